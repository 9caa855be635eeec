"""The map of who gains and who loses."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from abm.montecarlo.effects import Effects
from equilibrium.types import Floats
from visualizations.comparison.sheet import key, signed
from visualizations.comparison.tables import check_policy, is_clear, select
from visualizations.maps.basemap import Basemap, polygon_paths, round_down
from visualizations.maps.labels import add_place_names
from visualizations.maps.shading import add_colour_bar
from visualizations.maps.stills import map_axes
from visualizations.style import INK, MUTED, PAPER, add_legend, set_title, shorten

# Orange against blue stays apart in the common kinds of colour blindness. An odd count gives zero its own colour.
_SCALE = LinearSegmentedColormap.from_list("change", ["#a84600", "#f0a35e", "#f7f6f2", "#7db4d8", "#14568f"], N=255)
_UNINHABITED = "#c4c7ca"  # the other maps' blue would read as a gain
_HATCH, _HATCH_COLOUR = "////", "#66707a70"
# Markers' widths, in points.
_SMALLEST, _LARGEST, _DOT = 6.0, 20.0, 4.0


def winners_map(effects: Effects, policy: str, ax: Axes | None = None) -> Axes:
    """Map each zone's change in surplus per person, and each site's change in its chance of ending with a store."""
    check_policy(effects, policy)
    ax = ax or map_axes()
    basemap = Basemap(ax, effects.setting)
    zones = select(effects.zones, policy=policy, measure="surplus_per_person").dropna(subset="difference")
    sites = select(effects.sites, policy=policy, period=effects.periods["period"].max())
    entries = _shade_zones(basemap, effects, zones) + _mark_sites(basemap, effects, sites)
    add_legend(ax, entries, labelspacing=1.3)
    changes = zones.loc[is_clear(zones), "difference"]
    counts = f"{(changes > 0).sum():,} gain, {(changes < 0).sum():,} lose, {len(zones) - len(changes):,} unclear"
    set_title(ax, f"{shorten(effects.setting.name, 30)}: {policy}", f"Winners and losers  ·  Zones: {counts}")
    return ax


def _shade_zones(basemap: Basemap, effects: Effects, zones: pd.DataFrame) -> list[tuple[Artist, str]]:
    shapes, changes = effects.setting.market.zones.geometry, zones["difference"].to_numpy()
    reach = float(np.abs(changes).max(initial=0.0))
    scale = ScalarMappable(Normalize(-(reach or 1.0), reach or 1.0), _SCALE)
    basemap.cells.set_facecolor(_UNINHABITED)
    paths = polygon_paths(shapes.loc[zones["zone"]].to_numpy())
    shaded = PathCollection(paths, facecolors=scale.to_rgba(changes), linewidths=0, antialiaseds=False, zorder=1.2)
    shaded.set(snap=False, label="zones")
    basemap.ax.add_collection(shaded, autolim=False)
    bar = add_colour_bar(basemap, scale, "Change in surplus per person and period")
    bar.xaxis.set_major_formatter(lambda value, _: signed(value, 2))
    bar.set_xticks(np.unique([-reach, 0.0, reach]))

    entries: list[tuple[Artist, str]] = []
    if unclear := [path for path, clear in zip(paths, is_clear(zones), strict=True) if not clear]:
        hatching = PathPatch(Path.make_compound_path(*unclear), fill=False, hatch=_HATCH, ec=_HATCH_COLOUR, lw=0)
        basemap.ax.add_artist(hatching).set(zorder=1.5, label="unclear")
        entries.append((Patch(fc=PAPER, hatch=_HATCH, ec=_HATCH_COLOUR, lw=0), "95% interval includes 0"))
    if len(zones) < len(shapes):
        entries.append((Patch(fc=_UNINHABITED), "No residents"))
    return entries


def _mark_sites(basemap: Basemap, effects: Effects, sites: pd.DataFrame) -> list[tuple[Artist, str]]:
    setting = effects.setting
    in_play = sites["site"].isin({site for _, site in setting.slots})
    sites = sites[in_play | (sites["baseline"] > 0) | (sites["with_policy"] > 0)]
    sites = sites.sort_values("difference", key=np.abs, ascending=False)
    changes = np.where(is_clear(sites), sites["difference"], 0.0)
    # With a floor, so that a change of a point or two does not look large.
    reach = max(float(np.abs(changes).max(initial=0.0)), 0.1)

    def width(change: Floats) -> Floats:
        return np.where(change == 0, _DOT, np.maximum(_LARGEST * np.sqrt(np.abs(change) / reach), _SMALLEST))

    points, widths = shapely.get_coordinates(setting.sites.loc[sites["site"]].to_numpy()), width(changes)
    entries: list[tuple[Artist, str]] = [(key(ls=""), "Chance of a store\nin the last period:")]
    for sign, shape, face, edge in ((1, "^", INK, PAPER), (-1, "v", PAPER, INK), (0, "o", MUTED, PAPER)):
        chosen = np.sign(changes) == sign
        if not chosen.any():
            continue
        x, y = points[chosen].T
        marks = basemap.ax.scatter(
            x, y, widths[chosen] ** 2, face, marker=shape, edgecolors=edge, linewidths=1.0 if sign else 0.5
        )
        marks.set(zorder=4 + abs(sign), clip_on=False, label=("steady", "likelier", "less likely")[sign])
        sample = sign * round_down(np.abs(changes[chosen]).max()) if sign else 0.0
        label = f"{signed(100 * sample)} percentage points" if sign else "No clear change"
        entries.append((key(ls="", marker=shape, ms=float(width(np.array(sample))), mfc=face, mec=edge), label))
    footprints = [(site, np.zeros(2), size / 2) for site, size in zip(sites["site"], widths, strict=True)]
    add_place_names(basemap, setting, footprints, also=list(sites.loc[changes != 0, "site"]))
    return entries if len(sites) else []
