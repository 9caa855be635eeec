"""Writing the scenario and its companions, with stand-in numbers on the scale of the user's own city."""

import tomllib
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import tomlkit

from abm.market.world import World
from equilibrium.errors import InputError, blame
from equilibrium.fitting.calibration.inversion import demand_today
from scenarios.city.geography.sites import without_copies
from scenarios.city.scenario import build_world
from scenarios.city.schema import ScenarioFile
from scenarios.fitting.starter import STAND_IN_REMARKS, guesses
from scenarios.fitting.starter.patterns import GuessedChain
from scenarios.output.folder import path_from, write_new_files
from scenarios.reading.layers import Layers
from scenarios.reading.source import DataFile
from scenarios.reading.toml import validate

_TEMPLATES = Path(__file__).parent / "templates"
_MOVERS = 2
_TASTE_DISPERSION = 20.0
_VIABLE = 0.8  # a usual new store's fixed cost over what it would add to its chain's variable profit
_FILLED, _OPENINGS_PER_SLOT = 0.4, 0.02  # in the long run


class Starter(NamedTuple):
    """What was written."""

    file: Path
    chains: list[GuessedChain]
    stores: int
    fixed_cost: float


def write_starter(zones: str, stores: str, folder: Path, people_column: str | None, firm_column: str | None) -> Starter:
    """Write a scenario that runs, with two policies and a file of facts."""
    layers = Layers(Path())
    with blame("--zones"):
        zones_file = _file_of(zones)
        table = layers.zones(zones_file)
        people = table.header(people_column) if people_column else guesses.people_column(table)
        keys: dict[str, Any] = {"people_column": people, "zone_names": guesses.zone_names(table)}
    with blame("--stores"):
        stores_file = _file_of(stores)
        firms = guesses.firms(without_copies(layers.points(stores_file)), firm_column)
    chains = firms.chains
    keys |= {"firms": firms, "chains": chains}
    keys |= {"movers": min(_MOVERS, len(chains)), "taste_dispersion": _TASTE_DISPERSION, "remarks": STAND_IN_REMARKS}
    keys |= {"name": Path(stores_file.path).name.partition(".")[0]}
    files = {"zones": zones_file, "stores": stores_file}
    keys |= {key: _written(file, file.path) for key, file in files.items()}
    keys |= _stand_ins(keys, layers)
    keys |= {key: _written(file, path_from(folder, Path(file.path).absolute())) for key, file in files.items()}
    names = [file.stem for file in sorted(_TEMPLATES.glob("*.jinja")) if len(chains) > 1 or "merger" not in file.stem]
    write_new_files(folder, {name: _render(name, keys).encode() for name in names})
    return Starter(folder / "scenario.toml", chains, keys["facts"]["stores"], keys["fixed_cost"])


def _stand_ins(keys: dict[str, Any], layers: Layers) -> dict[str, Any]:
    """Each is found from a world that has those before it."""

    def world() -> World:
        document = tomllib.loads(_render("scenario.toml", keys | found))
        return build_world(validate(ScenarioFile, document), layers)[0]

    found = {"travel_cost": 0.0, "spacing": 1e-6, "fixed_cost": 1.0}
    bare = world()
    standing = bare.sites.index.isin(bare.stores.loc[bare.stores["open"], "site"])
    nearest = np.average(bare.trip_length[standing].min(axis=0), weights=bare.population[0])
    width = np.sqrt(bare.market.area.sum())
    found |= {"travel_cost": _rounded(_TASTE_DISPERSION / max(nearest, width / 100)), "spacing": _rounded(width / 6)}
    with warnings.catch_warnings(action="ignore"):  # the files' notes have been given
        fuller = world()
    industry = fuller.industry
    slots, player = np.arange(industry.moves.slots), industry.moves.slot_player
    earned = industry.trade(industry.open_stores(np.arange(-1, len(slots))[:, None] == slots))[0][0]
    fixed_cost = _rounded(_VIABLE * np.median(earned[player, slots + 1] - earned[player, 0]))
    return found | {"fixed_cost": fixed_cost, "facts": _made_up_facts(fuller)}


def _made_up_facts(world: World) -> dict[str, float]:
    """Close to what the stand-ins imply, so that they can be met in any city."""
    demand = demand_today(world.industry.prices, world.stores["open"].to_numpy(bool))
    units, stores, slots = demand.sales, len(demand.stores), len(world.slot_store)
    trip = (demand.customers * world.trip_length[demand.game.site[demand.stores]]).sum(axis=1)
    long_run = round(stores + _FILLED * slots, 1)
    return {
        "stores": stores,
        "slots": slots,
        "price": 100,
        "margin": _rounded(float(demand.margin @ units / (demand.price @ units))),
        "mean_trip": float(f"{trip @ units / units.sum():.3g}"),
        "share_buying": min(_rounded(units.sum() / demand.game.market_size[0]), 0.99),
        "long_run": long_run,
        "opening_rate": _rounded(_OPENINGS_PER_SLOT * slots / long_run),
    }


def _file_of(text: str) -> DataFile:
    """A path, or a table of options as a scenario would have it."""
    if not text.lstrip().startswith("{"):
        return DataFile(path=text)
    try:
        return validate(DataFile, tomllib.loads(f"file = {text}")["file"])
    except tomllib.TOMLDecodeError as error:
        raise InputError('it cannot be read. Write a path, or { path = "stores.xlsx", sheet = "2024" }.') from error


def _written(file: DataFile, path: str) -> str | dict[str, Any]:
    options = file.model_dump(exclude_none=True) | {"path": path}
    return options if len(options) > 1 else path


def _render(name: str, keys: dict[str, Any]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"toml": _as_toml, "rounded": _rounded}
    return templates.get_template(f"{name}.jinja").render(keys)


def _as_toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(key).as_string()} = {_as_toml(inner)}" for key, inner in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return tomlkit.item(value).as_string()


def _rounded(number: float) -> float:
    rounded = float(f"{number:.2g}")
    return int(rounded) if rounded >= 10 else rounded
