"""Machines that are set up unlike the developers'."""

import errno
import os
import re
import signal
import stat
import subprocess
import sys
import tempfile
import types
from pathlib import Path

import numba
import numpy as np
import pytest
from typer.testing import CliRunner

import chainstore
from chainstore.cli import app
from equilibrium.numerics import compiled
from scenarios.output.cache_folder import CacheFolder
from scenarios.output.folder import result_folder

ROOT = Path(__file__).parents[2]


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", check=False)


def write(file, text=""):
    file.parent.mkdir(exist_ok=True)
    file.write_text(text, "utf-8")
    return file


@pytest.mark.parametrize("name", ["abm.py", "scenarios/__init__.py", "equilibrium.py", "visualizations/__init__.py"])
def test_a_users_file_that_hides_a_package_is_named_and_not_run(name, tmp_path):
    file = write(tmp_path / name, "print('mine')")
    words = rf"{re.escape(str(file))} in place of .* Rename {name.split('/')[0]},"
    from_shell = python(tmp_path, "-m", "chainstore", "check", "paper")
    assert (from_shell.returncode, from_shell.stdout) == (2, "")
    assert re.fullmatch(f"Error: .*{words}.*\n", from_shell.stderr)
    from_script = python(tmp_path, "-c", "from chainstore import InputError")
    assert re.search(words, from_script.stderr) and not from_script.stdout
    assert (from_script.returncode == 0) == name.startswith("visualizations")


def test_a_file_that_the_user_has_already_imported_is_named_too(tmp_path):
    file = write(tmp_path / "abm.py")
    assert (
        f"ImportError: Python finds {file}" in python(tmp_path, "-c", "import abm; from chainstore import load").stderr
    )


def test_a_plain_folder_of_scenarios_hides_nothing(tmp_path):
    write(tmp_path / "scenarios/mine.toml")
    assert "town" in python(tmp_path, "-m", "chainstore", "examples").stdout


@pytest.mark.parametrize("place", ["chainstore.city.scenario.load", "chainstore.cli.summaries.show_prices"])
def test_an_unexpected_error_is_one_line_and_its_traceback_is_saved(place, tmp_path, monkeypatch):
    def fail(*arguments):
        raise KeyError("Żabka")

    monkeypatch.setattr(place, fail)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = CliRunner().invoke(app, ["prices", "paper", "--out", str(tmp_path / "out")], catch_exceptions=False)
    (file,) = tmp_path.glob("chainstore-error-*")
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 1 and "KeyError: 'Żabka'" in line and line.endswith(str(file))
    assert all(words in file.read_text("utf-8") for words in ("Traceback", "in fail", "Żabka", chainstore.__version__))


def test_a_traceback_that_cannot_be_saved_is_shown(tmp_path, monkeypatch):
    monkeypatch.setattr("chainstore.cli.commands.setup.descriptions", lambda: 1 / 0)
    monkeypatch.setattr(tempfile, "tempdir", str(write(tmp_path / "file")))
    result = CliRunner().invoke(app, ["examples"], catch_exceptions=False)
    assert result.exit_code == 1 and "Traceback" in result.stderr and "ZeroDivisionError" in result.stderr


def test_a_name_that_the_output_cannot_encode_is_escaped_there_and_whole_in_files(command):
    command("init", "manual")
    file = Path("manual/scenario.toml")
    file.write_text(file.read_text("utf-8").replace('name = "A"', 'name = "Żabka é"'), "utf-8")
    windows = CliRunner(charset="cp1252")
    shown = windows.invoke(app, ["prices", "manual", "--network", "Żabka é@west;B@east"], catch_exceptions=False)
    rows = [row for row in shown.stdout.splitlines() if "west" in row or "east" in row][-2:]
    assert shown.exit_code == 0 and rows[0].startswith("\\u017babka é")
    assert rows[0].index("west") == rows[1].index("east")
    assert "Żabka é" in Path("out/stores.csv").read_text("utf-8")
    refused = windows.invoke(app, ["prices", "manual", "--network", "Zabka é@west"], catch_exceptions=False)
    assert refused.exit_code == 2 and "\\u017babka é" in refused.stderr


