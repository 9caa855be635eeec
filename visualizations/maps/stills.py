"""Maps of a single network."""

import pandas as pd
from matplotlib.axes import Axes

from abm.market.setting import Setting
from abm.results import Record
from equilibrium.errors import InputError
from equilibrium.wording import counted
from visualizations.changes import Changes, changes_in
from visualizations.firms import firm_styles, styles_of_runs
from visualizations.maps.market_map import MarketMap
from visualizations.maps.shading import FirmShading, Shade, make_shading
from visualizations.style import new_figure, set_title, shorten


def catchment_map(setting: Setting, stores: pd.DataFrame, cells: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Map one network's stores, with each cell in the colour of the chain that sells most there."""
    ax = ax or map_axes()
    styles = firm_styles(setting, stores)
    picture = MarketMap(ax, setting, stores, cells, styles, FirmShading(styles))
    picture.show(stores, cells, Changes())
    picture.add_legend(changes=False)
    set_title(ax, setting.name, f"Catchment areas  ·  {counted(len(stores), 'store')}")
    return ax


def period_map(record: Record, period: int, shade: Shade = "surplus", ax: Axes | None = None) -> Axes:
    """Map one period of a run, on the scales of the whole run, so that any two periods can be compared."""
    population = record.periods.set_index("period")["population"]
    if period not in population.index:
        first, last = population.index[[0, -1]]
        raise InputError(f"The run has no period {period}. Choose one from {first} to {last}.")
    styles = styles_of_runs(record)
    shading = make_shading(shade, record.cells, styles)
    ax = ax or map_axes()
    picture = MarketMap(ax, record.setting, record.stores, record.cells, styles, shading)
    stores, cells = (table[table["period"] == period] for table in (record.stores, record.cells))
    changes = changes_in(record, period)
    picture.show(stores, cells, changes)
    picture.add_legend(changes=changes != Changes())
    facts = [f"Period {period}", counted(len(stores), "store")]
    if population.nunique() > 1:
        facts.append(f"population: {shorten(population[period], 30)}")
    set_title(ax, record.setting.name, "  ·  ".join(facts))
    return ax


def map_axes() -> Axes:
    """The axes of a new figure for one map, with room for its legend."""
    # Placed by hand: markers and names are fitted to the axes' size, which a layout engine would change later.
    return new_figure(9.4, 7.6).add_axes((0.02, 0.03, 0.73, 0.86), anchor="NE")
