"""Which kind of file a path or an example's name stands for."""

import os
import sys
import warnings
from typing import Literal

from equilibrium.errors import InputError, blame
from scenarios import examples
from scenarios.reading.toml import read_toml

Kind = Literal["city", "expansion", "specification"]
_USES = {
    "city": ("a scenario of a city", "`chainstore run` or `chainstore.load`"),
    "expansion": ("a scenario of an expansion", "`chainstore run` or `chainstore.load_expansion`"),
    "specification": ("a specification", "`chainstore estimate` or `chainstore.load_specification`"),
}


def kind_of(source: str | os.PathLike[str], *, specification: bool = False) -> Kind:
    """A specification names its `model`, and an expansion its `kind`."""
    path = examples.locate(source, specification=specification)
    with blame(os.fspath(source)), warnings.catch_warnings(action="ignore"):  # loading it gives the notes
        keys = {key.strip().lower() for key in read_toml(path, sys.maxsize)}
    return "specification" if "model" in keys else "expansion" if "kind" in keys else "city"


def check_kind(source: str | os.PathLike[str], wanted: Kind) -> None:
    """Refuse a file of another kind, and say what takes it."""
    if (kind := kind_of(source, specification=wanted == "specification")) != wanted:
        (what, use), needed = _USES[kind], _USES[wanted][0]
        raise InputError(f"{os.fspath(source)} is {what}, but this needs {needed}. Start with {use}.")
