"""Reading a TOML file into a checked model, with errors that name the key and the remedy."""

import codecs
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError, model_validator
from pydantic_core import ErrorDetails

from equilibrium.errors import InputError, suggest

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Model = TypeVar("Model", bound=BaseModel)

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDIES = {
    "missing": "is missing. Add it",
    "float_type": "must be a number, without quotes",
    "int_type": "must be a whole number, without quotes",
    "bool_type": "must be true or false, without quotes",
    "string_type": "must be text in quotes",
    "string_too_short": "must not be empty",
    "finite_number": "must be a finite number",
    "list_type": "must be a list in [brackets] or, if it is a section, be headed in [[double brackets]]",
    "model_type": "must be a section headed in [single brackets], or a table in {{braces}}",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be {ge:g} or more",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be {le:g} or less",
    "too_short": "needs {min_length} or more entries",
    "too_long": "takes at most {max_length} entries",
    "literal_error": "must be {expected}",
}


class Section(BaseModel):
    """A table in a file. Nothing is coerced, and an unknown key is an error."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f'unknown key "{key}". {suggest(key, cls.model_fields)}')
        return table


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Put a file's or a key's name before the message of any input error inside."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).splitlines())) from error.__cause__


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    """Parse a file in UTF-8, or in another Unicode encoding that its byte-order mark declares."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from error
    encoding = next((name for mark, name in _MARKED_ENCODINGS if raw.startswith(mark)), "utf-8-sig")
    try:
        document = tomllib.loads(raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}. Correct that line.") from error
    version = document.get("format", 1)
    if isinstance(version, int) and version > newest_format:
        raise InputError(f"format: this chainstore reads format {newest_format}, not {version}. Upgrade chainstore.")
    return document


def validate(model: type[Model], document: dict[str, Any]) -> Model:
    """Check a document against its schema, and report every fault on a line of its own."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError("\n".join(_explain(fault, document) for fault in error.errors()[:10])) from None


def composed(text: str) -> str:
    """Text with each accent joined to its letter, so that a name matches whichever way a program stored it."""
    return unicodedata.normalize("NFC", text)


def entry(section: str, position: int, name: object = None) -> str:
    """How messages point to one of a repeated section: by its name, or else by its place, counted from 1."""
    return f'{section}["{name}"]' if isinstance(name, str) and name else f"{section}[{position + 1}]"


def _explain(fault: ErrorDetails, document: Any) -> str:
    key, value = "", document
    for position, part in enumerate(fault["loc"]):
        if isinstance(part, int):
            value = value[part]
            key = entry(key, part, value.get("name") if isinstance(value, dict) else None)
        elif isinstance(value, dict) and part in value:
            key, value = f"{key}.{part}", value[part]
        elif fault["type"] == "missing" and position == len(fault["loc"]) - 1:
            key = f"{key}.{part}"  # any other part names a branch of a union, which the user never sees
    if fault["type"] in _REMEDIES:
        message = _REMEDIES[fault["type"]].format(**fault.get("ctx", {}))
        found = fault["input"]
        message += "." if isinstance(found, dict | list) else f" (found {found!r})."
    else:
        message = fault["msg"].removeprefix("Value error, ")
    return f"{key.lstrip('.')}: {message}" if key else message
