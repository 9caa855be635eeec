"""A scenario: where every use of chainstore starts."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Literal

import geopandas as gpd

from abm.snapshot import Snapshot
from chainstore.prices import Prices
from chainstore.solution import Solution
from equilibrium.errors import check_choice
from equilibrium.types import Progress, silent
from scenarios.files.scenario import LoadedScenario, load_scenario
from scenarios.files.toml import blame
from scenarios.storage.cache import solve_cached


def load(source: str | os.PathLike[str]) -> Scenario:
    """Read and check a scenario file, a folder that holds `scenario.toml`, or a bundled example by its name."""
    return Scenario(load_scenario(source))


class Scenario:
    """A market, its firms and their costs. Get one from `chainstore.load`."""

    def __init__(self, loaded: LoadedScenario) -> None:
        self._loaded, self._world = loaded, loaded.world

    def __repr__(self) -> str:
        world = self._world
        sizes = f"{len(world.firms)} firms, {len(world.sites)} sites, {len(world.slot_store)} slots"
        return f"<Scenario {self.name!r}: {sizes}, {len(world.market.cells):,} cells>"

    @property
    def name(self) -> str:
        """The file's `name`, or else the name of the file."""
        return self._world.name

    @property
    def sites(self) -> gpd.GeoDataFrame:
        """Where stores stand or could stand."""
        return gpd.GeoDataFrame({"site": self._world.sites.index}, geometry=self._world.sites.array.copy())

    def prices(
        self, network: str | Iterable[tuple[str, str]] | None = None, *, population: str | None = None
    ) -> Prices:
        """The Bertrand equilibrium of one network in one demand state; by default, of those in which play starts.

        `network` lists the open slots, as pairs (firm, site) or as text such as `"A@west;B@east"` or `"none"`.
        """
        world = self._world
        state = check_choice("population", population or world.populations[0], world.populations)
        slots = world.industry.start if network is None else world.network_of(network)
        return Prices(self._loaded, Snapshot(world, slots, world.populations.index(state)))

    def solve(
        self, *, solver: Literal["auto", "exact"] = "auto", cache: bool = True, progress: Progress = silent
    ) -> Solution:
        """Find the Markov-perfect equilibrium, or load it from the cache. Raises `SolverError` if none is found.

        `progress` is called with the name of a stage of work and the share of it that is done.
        """
        check_choice("solver", solver, ("auto", "exact"))
        with blame(self._loaded.source):
            return Solution(self._loaded, solve_cached(self._world.industry, cache=cache, progress=progress))
