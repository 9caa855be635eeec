import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import chainstore
from abm.results import ACCOUNTS

SAMPLES = Path(__file__).parents[1] / "samples"


def edited(command, old, new, example="manual"):
    command("init", example)
    file = Path(example, "scenario.toml")
    assert old in file.read_text("utf-8")
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
    return file


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def test_run_writes_tables_pictures_and_what_made_them(command):
    result = command("run", "manual", "--periods", 4, "--seed", 3)
    periods, summary = pd.read_csv("out/periods.csv"), json.loads(Path("out/summary.json").read_text())
    assert list(periods["period"]) == [0, 1, 2, 3]
    assert {"population", "stores", "travel_cost", *ACCOUNTS} <= set(periods)
    assert set(contents("out")) == {*summary["files"], "summary.json"} >= {"firms.csv", "stores.csv", "events.csv"}
    assert (summary["seed"], summary["scenario"]["source"]) == (3, "manual")
    assert summary["versions"]["chainstore"] == chainstore.__version__
    assert summary["totals"]["welfare"] == pytest.approx(periods["welfare"] @ 1.05 ** -np.arange(4.0))
    with Image.open("out/map.gif") as animation:
        assert animation.n_frames >= 4
    assert "private shocks" in result.stdout and "Simulating" in result.stderr


def test_a_result_folder_of_format_1_is_still_what_run_writes(command):
    command("run", "manual", "--periods", 5, "--seed", 1)
    sample = SAMPLES / "results-1"
    for file in sample.glob("*.csv"):
        stored = pd.read_csv(file)
        pd.testing.assert_frame_equal(pd.read_csv(f"out/{file.name}")[stored.columns], stored, rtol=1e-8)
    stored, written = (json.loads((folder / "summary.json").read_text()) for folder in (sample, Path("out")))
    assert set(stored) <= set(written)
    assert written["totals"] == pytest.approx(stored["totals"])


def test_solve_writes_whole_tables_on_request(command):
    command("solve", "manual", "--tables")
    states, choices = pd.read_csv("out/states.csv"), pd.read_csv("out/choices.csv")
    assert len(states) == json.loads(Path("out/summary.json").read_text())["states"] == 48
    assert states["long_run_probability"].sum() == pytest.approx(1)
    assert list(choices.groupby(["population", "network", "firm"])["probability"].sum()) == pytest.approx([1] * 96)
    assert len(pd.read_csv("out/prices.csv")) == states["stores"].sum()


def test_prices_agree_with_the_table_of_the_solved_game(command):
    command("prices", "manual", "--network", "A@west;B@east", "--population", "large")
    table = chainstore.load("manual").solve().prices.query("network == 'A@west;B@east' and population == 'large'")
    stores = pd.read_csv("out/stores.csv")
    for column in ("price", "demand", "variable_profit"):
        assert list(stores[column]) == pytest.approx(list(table[column]), rel=1e-12)
    assert list(pd.read_csv("out/diversion.csv").groupby("firm")["diversion"].sum()) == pytest.approx([1, 1])
    assert len(pd.read_csv("out/elasticities.csv")) == 4
    assert Path("out/catchment.png").stat().st_size > 0


def test_prices_of_an_empty_network_say_so(command):
    assert "No store is open" in command("prices", "paper").stdout
    assert pd.read_csv("out/stores.csv").empty


def test_every_example_is_listed_and_can_be_copied_once(command):
    assert all(name in command("examples").stdout for name in ("town", "paper", "manual"))
    command("init", "town", "--out", "mine")
    assert chainstore.load("mine").name == chainstore.load("town").name
    assert "there already" in command("init", "town", "--out", "mine", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "twon"], 'Did you mean "town"?'),
        (["prices", "paper", "--network", "A@wets"], 'Did you mean "A@west"?'),
        (["prices", "manual", "--population", "smal"], 'Did you mean "small"?'),
        (["run", "paper", "--periods", "0"], "--periods"),
        (["init", "nothing"], "There is no example"),
    ],
)
def test_a_bad_argument_exits_with_2(command, arguments, words):
    assert words in command(*arguments, status=2).stderr
    assert not Path("out").exists()


def test_a_bad_file_is_named_with_its_key_and_leaves_earlier_results_whole(command):
    command("solve", "manual", "--tables")
    before = contents("out")
    file = edited(command, "travel_cost", "travel_cots")
    message = command("run", file, status=2).stderr
    assert str(file) in message and "travel_cots" in message and 'Did you mean "travel_cost"?' in message
    assert contents("out") == before


def test_a_solver_that_fails_exits_with_1(command, monkeypatch):
    monkeypatch.setattr("equilibrium.dynamic.exact.solver.MAX_RESIDUAL", 1e-30)
    assert "shock_scale" in command("solve", "manual", "--no-cache", status=1).stderr
    assert not Path("out").exists()


def test_ctrl_c_while_drawing_leaves_earlier_results_whole(command, monkeypatch):
    command("solve", "paper")
    before = contents("out")

    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("visualizations.folder.save_animation", interrupt)
    command("run", "paper", "--periods", 2, status=130)
    assert contents("out") == before


def test_an_output_folder_that_is_a_file_is_refused(command):
    Path("out").write_text("mine")
    assert "is a file" in command("solve", "paper", status=2).stderr
    assert Path("out").read_text() == "mine"


def test_names_are_printed_and_written_as_text(command):
    name = "=[bold]$x^$:smile:"
    result = command("run", edited(command, 'name = "A"', f'name = "{name}"'), "--periods", 2)
    assert name in result.stdout
    assert pd.read_csv("out/firms.csv")["firm"][0] == f"'{name}"


def test_help_imports_nothing_heavy():
    script = "import sys, chainstore.cli; print(*(name for name in ('numpy', 'pandas') if name in sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
    shown = subprocess.run([sys.executable, "-m", "chainstore", "--help"], capture_output=True, check=True).stdout
    assert b"chainstore run town" in shown


def test_each_package_imports_only_from_those_below_it(monkeypatch):
    from importlinter.cli import lint_imports

    monkeypatch.chdir(Path(__file__).parents[2])
    assert lint_imports(no_cache=True) == 0
