"""The bundled examples. Each is a folder with a scenario or a specification, whose first line describes it."""

import os
from pathlib import Path

from equilibrium.errors import InputError, check_choice, suggest

SPECIFICATION = "specification.toml"
_HOME = Path(__file__).parent
_FILES = ("scenario.toml", SPECIFICATION)


def descriptions() -> dict[str, str]:
    """What each example is, by name: the scenarios, and then the specifications."""
    files = filter(None, (_file_in(folder, specification=True) for folder in sorted(_HOME.iterdir())))
    ordered = sorted(files, key=lambda file: file.name)
    return {file.parent.name: file.read_text("utf-8").splitlines()[0].removeprefix("# ") for file in ordered}


def locate(source: str | os.PathLike[str], *, specification: bool = False) -> Path:
    """The file that a path, a folder or an example's name stands for. The user's own files come first.

    Where a folder holds both, it is the scenario unless a `specification` is wanted.
    """
    path, names = Path(source), descriptions()
    if path.is_file():
        return path
    for folder in (path, *([_HOME / source] if str(source) in names else [])):
        if file := _file_in(folder, specification):
            return file
    raise InputError(
        f"{source}: there is no such {'specification' if specification else 'scenario'} file or bundled example. "
        + ("Check the path." if path.suffix or len(path.parts) > 1 else suggest(str(source), names))
    )


def files_of(name: str) -> dict[str, bytes]:
    """An example's files, by their names."""
    home = _HOME / check_choice("example", name, descriptions())
    return {file.name: file.read_bytes() for file in sorted(home.iterdir()) if file.is_file()}


def _file_in(folder: Path, specification: bool) -> Path | None:
    files = (folder / name for name in (reversed(_FILES) if specification else _FILES))
    return next((file for file in files if file.is_file()), None)
