"""Made-up games of any size."""

from pathlib import Path
from typing import Any

import numpy as np

from abm.world import World
from scenarios.files.layers import Layers
from scenarios.files.scenario import build_world
from scenarios.files.schema import ScenarioFile


def square_city(firms: int, sites: int, cells: int = 1600) -> World:
    """Slightly unequal firms that may all open at the same random sites of a unit square."""
    points = np.random.default_rng(0).uniform(0.1, 0.9, (sites, 2)).tolist()
    costs = {"marginal_cost": 1.0, "fixed_cost": 0.25, "entry_cost": 2.0, "exit_value": 0.5}
    return world_of(
        {
            "market": {"bounds": [0, 0, 1, 1], "grid": [round(cells**0.5)] * 2},
            "consumers": {"travel_cost": 1.0, "taste_dispersion": 0.25},
            "population": [{"name": "all", "size": 30.0}],
            "sites": [{"name": f"s{number}", "x": x, "y": y} for number, (x, y) in enumerate(points)],
            "firms": [{"name": f"F{number}", "quality": 1.0 + 0.1 * number, **costs} for number in range(firms)],
            "game": {"discount": 0.95, "shock_scale": 0.3},
        }
    )


def world_of(document: dict[str, Any]) -> World:
    """The world of a scenario that names no files."""
    return build_world(ScenarioFile.model_validate(document), Layers(Path()))
