"""Whole commands, from the start of the process to its end."""

import os
import subprocess
import sys
import tempfile

from benchmarks.tools.games import square_city
from benchmarks.tools.measure import header, row, seconds, shared_file
from equilibrium.dynamic.exact.solution import solve_exactly


def main() -> None:
    header("work", "seconds")
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/kernels", "CHAINSTORE_CACHE": f"{scratch}/cache"}

        def timed(*arguments: object, repeats: int = 1) -> str:
            command = [sys.executable, "-m", "chainstore", *map(str, arguments)]
            taken = seconds(lambda: subprocess.run(command, env=environment, check=True, capture_output=True), repeats)
            return f"{taken:.2f}"

        row("`chainstore --help`", timed("--help", repeats=5))
        if washington := shared_file("reference/washington/scenario.toml"):
            run = ("run", washington, "--periods", 30, "--seed", 1, "--out", f"{scratch}/out", "--no-cache")
            row("`run` on Washington, the first time", timed(*run))
            row("the same, once compiled", timed(*run, repeats=3))
        row("`run town`, once compiled", timed("run", "town", "--out", f"{scratch}/out", "--no-cache", repeats=3))
    solve_exactly(square_city(2, 2).industry)
    row("solving a duopoly on 8 sites", f"{seconds(lambda: solve_exactly(square_city(2, 8).industry)):.2f}")
