"""A saved result's page and pictures, made again."""

import os
from pathlib import Path

from abm.results import Record
from equilibrium.errors import InputError, note
from equilibrium.types import Progress, silent
from scenarios.output.folder import added_files, read_summary
from scenarios.output.record import read_record


def rebuild_report(folder: str | os.PathLike[str], *, pictures: bool = True, progress: Progress = silent) -> None:
    """Write `report.html` and the pictures again in the folder of a run or a comparison, without solving anything."""
    from visualizations.folder import draw_comparison, draw_run, write_page

    summary = read_summary(folder := Path(folder))
    if summary["command"] not in ("run", "compare"):
        raise InputError(f"{folder} holds the results of `{summary['command']}`. Give those of `run` or `compare`.")
    if summary.get("scenario", {}).get("kind") == "expansion":
        raise InputError(f"{folder} holds the results of an expansion, which has no report.")
    result = read_record(folder)
    if not result.setting.market.has_map:
        note("The scenario had no coordinates, so the report has tables and charts, but no map.")
    with added_files(folder, summary) as out:
        write_page(result, summary, out)
        if not pictures:
            return
        if isinstance(result, Record):
            draw_run(result, summary, out, progress)
        else:
            draw_comparison(result, out, progress)