def test_the_help_is_shown_in_any_encoding(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    monkeypatch.setenv("COLUMNS", "50")  # so narrow that words are cut short with an ellipsis
    shown = python(tmp_path, "-m", "chainstore", "compare", "--help")
    assert shown.returncode == 0 and "--runs" in shown.stdout


def test_a_signal_handler_set_outside_python_is_left_alone(command, monkeypatch):
    """Python reports such a handler as None, and refuses to set None."""
    get, put = signal.getsignal, signal.signal

    def put_unless_foreign(kind, handler):
        assert kind != signal.SIGTERM, "the host's handler would be lost"
        return put(kind, handler)

    monkeypatch.setattr(signal, "getsignal", lambda kind: None if kind == signal.SIGTERM else get(kind))
    monkeypatch.setattr(signal, "signal", put_unless_foreign)
    before = get(signal.SIGINT)
    command("solve", "paper")
    assert Path("out/summary.json").is_file() and get(signal.SIGINT) is before


def test_results_are_staged_in_a_folder_with_the_usual_permissions(tmp_path):
    """On Windows a file takes its permissions from the folder in which it is made, and keeps them when moved."""
    (usual := tmp_path / "usual").mkdir()
    with result_folder(tmp_path / "out", {"command": "test"}, ()) as scratch:
        assert stat.S_IMODE(scratch.stat().st_mode) == stat.S_IMODE(usual.stat().st_mode)
    assert [file.name for file in (tmp_path / "out").iterdir()] == ["summary.json"]


@pytest.fixture
def kernel_file(tmp_path, monkeypatch):
    """A kernel's source, with nowhere to cache it but the folder beside it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(write(tmp_path / "home")))
    compiled._note_no_cache.cache_clear()
    source = "from equilibrium.numerics.compiled import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    return write(tmp_path / "doubling.py", source)


def load_kernel(file, monkeypatch):
    module = types.ModuleType("doubling")
    module.__file__ = str(file)
    monkeypatch.setitem(sys.modules, "doubling", module)
    exec(compile(file.read_text("utf-8"), file, "exec"), vars(module))
    return module.double


def test_a_kernel_is_compiled_once_where_it_can_be_saved(kernel_file, monkeypatch):
    first, second = (load_kernel(kernel_file, monkeypatch) for _ in range(2))
    assert first(2) == second(2) == 4
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)


@pytest.mark.skipif(os.name != "posix", reason="Windows does not find its cache folder by these variables")
@pytest.mark.parametrize("lost", ["before the import", "after it"])
def test_a_kernel_runs_where_it_cannot_be_saved(lost, kernel_file, monkeypatch):
    folder = kernel_file.with_name("__pycache__")
    with pytest.warns(chainstore.ChainstoreWarning, match="Set NUMBA_CACHE_DIR"):
        if lost == "before the import":
            write(folder)
        double = load_kernel(kernel_file, monkeypatch)
        if lost == "after it":
            folder.rmdir()
            write(folder)
        assert double(2) == 4


@pytest.mark.parametrize("trouble", [RuntimeError("no home"), PermissionError(errno.EACCES, "Permission denied")])
def test_solutions_are_simply_not_kept_without_a_cache_folder(trouble, monkeypatch):
    def fail(name):
        raise trouble

    monkeypatch.delenv("CHAINSTORE_CACHE")
    monkeypatch.setattr("platformdirs.user_cache_dir", fail)
    with pytest.warns(chainstore.ChainstoreWarning, match="Set CHAINSTORE_CACHE"):
        CacheFolder().save("game", "key", {"values": np.ones(2)})
    assert CacheFolder().load("game", "key") is None
