import csv
import hashlib
import json
import signal
from pathlib import Path

import pandas as pd
import pytest

from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.output.folder import result_folder, write_csv


def publish(folder, files, command="run", inputs=(), failure=None):
    with result_folder(folder, {"command": command, "seed": 1}, inputs) as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text)
        if failure:
            raise failure


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    publish(tmp_path, {"a.csv": "old", "b.csv": "old"})
    return contents(tmp_path)


def test_a_folder_records_the_inputs_seed_and_versions_that_made_it(tmp_path):
    (scenario := tmp_path / "town.toml").write_bytes(b"format = 1")
    publish(tmp_path / "deep" / "out", {"a.csv": "new"}, inputs=[scenario])
    summary = json.loads((tmp_path / "deep" / "out" / "summary.json").read_text())
    assert (summary["seed"], summary["files"], summary["versions"]["pandas"]) == (1, ["a.csv"], pd.__version__)
    assert summary["inputs"] == [{"file": "town.toml", "sha256": hashlib.sha256(b"format = 1").hexdigest()}]


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failed_or_interrupted_run_leaves_earlier_results_whole(tmp_path, earlier, failure):
    with pytest.raises(failure):
        publish(tmp_path, {"a.csv": "new"}, failure=failure)
    assert contents(tmp_path) == earlier


def test_a_file_that_will_not_move_leaves_earlier_results_whole(tmp_path, earlier, monkeypatch):
    replace = Path.replace

    def locked(source, target):
        if source == tmp_path / "b.csv":
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="cannot be written"):
        publish(tmp_path, {"a.csv": "new", "b.csv": "new"})
    assert contents(tmp_path) == earlier


def test_ctrl_c_while_files_are_moved_waits_until_all_are_in_place(tmp_path, earlier, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: signal.raise_signal(signal.SIGINT) or replace(*paths))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        with pytest.raises(KeyboardInterrupt):
            publish(tmp_path, {"a.csv": "new", "b.csv": "new"})
    finally:
        signal.signal(signal.SIGINT, usual)
    assert contents(tmp_path).items() > {("a.csv", "new"), ("b.csv", "new")}


def test_a_rerun_removes_its_outdated_files_and_keeps_the_users(tmp_path, earlier):
    (tmp_path / "notes.txt").write_text("mine")
    publish(tmp_path, {"a.csv": "new"})
    assert set(contents(tmp_path)) == {"a.csv", "notes.txt", "summary.json"}


def test_files_of_another_command_are_kept_with_a_warning(tmp_path, earlier):
    with pytest.warns(ChainstoreWarning, match="still holds files from `run`"):
        publish(tmp_path, {"c.csv": "new"}, command="prices")
    assert contents(tmp_path)["a.csv"] == "old"


def test_results_never_overwrite_an_input(tmp_path):
    (mine := tmp_path / "stores.csv").write_text("mine")
    with pytest.raises(InputError, match="would overwrite"):
        publish(tmp_path, {"stores.csv": "new"}, inputs=[mine])
    assert contents(tmp_path) == {"stores.csv": "mine"}


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match=r"is a file.*Choose another folder"):
        publish(tmp_path / "out" / "run", {})


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_names_that_a_spreadsheet_would_run_are_written_as_text(tmp_path, dtype):
    names = ["=1+1", "+A", "-B", "@C", "A@west", 'Joe\'s "Café", Ltd']
    table = pd.DataFrame({"firm": pd.Series(names, dtype=dtype), "profit": -1.5})
    write_csv(tmp_path / "firms.csv", [table[:3], table[3:]])
    with (tmp_path / "firms.csv").open(encoding="utf-8", newline="") as stream:
        firms, profits = zip(*csv.reader(stream), strict=True)
    assert firms == ("firm", "'=1+1", "'+A", "'-B", "'@C", *names[4:])
    assert set(profits) == {"profit", "-1.5"}
    assert list(table["firm"]) == names
