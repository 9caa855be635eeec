"""The folder in which solutions are cached.

A file is a NumPy `.npz` archive of plain arrays, never pickles. docs/reference/outputs.md lists them.
"""

import contextlib
import errno
import os
import zipfile
from pathlib import Path

import numpy as np
import platformdirs

from abm.solving.cache import NO_CACHE, SOLUTION_FORMAT, Cache
from equilibrium.errors import note
from equilibrium.numerics.checkpoints import Arrays
from scenarios.output.scratch import scratch_folder

_MAX_CACHE_BYTES = 8e9
_KINDS = ("prices", "game", "fitted", "point", "checkpoint")


def cache_folder() -> Path:
    """`CHAINSTORE_CACHE` if it is set, or else the user's cache folder. Raises `OSError` if there is none."""
    try:
        return Path(os.environ.get("CHAINSTORE_CACHE") or platformdirs.user_cache_dir("chainstore"))
    except RuntimeError as error:
        raise OSError(errno.ENOENT, "This user has no home folder") from error


class CacheFolder(Cache):
    """A file `KIND-KEY.npz` for each entry."""

    def load(self, kind: str, key: str) -> Arrays | None:
        """None if the file is absent or damaged. Reading verifies the checksum that each array carries."""
        try:
            if not (file := cache_folder() / f"{kind}-{key}.npz").is_file():
                return None
        except OSError:  # the folder is out of reach, as `save` will say
            return None
        try:
            with file.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
                saved = dict(archive)
            if saved["format"] == SOLUTION_FORMAT and saved["key"] == key and set(saved["contents"]) <= set(saved):
                with contextlib.suppress(OSError):
                    file.touch()  # marks it as recently used
                return {name: saved[name] for name in saved["contents"].tolist()}
        except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, SyntaxError, zipfile.BadZipFile):
            pass
        note(f"The saved solution {file} is damaged, so it is being recomputed.")
        return None

    def save(self, kind: str, key: str, arrays: Arrays) -> None:
        """Write under another name and then rename, so that no reader ever sees half a file."""
        name, folder = f"{kind}-{key}.npz", None
        header = {"format": np.array(SOLUTION_FORMAT), "key": np.array(key), "contents": np.array(list(arrays))}
        try:
            with scratch_folder(folder := cache_folder()) as scratch:
                np.savez(scratch / name, allow_pickle=False, **header, **arrays)
                (scratch / name).replace(folder / name)
        except OSError as error:
            note(
                f"The solution could not be saved in {folder or 'the cache'} ({error.strerror}). "
                "Set CHAINSTORE_CACHE to a folder that you can write."
            )
        else:
            _evict(folder)

    def discard(self, kind: str, key: str) -> None:
        """Delete a file, if it is there."""
        with contextlib.suppress(OSError):
            (cache_folder() / f"{kind}-{key}.npz").unlink()


def cache_of(enabled: bool) -> Cache:
    """From a user's argument `cache`."""
    return CacheFolder() if enabled else NO_CACHE


def _evict(folder: Path) -> None:
    """Delete the files used longest ago, until the rest fit in the cache's limit."""
    with contextlib.suppress(OSError):  # another process may be doing the same
        files = [(file.stat(), file) for kind in _KINDS for file in folder.glob(f"{kind}-{'?' * 32}.npz")]
        used = 0
        for place, (status, file) in enumerate(sorted(files, key=lambda item: -item[0].st_mtime)):
            used += status.st_size
            if used > _MAX_CACHE_BYTES and place >= 2:
                file.unlink()
