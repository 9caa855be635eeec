"""Formats that are recognised but not read, each with the way to convert it."""

import re
from pathlib import PurePosixPath
from typing import NamedTuple

from equilibrium.errors import InputError

_TO_MAP = "Save it as a GeoPackage in QGIS, or with: ogr2ogr new.gpkg FILE"
_TO_RASTER = "Save it as a GeoTIFF in QGIS, or with: gdal_translate FILE new.tif"
_UNPACK = "Unpack it, and name the file inside"
_BY_PANDAS = 'Save it as CSV, as with pandas.{}(FILE).to_csv("new.csv")'
_SOURCE = "Name the file of data that it refers to"


class _Format(NamedTuple):
    name: str
    endings: str
    start: bytes | None
    """A pattern that its first bytes hold."""
    remedy: str


_FORMATS = (
    _Format("a GDAL virtual file", ".vrt .gdalg", rb"<OGRVRTDataSource|<VRTDataset|gdal_streamed_alg", _SOURCE),
    _Format("a QGIS or ArcGIS project", ".qgs .qgz .qlr .aprx .mxd .lyr .lyrx", rb"<qgis\b", _SOURCE),
    _Format("an Esri file geodatabase", ".gdb .gdbtable", None, _TO_MAP),
    _Format("FlatGeobuf", ".fgb", rb"\Afgb\x03", _TO_MAP),
    _Format("GPX", ".gpx", rb"<gpx\b", _TO_MAP),
    _Format("GML", ".gml", rb"opengis\.net/(gml|wfs)", _TO_MAP),
    _Format("a MapInfo file", ".mif .mid", rb"(?i)\A!table\s", _TO_MAP),
    _Format("a CAD drawing", ".dxf .dwg .dgn", None, _TO_MAP),
    _Format("a file of map tiles", ".mbtiles .pmtiles .mvt", rb"\APMTiles", _TO_MAP),
    _Format("TopoJSON", ".topojson", rb'"type"\s*:\s*"Topology"', _TO_MAP),
    _Format("Esri's JSON", "", rb'"(spatialReference|geometryType)"\s*:', _TO_MAP),
    _Format(
        "JSON with a record on each line", ".geojsonl .geojsons .ndjson .jsonl", rb"\A\x1e?\{.*\}\s*\n\x1e?\{", _TO_MAP
    ),
    _Format("OpenStreetMap's o5m", ".o5m", rb"\A\xff\xe0\x04o5", "Convert it with: osmium cat FILE -o new.osm.pbf"),
    _Format("a list of changes to OpenStreetMap", ".osc", rb"<osmChange", "Download an extract in its place"),
    _Format("an ASCII grid", ".asc", rb"(?i)\Ancols\s+\d+\s+nrows", _TO_RASTER),
    _Format("NetCDF or HDF", ".nc .nc4 .h5 .hdf", rb"\A(CDF[\x01\x02\x05]|\x89HDF)", _TO_RASTER),
    _Format("a raster", ".img .bil .adf .grd .jp2", rb"\AEHFA_HEADER", _TO_RASTER),
    _Format("a Stata file", ".dta", rb"\A<stata_dta>", _BY_PANDAS.format("read_stata")),
    _Format("an SPSS file", ".sav .zsav", rb"\A\$FL[23]", _BY_PANDAS.format("read_spss")),
    _Format("a SAS file", ".sas7bdat .xpt", None, _BY_PANDAS.format("read_sas")),
    _Format("an Arrow or Feather file", ".feather .arrow", rb"\AARROW1", "Save it as Parquet, with to_parquet"),
    _Format("an R file", ".rds .rda .rdata", rb"\ARD[XA][23]\n", "Save it in R, with write.csv or sf::st_write"),
    _Format("a Python pickle", ".pkl .pickle .gpickle", None, "Save it in Python, with to_parquet or save_graphml"),
    _Format("an Access database", ".mdb .accdb", rb"Standard (Jet|ACE) DB", "Export the table as CSV or .xlsx"),
    _Format("a spreadsheet", ".numbers .fods .gsheet", rb"office:spreadsheet", "Export it as .xlsx or CSV"),
    _Format("an archive", ".7z .rar .tar .tgz .zst", rb"\A(7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd)|\0ustar", _UNPACK),
    _Format("a document", ".pdf .docx .doc .odt", rb"\A%PDF", "Copy its table into a spreadsheet, and save that"),
    _Format("a picture", ".png .jpg .jpeg .svg", rb"\A(\x89PNG|\xff\xd8\xff)", "Give the data that it shows"),
    _Format("a Git LFS pointer", "", rb"\Aversion https://git-lfs", "Fetch the file itself, with: git lfs pull"),
    _Format(
        "a web page",
        ".html .htm",
        rb"(?i)<(!doctype html|html|table)\b",
        "If a download failed, try it again. If it shows a table, open it in a spreadsheet and save it as .xlsx",
    ),
)


def refuse_if_known(file: str, name: str, start: bytes = b"") -> None:
    """Name the format that some first bytes, or else a name's ending, stand for."""
    ending = PurePosixPath(name).suffix.lower()
    by_start = (one for one in _FORMATS if one.start and re.search(one.start, start[:2000]))
    by_ending = (one for one in _FORMATS if ending in one.endings.split())
    if found := next(by_start, None) or next(by_ending, None):
        raise InputError(f"{file} is in no format that is read: it is {found.name}. {found.remedy}.")
