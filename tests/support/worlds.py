"""Small scenarios as dictionaries, and the ways from one to a file, a world and a run."""

import dataclasses
import json
from pathlib import Path

import shapely.geometry

from abm.market.regime import Regime
from abm.model import RetailModel
from equilibrium.dynamic.exact.solution import solve_exactly
from scenarios.city.scenario import load_scenario

SAMPLES = Path(__file__).parents[1] / "samples"
TOOLS = Path(__file__).parents[2] / "benchmarks/tools"


def duopoly(**sections):
    """Two unequal firms on two sites. A dictionary updates its section, None removes, and anything else replaces."""
    document = {
        "market": {"bounds": [0, 0, 2, 1], "grid": [6, 3]},
        "consumers": {"travel_cost": 0.8, "taste_dispersion": 0.3},
        "population": [{"name": "steady", "size": 10}],
        "sites": [{"name": "west", "x": 0.4, "y": 0.5}, {"name": "east", "x": 1.5, "y": 0.6}],
        "firms": [firm("A"), firm("B", quality=1.7, entry_cost=1.3)],
        "game": {"discount": 0.8, "shock_scale": 0.6},
    }
    for name, change in sections.items():
        if isinstance(change, dict):
            change = {key: value for key, value in (document.get(name, {}) | change).items() if value is not None}
        document[name] = change
    return {name: section for name, section in document.items() if section is not None}


def firm(name, **keys):
    """One entry of `firms`."""
    costs = {"marginal_cost": 1.0, "fixed_cost": 0.5, "entry_cost": 1.0, "exit_value": 0.2}
    return {"name": name, "quality": 1.5, **costs, **keys}


def boom_and_bust():
    """A `population` of two states that differ in size and in where people live."""
    return [
        {"name": "bust", "size": 8, "next": [0.7, 0.3]},
        {"name": "boom", "size": 14, "normal": {"mean": [1.6, 0.5], "variance": [0.5, 0.4]}, "next": [0.4, 0.6]},
    ]


def write_scenario(folder, document, name="scenario.toml"):
    """Write a dictionary as TOML, and return the path."""
    path = folder / name
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in document.items()), "utf-8")
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def write_geojson(path, shapes, crs=None, **columns):
    """Write shapely shapes, with a list of values for each column, and return the file's name."""
    features = [
        {
            "type": "Feature",
            "properties": {name: values[row] for name, values in columns.items()},
            "geometry": None if shape is None else shapely.geometry.mapping(shape),
        }
        for row, shape in enumerate(shapes)
    ]
    declared = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", **declared, "features": features}), "utf-8")
    return path.name


def load_world(folder, document):
    """The world of a dictionary, by way of a file in `folder`."""
    return load_scenario(write_scenario(folder, document)).world


def with_stores(world, **columns):
    """The same world with other columns in `stores`, such as the taxes that only policies set."""
    return dataclasses.replace(world, stores=world.stores.assign(**columns))


def regime_of(world):
    """A world with its exact equilibrium."""
    return Regime(world, solve_exactly(world.industry).equilibrium.strategy)


def play(regime, periods, **options):
    """A model that has been stepped so many times."""
    model = RetailModel([regime], **options)
    for _ in range(periods):
        model.step()
    return model
