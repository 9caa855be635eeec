"""CSV and its kin: cells between commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd

from equilibrium.errors import InputError, note
from scenarios.reading.formats import limits
from scenarios.reading.formats.content import Content
from scenarios.reading.formats.sheets.layout import lay_out
from scenarios.reading.source import DataFile
from scenarios.reading.text.names import first_and_more

_SEPARATORS = "\t;|,"  # a tie goes to the earlier, as commas also stand in numbers and addresses
_HINT = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports make Excel keep leading zeros


def read_delimited(text: str, file: DataFile) -> Content:
    """Rows are numbered as a spreadsheet numbers them."""
    limits.check_shape(file.path, max(text.count("\n"), text.count("\r")) - 1)
    field_limit = csv.field_size_limit(limits.MAX_BYTES)  # an outline in WKT can pass the default
    try:
        hint = _HINT.match(text)
        text = text[hint.end() :] if hint else text
        separator = hint[1] if hint else _separator(text[:200_000])
        rows = _split(text, separator, file.path)
    finally:
        csv.field_size_limit(field_limit)
    if '="' in text:
        rows = [[kept[1] if (kept := _KEPT_AS_TEXT.fullmatch(cell)) else cell for cell in row] for row in rows]
    frame, header_row = lay_out(rows, file)
    _check_lengths(rows, header_row, frame.index, separator, file.path)
    return Content(frame, separator=separator)


def _separator(start: str) -> str:
    merits = {separator: _merit(start, separator) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][0] or best in start.partition("\n")[0] else "\t"  # one column, with a stray comma


def _merit(start: str, separator: str) -> tuple[bool, bool, int]:
    """Whether it splits most rows; whether the first full row could be a header; and how regular the rows are."""
    reader = csv.reader(io.StringIO(start, newline=""), delimiter=separator, skipinitialspace=True)
    rows = [row for row in islice(reader, 200) if "".join(row).strip()]
    if len(plain := [row for row in rows if not row[0].startswith("#")]) > 1:
        rows = plain
    if not (widths := Counter(len(row) for row in rows if len(row) > 1)):
        return False, False, 0
    width, regular = widths.most_common(1)[0]
    first = separator.join(next(row for row in rows if len(row) >= width))
    return widths.total() >= max(2, len(rows) / 4), not re.search(r"\d[.,]\d", first), widths.total() + regular


def _split(text: str, separator: str, file: str) -> list[list[str]]:
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    start = width = 0
    for row in reader:
        if reader.line_num > start + 1 or (row and row[-1].endswith(("\n", "\r"))):
            _check_quotes(lines[start : reader.line_num], len(row), separator, f"{file}: row {len(rows) + 1}")
        if len(row) > width:
            limits.check_shape(file, len(lines) - 1, width := len(row))
        rows.append(list(map(str.strip, row)))
        start = reader.line_num
    return rows


def _check_quotes(lines: list[str], cells: int, separator: str, place: str) -> None:
    """A row may run over several lines, but a quote that is never closed would swallow the rows after it."""
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
        sound = cells < 3 or any(line.count(separator) != cells - 1 for line in lines)  # else they are ditto marks
    except csv.Error:
        sound = False
    if not sound:
        raise InputError(f"{place} has a quotation mark that is never closed. Close it, or remove it.")


def _check_lengths(rows: list[list[str]], header_row: int, kept: pd.Index, separator: str, file: str) -> None:
    """A separator too many or too few moves the cells after it into the wrong columns."""
    header = rows[header_row - 1]
    named = max(place for place, cell in enumerate(header, 1) if cell)
    lengths = np.array(list(map(len, rows)))[kept - 1]
    if long := [number for number in kept[lengths > len(header)] if any(rows[number - 1][named:])]:
        raise InputError(
            f"{file}: {first_and_more(long)} has {len(rows[long[0] - 1])} cells, but the header in row {header_row} "
            f'has {len(header)}. Put quotes around any cell that holds a "{separator}", or set `header_row`.'
        )
    usual = max(len(header), np.bincount(lengths).argmax())
    if (ragged := (lengths < named) | (lengths > usual)).any():
        note(
            f"{file}: {first_and_more(kept[ragged].tolist())} is of length {lengths[ragged][0]}, not {named}. "
            "Its cells are read from the left: check that none has moved."
        )
