import json
import shutil

import pytest

import chainstore
from scenarios.output.record import read_record
from tests.support.worlds import SAMPLES
from visualizations.report import series


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize(("name", "pictures"), [("run", True), ("compare", False)])
def test_a_moved_folder_gives_the_same_page_and_pictures_again(results, tmp_path, name, pictures):
    folder = shutil.copytree(
        results / name, tmp_path / "moved", ignore=shutil.ignore_patterns("*.html", "*.png", "*.gif")
    )
    chainstore.rebuild_report(folder, pictures=pictures)
    before, after = contents(results / name), contents(folder)
    assert [file for file in before | after if before.get(file) != after.get(file)] == []


@pytest.mark.parametrize("name", ["results-1", "comparison-1"])
def test_a_folder_of_the_first_format_still_gives_a_report(tmp_path, name):
    chainstore.rebuild_report(folder := shutil.copytree(SAMPLES / name, tmp_path / name), pictures=False)
    summary = json.loads((folder / "summary.json").read_text())
    assert "report.html" in summary["files"]
    assert f"{summary['periods']} periods" in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("summary.json", None, "There is no"),
        ("summary.json", b"[]", "is damaged"),
        ("summary.json", b'{"format": 1, "command": "solve", "files": []}', "the results of `solve`"),
        ("summary.json", b'{"format": 2, "command": "run", "files": []}', "Upgrade chainstore"),
        ("record.zip", None, "record.zip is missing"),
        ("record.zip", b"PK", "record.zip is damaged"),
    ],
)
def test_a_folder_that_cannot_be_drawn_is_refused_and_left_whole(results, tmp_path, file, content, message):
    folder = shutil.copytree(results / "run", tmp_path / "run")
    (folder / file).write_bytes(content) if content else (folder / file).unlink()
    before = contents(folder)
    with pytest.raises(chainstore.InputError, match=message):
        chainstore.rebuild_report(folder)
    assert contents(folder) == before


def test_a_very_large_result_is_shaded_for_evenly_spaced_periods(results, monkeypatch):
    effects = read_record(results / "compare")
    whole, thinned = (series.effect_of(effects, "subsidy", step)["surplus"]["change"] for step in (1, 2))
    assert [thinned["values"][at] for at in thinned["at"]] == [
        whole["values"][whole["at"][at]] for at in (0, 0, 2, 2, 4)
    ]
    assert series.map_step(effects.histories["subsidy"]) == 1
    monkeypatch.setattr(series, "_MOST_NUMBERS", 100)
    assert series.map_step(effects.histories["subsidy"]) > 1
