"""A table, written in a random dialect, reads back as it was; and no bytes make a reader crash."""

import csv
import io
import json
import math
import tomllib
from contextlib import suppress

import openpyxl
import pytest
import tomlkit
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from equilibrium.errors import InputError
from scenarios.reading.text.numbers import read_number
from scenarios.reading.text.toml_mending import mended

pytestmark = pytest.mark.filterwarnings("ignore::equilibrium.errors.ChainstoreWarning")
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)

HEADERS = ["id", "name", "lon", "lat", "rent"]
NAMES = st.lists(
    st.sampled_from(["Café", "Süd", "O'Neil", "a,b", "c;d", 'the "Hub"', "#12", "$5", "x|y", "NA"]),
    min_size=1,
    max_size=3,
).map(" ".join)
ROWS = st.lists(
    st.tuples(
        st.integers(0, 99999).map("{:05d}".format),
        NAMES,
        st.integers(-179_000, 179_000).map(lambda thousandths: thousandths / 1000),
        st.integers(10_000, 80_000).map(lambda thousandths: thousandths / 1000),
        st.integers(-(10**9), 10**9).map(lambda cents: cents / 100),
    ),
    min_size=1,
    max_size=6,
)
MARKS = st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")])


def written(number, digits, marks):
    return f"{number:,.{digits}f}".translate({ord("."): marks[0], ord(","): marks[1]})


def assert_same(table, rows):
    columns = table.text("id"), table.text("name"), table.shapes.x, table.shapes.y, table.numbers("rent")
    assert list(zip(*columns, strict=True)) == rows


@seeded
@given(
    rows=ROWS,
    marks=MARKS,
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    currency=st.sampled_from(["{}", "${}", "{} €"]),
    order=st.permutations(range(5)),
    extras=st.sets(st.sampled_from(["title", "hint", "gaps", "footer", "capitals", "spaces", "margin"])),
)
def test_a_csv_file_reads_back(read, rows, marks, separator, encoding, line_end, quoting, currency, order, extras):
    lines = [[header.upper() if "capitals" in extras else header for header in HEADERS]]
    for code, name, lon, lat, rent in rows:
        lines.append(
            [code, name, written(lon, 3, marks), written(lat, 3, marks), currency.format(written(rent, 2, marks))]
        )
    pad = " " * ("spaces" in extras)
    lines = [[""] * ("margin" in extras) + [pad + line[place] + pad for place in order] for line in lines]
    lines = [one for line in lines for one in [line, *[[]] * ("gaps" in extras)]]
    lines = [["Our stores, 2024"], []] * ("title" in extras) + lines + [["Source: made up"]] * ("footer" in extras)
    text = io.StringIO(newline="")
    text.write(f"sep={separator}{line_end}" * ("hint" in extras))
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(lines)
    assert_same(read(text.getvalue().encode(encoding), "points"), rows)


@settings(seeded, max_examples=15)
@given(rows=ROWS, marks=st.none() | MARKS, top=st.integers(0, 3), left=st.integers(0, 2))
def test_a_workbook_reads_back(tmp_path, read, rows, marks, top, left):
    book = openpyxl.Workbook()
    for place in range(top):
        book.active.append([] if place else ["Our stores"])
    for row in [HEADERS, *((*row[:4], written(row[4], 2, marks) if marks else row[4]) for row in rows)]:
        book.active.append([None] * left + list(row))
    book.save(tmp_path / "a.xlsx")
    assert_same(table := read(kind="points", path="a.xlsx"), rows)
    assert table.frame.index[0] == top + 2


@seeded
@given(st.integers(-(10**8), 10**8), st.integers(0, 4), MARKS)
def test_a_number_is_right_under_its_own_mark(whole, digits, marks):
    number = whole / 10**digits
    assert read_number(written(number, digits, marks))[".,".index(marks[0])] == number


POINT = {"type": "Feature", "properties": {"rent": 1}, "geometry": {"type": "Point", "coordinates": [1.5, 2]}}
SAMPLES = [b'name;lon;lat;rent\n"a";1,5;2;3\nb;2;3;4\nTotal;;;7\n', json.dumps({"features": [POINT]}).encode()]
PIECES = st.sampled_from([bytes([byte]) for byte in b'\0\xff\xe9\n\r\t";,.[]{}#-e1 ']) | st.binary(max_size=4)


@settings(seeded, max_examples=60)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(0, 120), st.integers(0, 9), PIECES), max_size=3))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, content, edits):
    for at, length, piece in edits:
        content = content[:at] + piece + content[at + length :]
    with suppress(InputError):
        table = read(content, "points")
        assert not any(map(math.isinf, [*table.numbers("rent"), *table.shapes.total_bounds]))


TEXT = st.text("ab =,#'\"“”\xa0\n[]10.", max_size=12)


@seeded
@given(st.dictionaries(TEXT, TEXT | st.integers() | st.lists(st.integers(0, 999) | TEXT, max_size=3), max_size=4))
def test_mending_never_changes_valid_toml(document):
    assert tomllib.loads(mended(tomlkit.dumps(document), "file")) == document
