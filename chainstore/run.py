"""One simulated history."""

import os
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import pandas as pd

from abm.results import Record, summarise
from equilibrium.errors import check_choice
from equilibrium.types import Progress, silent
from scenarios.storage.folder import result_folder, with_coordinates, write_csv
from scenarios.storage.geopackage import layers_of_run, write_geopackage
from scenarios.study import Study


class Run:
    """The tables of one history, each with a `period` column. Get one from `Solution.run`."""

    def __init__(self, study: Study, record: Record, origin: dict[str, Any]) -> None:
        self._study, self._record = study, record
        self.periods: pd.DataFrame = record.periods
        """The market's network and accounts."""
        self.firms: pd.DataFrame = record.firms
        """Each firm's accounts."""
        self.events: pd.DataFrame = record.events
        """Openings and closings. A move is paid for in its period, and by default shows in the next."""
        self.stores: gpd.GeoDataFrame = record.stores
        """Each open store's price and sales."""
        self.cells: gpd.GeoDataFrame = record.cells
        """Each cell's people, their surplus, and the firm that they favour."""
        self.summary: dict[str, Any] = summarise(record, study.world.discount) | origin
        """The accounts as `totals` discounted to period 0, the counts of stores and moves, and the seed."""

    def __repr__(self) -> str:
        return f"<Run of {self._study.world.name!r}: {len(self.periods)} periods, seed {self.summary['seed']}>"

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        shade: Literal["surplus", "firm"] = "surplus",
        video: bool = False,
        progress: Progress = silent,
    ) -> None:
        """Write the tables, the charts and the animated map, as `chainstore run` does.

        The map shades consumers by their surplus or by the firm that they favour. `video` adds it as an MP4.
        """
        from visualizations.animation import save_animation
        from visualizations.charts import network_timeline, welfare_chart
        from visualizations.style import save_figure

        check_choice("shade", shade, ("surplus", "firm"))
        summary = {"command": "run", **self.summary, **self._study.description}
        with result_folder(Path(folder), summary, self._study.inputs) as out:
            write_csv(out / "periods.csv", self.periods)
            write_csv(out / "firms.csv", self.firms)
            write_csv(out / "events.csv", self.events)
            write_csv(out / "stores.csv", with_coordinates(self.stores))
            write_geopackage(out, layers_of_run(self._record))
            for name in ("map.mp4", "map.gif") if video else ("map.gif",):
                save_animation(self._record, out / name, shade=shade, progress=progress)
            save_figure(network_timeline(self._record), out / "timeline.png")
            save_figure(welfare_chart(self._record), out / "welfare.png")
