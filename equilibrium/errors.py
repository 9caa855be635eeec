"""Everything that chainstore raises or warns of on purpose."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class ChainstoreError(Exception):
    """The base of chainstore's own errors."""


class InputError(ChainstoreError, ValueError):
    """A file or an argument cannot be used. The message names the cause and the remedy."""


class SolverError(ChainstoreError, RuntimeError):
    """A solver did not reach an equilibrium. The message says what to try."""


class ChainstoreWarning(UserWarning):
    """The work went on, but its user should know something about it."""


def note(message: str) -> None:
    """Tell the user something, and go on."""
    warnings.warn(message, ChainstoreWarning, stacklevel=2)


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among `known`: the nearest one, or else the choices."""
    by_lower = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), by_lower, n=1):
        return f'Did you mean "{by_lower[nearest[0]]}"?'
    choices = [f'"{name}"' for name in by_lower.values()]
    if not choices:
        return "There are none to choose from."
    more = f" and {len(choices) - 12} more" if len(choices) > 12 else ""
    return f"Choose from {', '.join(choices[:12])}{more}."


def check_choice(kind: str, name: str, known: Iterable[str]) -> str:
    """Return `name` if it is among `known`."""
    if name not in (choices := list(known)):
        raise InputError(f'There is no {kind} "{name}". {suggest(str(name), choices)}')
    return name


def check_count(name: str, value: int, least: int) -> int:
    """Return an argument that counts or numbers something, as a plain `int`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)
