"""The bundled scenarios. Each is a folder with a `scenario.toml` whose first line describes it."""

import os
from pathlib import Path

from equilibrium.errors import InputError, check_choice, suggest

_HOME = Path(__file__).parent
_SCENARIO = "scenario.toml"


def descriptions() -> dict[str, str]:
    """What each example is, by name."""
    files = sorted(_HOME.glob(f"*/{_SCENARIO}"))
    return {file.parent.name: file.read_text("utf-8").splitlines()[0].removeprefix("# ") for file in files}


def locate(source: str | os.PathLike[str]) -> Path:
    """The scenario file that a path, a folder or an example's name stands for. The user's own files come first."""
    path, names = Path(source), descriptions()
    if path.is_file():
        return path
    if (path / _SCENARIO).is_file():
        return path / _SCENARIO
    if str(source) in names:
        return _HOME / source / _SCENARIO
    raise InputError(
        f"{source}: there is no such scenario file or bundled example. "
        + ("Check the path." if path.suffix or len(path.parts) > 1 else suggest(str(source), names))
    )


def copy(name: str, folder: Path) -> Path:
    """Copy an example's files into `folder`, overwriting none. Returns the path of its scenario file."""
    from scenarios.storage.folder import write_new_files  # it imports pandas, which `--help` must not wait for

    home = _HOME / check_choice("example", name, descriptions())
    write_new_files(folder, {file.name: file.read_bytes() for file in sorted(home.iterdir()) if file.is_file()})
    return folder / _SCENARIO
