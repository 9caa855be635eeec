"""Opening a data file: unpacking it, and telling its format from its first bytes."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from equilibrium.errors import InputError, suggest
from scenarios.reading.formats import limits
from scenarios.reading.formats.content import Content, Sibling, allow_options, choose_part, no_rows
from scenarios.reading.formats.geojson import read_geojson
from scenarios.reading.formats.gis import read_geopackage, read_parquet, read_shapefile
from scenarios.reading.formats.sheets.delimited import read_delimited
from scenarios.reading.formats.sheets.workbook import read_workbook
from scenarios.reading.remote import local_path
from scenarios.reading.source import DataFile
from scenarios.reading.text.decoding import decode, unicode_encoding

_MAPS = (".shp", ".gpkg", ".geojson", ".parquet", ".geoparquet")
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PLAIN = (".txt", ".tab", ".dat", ".psv", ".json")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_BROKEN_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeDecodeError)


def locate_file(folder: Path, name: str) -> Path:
    """The path of a file that is there. It may be written with Windows' backslashes."""
    path = folder / local_path(name).replace("\\", "/")
    try:
        if found := next((one for one in (folder / name, path) if one.is_file()), None):
            return found
        nearby = [file.name for file in path.parent.iterdir() if file != path] if path.parent.is_dir() else []
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name a file in it.")
    except OSError as error:
        raise InputError(f"{name} cannot be read ({error.strerror}). Check the path.") from error
    hint = suggest(path.name, nearby) if nearby else ""
    raise InputError(f"there is no file {path}. Paths are relative to the file that names them. {hint}".strip())


def read_file(path: Path, file: DataFile) -> tuple[Content, list[Path]]:
    """A file's content, and the paths of all that were read for it."""
    paths: list[Path] = []

    def read(one: Path) -> bytes:
        try:
            limits.check_bytes(file.path, one.stat().st_size)
            paths.append(one)
            return one.read_bytes()
        except OSError as error:
            raise InputError(f"{one.name} cannot be read ({error.strerror}). Close it in other programs.") from error

    def sibling(ending: str) -> bytes | None:
        wanted = (path.stem + ending).casefold()
        alike = [one for one in path.parent.iterdir() if one.name.casefold() == wanted and one.is_file()]
        return read(max(alike, key=lambda one: one.stem == path.stem)) if alike else None

    raw, name = read(path), path.name.lower()
    if raw.startswith(b"\x1f\x8b"):
        raw = _unpacked(file, lambda: gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limits.MAX_BYTES + 1))
    if raw.startswith(b"PK") and raw[2:4] in (b"\3\4", b"\5\6") and not _is_workbook(raw, file):
        content = _read_zip(raw, file)
    else:
        content = _read_bytes(raw, name.removesuffix(".gz"), file, sibling)
    if not len(content.frame):
        raise no_rows(file.path)
    return content, paths


def _read_bytes(raw: bytes, name: str, file: DataFile, sibling: Sibling) -> Content:
    suffix = PurePosixPath(name).suffix.lower()
    if raw.startswith(b"\0\0\x27\x0a") and suffix == ".shp":
        return read_shapefile(raw, file, sibling)
    if raw.startswith(b"SQLite format 3\0"):
        return read_geopackage(raw, file, sibling)
    if raw.startswith(b"PAR1") and raw.endswith(b"PAR1"):
        return read_parquet(raw, file)
    if raw.startswith(b"\xd0\xcf\x11\xe0") or (raw.startswith(b"PK\3\4") and _is_workbook(raw, file)):
        return read_workbook(raw, file)
    if suffix in (".dbf", ".shx", ".prj", ".cpg"):
        raise InputError(f"{file.path} is one part of a shapefile. Name its .shp, or save the table as CSV.")
    start = raw[:2000].decode(unicode_encoding(raw), "replace").strip("\ufeff \t\r\n")
    if not start and not raw.strip():
        raise no_rows(file.path)
    is_text = sum(letter < "\t" and letter != "\0" for letter in start) < 3 and not start.startswith("<")
    if is_text and (start.startswith("{") or suffix in (".geojson", ".json")):
        allow_options(file, "GeoJSON", "encoding")
        return read_geojson(decode(raw, file.path, file.encoding), file.path)
    if is_text and suffix in ("", ".csv", ".tsv", ".xls", *_PLAIN):  # web sites often call a text table .xls
        allow_options(file, "a text table", "encoding", "header_row")
        return read_delimited(decode(raw, file.path, file.encoding), file)
    raise InputError(
        f"{file.path} is damaged, or in no format that is read. "
        "Save it as GeoJSON, GeoPackage, shapefile, Parquet, CSV or Excel."
    )


def _read_zip(raw: bytes, file: DataFile) -> Content:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    paths = {name: PurePosixPath(name.replace("\\", "/")) for name in archive.namelist()}
    paths = {name: path for name, path in paths.items() if not path.name.startswith(".")}  # macOS adds such files
    known = [name for name, path in paths.items() if path.suffix.lower() in _MAPS + _TABLES + _PLAIN]
    data = [name for name in known if paths[name].suffix.lower() not in _PLAIN] or known  # rather than a read-me
    if not data:
        raise InputError(f"{file.path} holds no map or table. Zip a shapefile with its .shp, or a CSV file.")
    wanted = (file.layer or "").casefold()
    named = [name for name in known if wanted in (paths[name].name.casefold(), paths[name].stem.casefold())]
    if len(data) == 1 and paths[data[0]].suffix.lower() == ".gpkg":
        member = data[0]  # `layer` is one of the GeoPackage's own
    else:
        member = named[0] if len(named) == 1 else choose_part(file, "layer", known, data)
        file = file.model_copy(update={"layer": None})

    def read(name: str) -> bytes:
        limits.check_bytes(file.path, archive.getinfo(name).file_size, unpacked=True)
        return _unpacked(file, lambda: archive.open(name).read(limits.MAX_BYTES + 1))

    def sibling(ending: str) -> bytes | None:
        wanted = str(paths[member].with_suffix(ending)).casefold()
        return next((read(name) for name, path in paths.items() if str(path).casefold() == wanted), None)

    return _read_bytes(read(member), member, file, sibling)


def _is_workbook(raw: bytes, file: DataFile) -> bool:
    try:
        return bool(_WORKBOOK_PARTS & set(zipfile.ZipFile(io.BytesIO(raw)).namelist()))
    except _BROKEN_ARCHIVE as error:
        raise InputError(f"{file.path} is damaged or cut short. Save or download it again.") from error


def _unpacked(file: DataFile, unpack: Callable[[], bytes]) -> bytes:
    try:
        raw = unpack()
    except _BROKEN_ARCHIVE as error:
        raise InputError(f"{file.path} is damaged or has a password. Unpack it, and name the file inside.") from error
    limits.check_bytes(file.path, len(raw), unpacked=True)
    return raw
