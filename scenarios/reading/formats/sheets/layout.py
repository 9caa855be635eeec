"""Finding the table among titles, second headers, totals and footnotes."""

import re
from collections import Counter
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.errors import InputError, note
from equilibrium.types import Bools
from scenarios.reading.decimals import readings
from scenarios.reading.formats.content import no_rows, with_headers
from scenarios.reading.source import DataFile
from scenarios.reading.text.names import cell_text, first_and_more, folded
from scenarios.reading.text.numbers import read_number

_ROWS_SEARCHED = 200
_CENSUS_LABELS = {"geography", "geographicareaname", "id", "id2"}
_UNIT = re.compile(r"|-|text|[(\[](?!-?\d+\.\d+ ?,).*[)\]]", re.IGNORECASE)  # "(km)", but not "(38.9, -77.0)"
_FOOTNOTE = re.compile(
    r"[#*©(]\W*[^\W\d]|\(\d+ rows|(source|note|quelle|fuente)s?\b|.*:(\s|$)|(\S+ ){5}", re.IGNORECASE
)
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totale|totaal|sum|suma|summe|gesamt|gesamtergebnis|insgesamt|razem|итого|合计|合計)\b",
    re.IGNORECASE,
)


def lay_out(rows: list[list[Any]], file: DataFile) -> tuple[pd.DataFrame, int]:
    """The table in rows of stripped cells, where "" is an empty one, and the number of its header row."""
    grid = np.full((len(rows), max(map(len, rows), default=0)), "", dtype=object)
    lengths = np.fromiter(map(len, rows), int)
    grid[np.arange(grid.shape[1]) < lengths[:, None]] = np.fromiter(chain.from_iterable(rows), object)
    filled = grid != ""
    if not (used := np.flatnonzero(filled.any(axis=0))).size:
        raise no_rows(file.path)
    sheet = pd.DataFrame(grid[:, used], pd.RangeIndex(1, len(rows) + 1), used, dtype=object)[filled.any(axis=1)]
    top = file.header_row or _header_row(sheet, file.path)
    if top not in sheet.index:
        raise InputError(f"{file.path}: row {top} is empty. Set `header_row` to the row of the columns' names.")
    if not file.header_row and _goes_on(sheet.loc[top:].head(_ROWS_SEARCHED).to_numpy()):
        top = sheet.loc[top:].index[1]
    header, body = sheet.loc[top], sheet.loc[top + 1 :]
    if top > sheet.index[0] and not file.header_row:
        note(f"{file.path}: the header is taken from row {top}, and all above is left out. If wrong, set `header_row`.")
    for what, finder in (
        ("a comment or a footnote", lambda body: _remarks(body, header)),
        ("a further header", lambda body: _further_headers(body, header)),
        ("a total", lambda body: _totals(body, file.path)),
    ):
        if len(body) and (marked := finder(body)).any():
            first = next(cell_text(cell) for cell in body[marked].iloc[0] if cell != "")[:40]
            note(f'{file.path}: {first_and_more(body.index[marked].tolist())}, "{first}", is {what}, and is left out.')
            body = body[~marked]
    if not len(body):
        raise no_rows(file.path)
    kept = (header != "").to_numpy() | (body.to_numpy() != "").any(axis=0)
    if top - 1 in sheet.index and (sheet.loc[top - 1] != "").sum() > 1:  # a header on two rows
        header = header.where(header != "", sheet.loc[top - 1])
    return with_headers(body.loc[:, kept], header[kept], used[kept].tolist()), int(top)


def _header_row(sheet: pd.DataFrame, file: str) -> int:
    """Of the rows above the first full one with a number, that with most names."""
    rows = {
        number: cells
        for number, *row in sheet.head(_ROWS_SEARCHED).itertuples(name=None)
        if (cells := [cell for cell in row if cell != ""])
    }
    comments = {number for number, cells in rows.items() if str(cells[0]).startswith("# ")}
    counts = Counter(map(len, rows.values()))
    usual = max(counts, key=lambda count: (count > 1, count * counts[count]))
    full = (number for number, cells in rows.items() if len(cells) >= min(usual, max(3, usual / 2)))
    data = next((number for number in full if any(read_number(cell).is_number for cell in rows[number])), None)
    names = {number: len(set(cells)) for number, cells in rows.items() if data is None or number < data}
    if plain := names.keys() - comments:  # some programs write the header itself as a comment
        names = {number: names[number] for number in sorted(plain)}
    if data is None:  # where all is text, a row of data may have more cells than the header
        return next((number for number in names if names[number] >= usual), max(names, key=names.__getitem__))
    if max(names.values(), default=0) >= max(len(rows[data]) / 2, min(len(rows[data]), 2)):
        return max(names, key=names.__getitem__)
    # Years and the numbers of sites can head columns. Fractions cannot.
    if any(read_number(cell).is_number and not cell_text(cell).isdigit() for cell in rows[data]):
        raise InputError(
            f"{file}: row {data} holds numbers, but no row above names them. Add one, or set `header_row`."
        )
    return data


