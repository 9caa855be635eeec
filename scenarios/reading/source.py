"""How a scenario names a data file: by its path alone, or with what the file does not say of itself."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from scenarios.reading.toml import Name, Section


class DataFile(Section):
    """A file, and how to read it. docs/data.md explains each key."""

    path: Name
    sheet: Name | None = None
    layer: Name | None = None
    encoding: Name | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    x_column: Name | None = None
    y_column: Name | None = None
    crs: Name | None = None
    where: dict[Name, Name | list[Name]] | None = None


File = Annotated[
    Annotated[Name, Tag("<path>")] | Annotated[DataFile, Tag("<options>")],
    Discriminator(lambda value: "<options>" if isinstance(value, dict | DataFile) else "<path>"),
]


def data_file(file: str | DataFile) -> DataFile:
    """The long form of either."""
    return DataFile(path=file) if isinstance(file, str) else file
