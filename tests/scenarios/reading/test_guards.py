"""Paths to other computers, workbooks that would fill the memory, and formats that are not read."""

import io
import struct
import zipfile
from unittest import mock

import pytest

from equilibrium.errors import InputError
from scenarios.reading.formats import limits
from scenarios.reading.formats.files import locate_file
from scenarios.reading.formats.sheets.extent import check_extent
from scenarios.reading.remote import TRUSTED_HOSTS, check_crs_text, local_path
from scenarios.reading.source import File
from scenarios.reading.toml import Section, validate

# These paths are only ever given to functions that look at their text, or that have a mock for a folder.
SHARES = [
    "//host.invalid/share/a.csv",
    r"\\host.invalid\share\a.csv",
    r"/\host.invalid/share\a.csv",
    r"\\?\UNC\host.invalid\share\a.csv",
    r"\\.\unc\HOST.invalid\share\a.csv",
    r"\??\UNC\host.invalid\share\a.csv",
]
OTHERS = [
    "///host.invalid/share/a.csv",
    r"\\host.invalid@SSL\share\a.csv",
    r"\\?\GLOBALROOT\Device\Mup\host.invalid\share\a.csv",
    r"\\.\UNC\host.invalid\..\other.invalid\share\a.csv",
    r"\\.\UNC\host.invalid\share\..\..\other.invalid\share\a.csv",
    r"\\.\C:\..\UNC\other.invalid\share\a.csv",
    "file://host.invalid/share/a.csv",
    "/vsicurl/https://host.invalid/a.csv",
    "/vsis3/bucket/a.csv",
]


class Naming(Section):
    file: File


@pytest.mark.parametrize("path", SHARES + OTHERS)
def test_another_computer_is_refused_by_the_text_of_its_path(path, monkeypatch):
    monkeypatch.delenv(TRUSTED_HOSTS, raising=False)
    for file in (path, {"path": path}):
        with pytest.raises(InputError, match=r"^file: .* computer"):
            validate(Naming, {"file": file})
    with pytest.raises(InputError, match="computer"):
        locate_file(folder := mock.MagicMock(), path)
    assert folder.mock_calls == []


def test_only_a_trusted_host_is_let_through(monkeypatch):
    monkeypatch.setenv(TRUSTED_HOSTS, "first.invalid, Host.invalid")
    allowed = [*SHARES, "a.csv", "../data//a.csv", "/data/a.csv", r"C:\data\a.csv", "C://a.csv", r"\\?\C:\a.csv"]
    assert list(map(local_path, allowed)) == allowed
    for path in OTHERS:
        with pytest.raises(InputError):
            local_path(path)


def test_a_crs_cannot_name_a_file_on_another_computer():
    for text in (
        "+init=//host.invalid/s/f:1",
        r"+nadgrids=@\\host.invalid\s\g",
        'PARAMETERFILE["g","//host.invalid/g"]',
    ):
        with pytest.raises(InputError, match="another computer"):
            check_crs_text(text, "a.csv")
    check_crs_text('{"$schema": "https://proj.org/schemas", "name": "NAD83 / Maryland"}', "a.csv")


def zipped(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def xlsx(rows):
    return zipped("xl/any.name", f"<x:worksheet xmlns:x='x'><x:sheetData>{rows}</x:sheetData></x:worksheet>")


def ods(rows):
    return zipped("content.xml", f"<table:table xmlns:table='t' xmlns:office='o'>{rows}</table:table>")


def ods_rows(rows, columns, filled):
    value = "office:value-type='float'" if filled else ""
    cell = f"<table:table-cell table:number-columns-repeated='{columns}' {value}/>"
    return f"<table:table-row table:number-rows-repeated='{rows}'>{cell}</table:table-row>"


def xlsb(row, column):
    records = b"\x81\x01\x00" + struct.pack("<BBI", 0, 4, row - 1) + struct.pack("<BBIId", 5, 16, column - 1, 0, 1.0)
    return zipped("xl/worksheets/sheet1.bin", records)


def xls(row, column):
    """A compound file of one table of sectors, one of names, and eight for the workbook."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF

    def name(text, kind, child, start, size):
        links = struct.pack("<HBBIII", 2 * len(text) + 2, kind, 1, free, free, child)
        return text.encode("utf-16-le").ljust(64, b"\0") + links + struct.pack("<36xIQ", start, size)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10I", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0
    )
    sectors = struct.pack("<10I", 0xFFFFFFFD, end, *range(3, 10), end)
    names = name("Root Entry", 5, 1, end, 0) + name("Workbook", 2, free, 2, 4096)
    records = struct.pack("<HH", 0x809, 0) + struct.pack("<5Hd", 0x203, 14, row - 1, column - 1, 0, 1.0)
    return (
        header.ljust(512, b"\xff") + sectors.ljust(512, b"\xff") + names.ljust(512, b"\0") + records.ljust(4096, b"\0")
    )


WORKBOOKS = {
    "prefix": xlsx("<x:row><x:c r='CV300'><x:v>1</x:v></x:c></x:row>"),
    "late reference": xlsx('<row><c t="n" s="1"\n r = "cv300"><v>1</v></c><c r="XFD9999" s="1"></c></row>'),
    "no reference": xlsx("<row r='299'/><row>" + "<c/>" * 99 + "<c><is><t>a</t></is></c></row>"),
    "ods": ods(ods_rows(299, 1024, False) + ods_rows(1, 100, True) + ods_rows(1_000_000, 1024, False)),
    "xlsb": xlsb(300, 100),
    "xls": xls(300, 100),
}


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_workbooks_farthest_cell_is_found_however_it_is_written(kind, monkeypatch):
    check_extent(WORKBOOKS[kind], "a")
    monkeypatch.setattr(limits, "MAX_VALUES", 29_999)
    with pytest.raises(InputError, match="300 rows of 100 columns"):
        check_extent(WORKBOOKS[kind], "a")


@pytest.mark.parametrize(
    ("path", "content", "message"),
    [
        ("a.fgb", b"fgb\3fgb\0", "FlatGeobuf.*ogr2ogr"),
        ("a.xml", '<?xml version="1.0"?><gpx version="1.1"/>', "GPX.*ogr2ogr"),
        ("a.json", '{"type": "Topology", "arcs": []}', "TopoJSON"),
        ("a.json", '{"spatialReference": {}, "features": []}', "Esri's JSON"),
        ("a.geojson", '{"type": "Feature"}\n{"type": "Feature"}', "a record on each line"),
        ("a.txt", "ncols 2\nnrows 1\n1 2", "ASCII grid.*gdal_translate"),
        ("a.dta", "<stata_dta>", "Stata.*read_stata"),
        ("a.csv", "<!DOCTYPE html><html>Not found</html>", "web page"),
        ("a.zip", zipped("a.gdb/a00000001.gdbtable", ""), "geodatabase"),
        ("a.7z", b"7z\xbc\xaf\x27\x1c", "Unpack it"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_a_format_that_is_not_read_is_named_with_a_remedy(read, path, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "points", path)