def _goes_on(grid: np.ndarray) -> bool:
    """Whether a header has a second row, which names the columns of a group."""
    return len(grid) > 2 and ((grid[0] == "") & (grid[1] != ""))[1:].any() and _describes(grid[1], grid[2:])


def _remarks(body: pd.DataFrame, header: pd.Series) -> Bools:
    """Lone cells of prose below the table, and comments anywhere."""
    grid, marked = body.to_numpy(), np.zeros(len(body), dtype=bool)
    if (columns := (header != "").sum()) < 2:
        return marked
    counts, first = (grid != "").sum(axis=1), _first_cells(body)
    labelled = (columns > 2) & (counts == 2) & np.array([cell.endswith(":") for cell in first])
    lone = (counts == 1) | labelled
    last = np.flatnonzero(~lone).max(initial=-1)
    for place in range(last + 1, len(body)):
        set_apart = place > 0 and body.index[place] > body.index[place - 1] + 1 and " " in first[place]
        if set_apart or _FOOTNOTE.match(first[place]):
            marked[place:] = True
            break
    for place in (place for place, cell in enumerate(first) if cell.startswith("# ")):
        marked[place] |= counts[place] < columns and not any(read_number(cell).is_number for cell in grid[place])
    return marked


def _further_headers(body: pd.DataFrame, header: pd.Series) -> Bools:
    """Labels or units under the header, and copies of either where files were pasted together."""
    grid, marked = body.to_numpy(), np.zeros(len(body), dtype=bool)
    models = [header.tolist(), *([grid[0]] if len(grid) > 1 and _describes(grid[0], grid[1:_ROWS_SEARCHED]) else [])]
    for model in models:
        wanted = [cell_text(cell).casefold() for cell in model]
        column = next(place for place, cell in enumerate(model) if cell != "")
        alike = {cell for cell in set(grid[:, column]) if cell_text(cell).casefold() == wanted[column]}
        for place in (place for place, cell in enumerate(grid[:, column]) if cell in alike):
            marked[place] |= [cell_text(cell).casefold() for cell in grid[place]] == wanted
    return marked


def _describes(row: np.ndarray, below: np.ndarray) -> bool:
    """A row of data with a slip in its numbers must not pass for labels: it has names where the others do."""
    if any(read_number(cell).is_number for cell in row):
        return False
    if folded(cell_text(row[0])) in _CENSUS_LABELS and any(re.match(r"\d", cell_text(cell)) for cell in below[:, 0]):
        return True
    numeric = [any(read_number(cell).is_number for cell in cells[:20]) for cells in below.T]
    has_units = row[0] == "" or any(read_number(cell).is_word for cell in row[numeric])
    return has_units and all(_UNIT.fullmatch(cell_text(cell)) for cell in row[~np.array(numeric)])


def _totals(body: pd.DataFrame, file: str) -> Bools:
    """Rows that are called a total and are one. "Total" is also a chain of filling stations."""
    called = np.array([bool(_TOTAL.match(cell)) for cell in _first_cells(body)])
    marked = np.zeros(len(body), dtype=bool)
    if not called.any():
        return marked
    values = np.stack([readings(cells)[0] for _, cells in body.items()], axis=1)  # (rows, columns, decimal marks)
    values = np.where(np.isfinite(values), values, 0.0)
    whole, start = values[~called].sum(axis=0), 0
    for place in np.flatnonzero(called).tolist():
        own, adds_up = values[place], np.zeros(values.shape[1], dtype=bool)
        for total, rows in ((whole, (~called).sum()), (values[start:place].sum(axis=0), place - start)):
            adds_up |= ((own != 0) & np.isclose(own, total, rtol=1e-3, atol=0)).any(axis=1) & (rows > 1)
        # A closing total may hold means too. Elsewhere, one sum among many numbers is likelier chance.
        closing = place == len(body) - 1 and (called.sum() == 1 or (body.iloc[place] == "").any())
        marked[place] = adds_up.any() and (closing or 2 * adds_up.sum() >= own.any(axis=1).sum())
        start = place + 1
    if called[-1] and not marked[-1] and called.sum() == 1:
        note(f"{file}: row {body.index[-1]} is called a total, but is not the sum of the others, and is kept.")
    return marked


def _first_cells(body: pd.DataFrame) -> list[str]:
    grid = body.to_numpy()
    return list(map(str, grid[np.arange(len(grid)), (grid != "").argmax(axis=1)]))
