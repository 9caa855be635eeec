"""A place to write files before they are moved to where they belong."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a new folder inside `parent`, and delete it afterwards.

    It is an ordinary folder. Those of `tempfile` are private to their owner, and on Windows a file keeps that
    privacy when it is moved out, so colleagues could not open results in a shared folder.
    """
    parent.mkdir(parents=True, exist_ok=True)
    folder = parent / f".writing-{secrets.token_hex(6)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
