"""How a scenario names a data file: by its path alone, or with what the file does not say of itself."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from scenarios.reading.toml import Name, Section

_Values = Annotated[
    Annotated[Name, Tag("<one>")] | Annotated[list[Name], Field(min_length=1), Tag("<several>")],
    Discriminator(lambda value: "<several>" if isinstance(value, list) else "<one>"),
]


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
    where: dict[Name, _Values] | None = None
    without: dict[Name, _Values] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.x_column is None) != (self.y_column is None) or (self.x_column and self.x_column == self.y_column):
            raise ValueError("give `x_column` and `y_column` together, as two different columns.")
        return self


File = Annotated[
    Annotated[Name, Tag("<path>")] | Annotated[DataFile, Tag("<options>")],
    Discriminator(lambda value: "<options>" if isinstance(value, dict | DataFile) else "<path>"),
]


def data_file(file: str | DataFile) -> DataFile:
    """The long form of either."""
    return DataFile(path=file) if isinstance(file, str) else file
