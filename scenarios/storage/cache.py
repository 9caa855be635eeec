"""Solutions saved on disk, under a hash of all that determines them.

A file is a NumPy `.npz` archive of plain arrays, never pickles. docs/results.md lists them.
"""

import contextlib
import dataclasses
import hashlib
import os
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import platformdirs

from equilibrium.errors import ChainstoreWarning
from equilibrium.exact.size import check_fits
from equilibrium.exact.solution import ExactSolution, solve_exactly
from equilibrium.exact.solver import Equilibrium, ExactStrategy
from equilibrium.exact.table import PriceTable, price_every_state
from equilibrium.industry import Industry
from equilibrium.types import Progress, silent

SOLUTION_FORMAT = 1
_SOLVER_REVISION = 1  # raise it when a change to the solvers alters their answers
_MAX_CACHE_BYTES = 8e9
_TABLE_ARRAYS = [field.name for field in dataclasses.fields(PriceTable)]

Arrays = dict[str, np.ndarray]


def cache_folder() -> Path:
    """`CHAINSTORE_CACHE` if it is set, or else the user's cache folder."""
    return Path(os.environ.get("CHAINSTORE_CACHE") or platformdirs.user_cache_dir("chainstore"))


def solve_cached(industry: Industry, *, cache: bool = True, progress: Progress = silent) -> ExactSolution:
    """Load the solution, or else solve and save it. Games that differ only in what leaves prices alone share those."""
    check_fits(industry.moves)
    if not cache:
        return solve_exactly(industry, progress)
    prices_key, game_key = fingerprint(industry.prices, industry.slot_store), fingerprint(industry)
    prices_file, game_file = cache_folder() / f"prices-{prices_key}.npz", cache_folder() / f"game-{game_key}.npz"
    if saved := _load(prices_file, prices_key):
        table = read_table(saved)
    else:
        table = price_every_state(industry, progress)
        _save(prices_file, prices_key, {name: getattr(table, name) for name in _TABLE_ARRAYS})
    if saved := _load(game_file, game_key):
        return read_solution(saved, industry, table)
    solution = solve_exactly(industry, progress, table)
    found = solution.equilibrium
    notes = {name: np.array(getattr(found, name)) for name in ("residual", "sweeps", "method")}
    _save(game_file, game_key, {"action_values": found.strategy.action_values, "long_run": solution.long_run, **notes})
    return solution


def read_table(saved: Arrays) -> PriceTable:
    """The contents of a `prices-*.npz` file."""
    return PriceTable(*(saved[name] for name in _TABLE_ARRAYS))


def read_solution(saved: Arrays, industry: Industry, table: PriceTable) -> ExactSolution:
    """The contents of a `game-*.npz` file."""
    strategy = ExactStrategy(industry.moves, saved["action_values"])
    equilibrium = Equilibrium(strategy, float(saved["residual"]), int(saved["sweeps"]), str(saved["method"]))
    return ExactSolution(industry, table, equilibrium, saved["long_run"])


def fingerprint(*parts: object) -> str:
    """A hash of arrays, numbers, text, and dataclasses of them."""
    digest = hashlib.sha256(f"{SOLUTION_FORMAT}.{_SOLVER_REVISION}".encode())
    for leaf in _leaves(parts):
        array = np.asarray(leaf)
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()[:32]


def _leaves(part: object) -> Iterator[object]:
    if dataclasses.is_dataclass(part):
        part = tuple(getattr(part, field.name) for field in dataclasses.fields(part))
    if isinstance(part, tuple):
        for inner in part:
            yield from _leaves(inner)
    else:
        yield part if isinstance(part, np.ndarray) else repr(part)


def _load(file: Path, key: str) -> Arrays | None:
    """None if the file is absent or damaged. Every array in an archive carries a checksum, which reading verifies."""
    if not file.is_file():
        return None
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            saved = dict(archive)
        if saved["format"] == SOLUTION_FORMAT and saved["key"] == key and set(saved["contents"]) <= set(saved):
            with contextlib.suppress(OSError):
                file.touch()  # marks it as recently used
            return saved
    except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, SyntaxError, zipfile.BadZipFile):
        pass
    warnings.warn(f"The saved solution {file} is damaged, so it is being recomputed.", ChainstoreWarning, stacklevel=2)
    return None


def _save(file: Path, key: str, arrays: Arrays) -> None:
    """Write under another name and then rename, so that no reader ever sees half a file."""
    header = {"format": np.array(SOLUTION_FORMAT), "key": np.array(key), "contents": np.array(list(arrays))}
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent, prefix=".writing-") as scratch:
            np.savez(Path(scratch) / file.name, allow_pickle=False, **header, **arrays)
            (Path(scratch) / file.name).replace(file)
    except OSError as error:
        message = f"The solution could not be saved in {file.parent} ({error.strerror}). Set CHAINSTORE_CACHE."
        warnings.warn(message, ChainstoreWarning, stacklevel=2)
    else:
        _evict(file.parent)


def _evict(folder: Path) -> None:
    """Delete the files used longest ago, until the rest fit in the cache's limit."""
    with contextlib.suppress(OSError):  # another process may be doing the same
        files = [(file.stat(), file) for kind in ("prices", "game") for file in folder.glob(f"{kind}-{'?' * 32}.npz")]
        used = 0
        for place, (status, file) in enumerate(sorted(files, key=lambda item: -item[0].st_mtime)):
            used += status.st_size
            if used > _MAX_CACHE_BYTES and place >= 2:
                file.unlink()
