"""How far a workbook's filled cells reach.

A sheet is read as a full rectangle, so one stray cell in a far corner could fill the memory and end the program.
Each kind of workbook is therefore scanned first, keeping nothing but the farthest row and column.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from xml.parsers import expat

from scenarios.reading.formats import limits

Extent = tuple[int, int]
"""Rows and columns."""

_REFERENCE = re.compile(r"\$?([A-Za-z]{0,7})\$?(\d{0,12})")
_XLSB_ROW, _XLSB_VALUES, _XLSB_SHEET = 0, range(2, 12), b"\x81\x01"
_XLS_START, _XLS_PASSWORD, _XLS_DIMENSIONS, _XLS_SEVERAL = 0x809, 0x2F, 0x200, 0xBD
_XLS_VALUES = {0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _XLS_SEVERAL}


def check_extent(raw: bytes, file: str) -> None:
    """Refuse a workbook with too large a sheet. All the sheets of an .xls or an .ods are held at once."""
    held_at_once = list(_xls_sheets(raw)) if not raw.startswith(b"PK") else []
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        limits.check_bytes(file, sum(part.file_size for part in archive.infolist()), unpacked=True)
        for part in archive.infolist():  # a sheet may be stored under any name
            content = archive.read(part)
            if part.filename.lower() == "content.xml":
                held_at_once += _ods_sheets(content, file)
            elif content.startswith(_XLSB_SHEET) or re.search(r"worksheets/[^/]*\.bin$", part.filename):
                limits.check_shape(file, *_xlsb_sheet(content))
            elif b"sheetData" in content:
                limits.check_shape(file, *_xlsx_sheet(content))
    for extent in held_at_once:
        limits.check_shape(file, *extent)
    limits.check_bytes(file, 16 * sum(rows * columns for rows, columns in held_at_once), unpacked=True)


def _xlsx_sheet(content: bytes) -> Extent:
    """A row or a cell without a reference follows the one before it."""
    row = column = cell_row = rows = columns = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, cell_row, rows, columns
        name = name.rpartition(":")[2]
        if name in ("v", "is", "f"):
            rows, columns = max(rows, cell_row), max(columns, column)
        elif name in ("c", "row"):
            if not (found := _REFERENCE.fullmatch(attributes.get("r", "").strip())):
                raise ValueError("a cell's reference is broken")
            if name == "row":
                row, column = int(found[2] or row + 1), 0
            else:
                cell_row, column = int(found[2] or row), _column_number(found[1]) or column + 1

    _parse(content, start)
    return rows, columns


def _ods_sheets(content: bytes, file: str) -> list[Extent]:
    """A row, a cell or a space may stand for any number of copies."""
    sheets: list[Extent] = []
    row = column = spaces = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, spaces
        name, values = name.rpartition(":")[2], {key.rpartition(":")[2]: text for key, text in attributes.items()}
        if name == "table":
            sheets.append((row := 0, 0))
        elif name == "table-row":
            row, column = row + abs(int(values.get("number-rows-repeated", 1))), 0
        elif name in ("table-cell", "covered-table-cell"):
            column += abs(int(values.get("number-columns-repeated", 1)))
            if sheets and any("value" in key or key == "formula" for key in values):
                sheets[-1] = row, max(column, sheets[-1][1])
        elif name == "s":
            spaces += abs(int(values.get("c", 1)))

    _parse(content, start)
    limits.check_bytes(file, spaces, unpacked=True)
    return sheets


def _xlsb_sheet(content: bytes) -> Extent:
    """Each record is its kind and its length, seven bits to a byte, and then its data."""
    place = row = rows = columns = 0

    def number(most_bytes: int) -> int:
        nonlocal place
        value = 0
        for count in range(most_bytes):
            byte, place = content[place], place + 1
            value |= (byte & 0x7F) << 7 * count
            if byte < 0x80:
                break
        return value

    while place < len(content) - 1:
        kind, length = number(2), number(4)
        first = int.from_bytes(content[place : place + 4], "little") + 1
        if kind == _XLSB_ROW:
            row = first
        elif kind in _XLSB_VALUES:
            rows, columns = max(rows, row, 1), max(columns, first)
        place += length
    return rows, columns


def _xls_sheets(raw: bytes) -> Iterator[Extent]:
    """Each record is its kind and its length, in two bytes each, and then its data."""
    import olefile  # type: ignore[import-untyped]

    with olefile.OleFileIO(io.BytesIO(raw)) as container:
        paths = [path for path in container.listdir() if path[-1].lower() in ("workbook", "book")]
        streams = [container.openstream(path).read() for path in paths]
    for stream in streams:
        place = rows = columns = 0
        while place + 4 <= len(stream):
            kind, length = struct.unpack_from("<HH", stream, place)
            data, place = stream[place + 4 : place + 4 + length], place + 4 + length
            if kind == _XLS_PASSWORD:
                return
            if kind == _XLS_START:
                yield rows, columns
                rows = columns = 0
            elif kind == _XLS_DIMENSIONS and len(data) in (10, 14):  # room is set aside for what this record claims
                _, last_row, _, last_column = struct.unpack_from("<IIHH" if len(data) == 14 else "<HHHH", data)
                rows, columns = max(rows, last_row), max(columns, last_column)
            elif kind in _XLS_VALUES:
                row, column = struct.unpack_from("<HH", data)
                column = int.from_bytes(data[-2:], "little") if kind == _XLS_SEVERAL else column
                rows, columns = max(rows, row + 1), max(columns, column + 1)
        yield rows, columns


def _parse(content: bytes, start: Callable[[str, dict[str, str]], None]) -> None:
    def refuse(*_: object) -> None:
        raise ValueError("it defines XML entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EntityDeclHandler = refuse
    parser.Parse(content.lstrip(), True)


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
