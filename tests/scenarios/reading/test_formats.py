"""The same made-up stores in every format, and the guards on what a file may cost or do."""

import datetime
import gzip
import io
import json
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import openpyxl
import pandas as pd
import pyogrio
import pytest
from shapely import Point

from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.reading.formats import limits
from scenarios.reading.layers import Layers
from scenarios.reading.source import DataFile

pytestmark = pytest.mark.filterwarnings("error::equilibrium.errors.ChainstoreWarning")

COLUMNS = {"name": ["Café", "Süd"], "id": ["007", "010"], "area": [1400, 900]}
TABLE = pd.DataFrame(COLUMNS | {"lon": [10.5, 10.75], "lat": [50.25, 50.5]})
MAP = gpd.GeoDataFrame(COLUMNS, geometry=[Point(10.5, 50.25, 3), Point(10.75, 50.5, 4)], crs="EPSG:4326")
CSV = TABLE.to_csv(index=False).encode()


def assert_clean(table):
    assert (table.names("name"), table.names("id"), table.numbers("area").tolist()) == tuple(COLUMNS.values())
    assert list(table.shapes) == [Point(10.5, 50.25), Point(10.75, 50.5)]
    assert table.shapes.crs.equals("EPSG:4326", ignore_axis_order=True)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


ROWS = [list(TABLE.columns), *TABLE.to_numpy().tolist()]


@pytest.mark.parametrize(
    ("path", "write"),
    [
        ("a.geojson", MAP.to_file),
        ("a.gpkg", MAP.to_file),
        ("a.shp", MAP.to_file),
        ("a.parquet", MAP.set_index("id").to_parquet),
        ("a.parquet", TABLE.to_parquet),
        ("a.gpkg", lambda path: pyogrio.write_dataframe(TABLE, path)),
        ("a.xlsx", lambda path: TABLE.to_excel(path, index=False)),
        ("a.ods", lambda path: pyogrio.write_dataframe(TABLE, path, driver="ODS")),
        ("a.xls", lambda path: path.write_bytes(CSV)),
        ("a.CSV.GZ", lambda path: path.write_bytes(gzip.compress(CSV))),
        ("a.zip", lambda path: path.write_bytes(zipped({"a.csv": CSV, "README.txt": "hi", "__MACOSX/._a.csv": "x"}))),
        ("a.geojson", lambda path: path.write_bytes(MAP.to_json(ensure_ascii=False).encode("utf-16"))),
        ("a.csv", lambda path: MAP.to_wkt().replace("POINT", "SRID=4326;POINT", regex=True).to_csv(path)),
    ],
)
def test_every_format_gives_the_same_stores(tmp_path, read, path, write):
    write(tmp_path / path)
    assert_clean(read(kind="points", path=path))


@pytest.mark.parametrize("path", ["a.geojson", "a.gpkg", "a.shp", "a.parquet", "a.xlsx", "a.csv.gz", "a.zip"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, read, path):
    writers = {"parquet": MAP.to_parquet, "xlsx": TABLE.to_excel, "gz": TABLE.to_csv, "zip": TABLE.to_csv}
    writers.get(path.split(".")[-1], MAP.to_file)(tmp_path / path)
    whole = (tmp_path / path).read_bytes()
    with pytest.raises(InputError, match=rf"{path} is (damaged|cut short|not valid)"):
        read(whole[: len(whole) * 2 // 3], path=path)


def test_a_zip_may_hold_several_shapefiles_in_a_folder(tmp_path, read):
    MAP.to_file(tmp_path / "shops.shp")
    MAP[:1].to_file(tmp_path / "old.shp")
    content = zipped({f"data/gis/{file.name.upper()}": file.read_bytes() for file in tmp_path.iterdir()})
    with pytest.raises(InputError, match="has the layers"):
        read(content, path="a.zip")
    assert_clean(read(kind="points", path="a.zip", layer="shops"))


def test_a_shapefile_may_lack_all_but_its_columns(tmp_path, read):
    MAP.to_file(tmp_path / "a.shp")
    for ending in ("shx", "cpg", "prj"):
        (tmp_path / f"a.{ending}").unlink()
    with pytest.warns(ChainstoreWarning, match=r"lacks its \.shx"):
        assert read(path="a.shp").shapes.crs is None
        assert_clean(read(kind="points", path="a.shp", crs="EPSG:4326"))
        (tmp_path / "a.dbf").unlink()
        with pytest.raises(InputError, match=r"a\.shp lacks a\.dbf"):
            read(kind="points", path="a.shp")


def test_a_shapefiles_code_page_is_stated_or_guessed(tmp_path, read):
    MAP.to_file(tmp_path / "a.shp", encoding="cp1250")
    assert_clean(read(kind="points", path="a.shp"))
    (tmp_path / "a.cpg").unlink()
    with pytest.warns(ChainstoreWarning, match='gives "Café"'):
        assert_clean(read(kind="points", path="a.shp"))
    assert_clean(read(kind="points", path="a.shp", encoding="latin-1"))


def test_a_prj_need_not_be_utf_8(tmp_path, read):
    MAP.to_crs("EPSG:25832").to_file(tmp_path / "a.shp")
    prj = tmp_path / "a.prj"
    prj.write_bytes(prj.read_bytes().replace(b'PROJCS["', b'PROJCS["S\xfcd_'))
    assert read(path="a.shp").shapes.to_crs("EPSG:4326").x.tolist() == pytest.approx([10.5, 10.75])


def test_one_path_may_be_read_with_different_options_and_all_files_are_listed(tmp_path):
    MAP.to_file(tmp_path / "a.gpkg", layer="new")
    MAP[:1].to_file(tmp_path / "a.gpkg", layer="old")
    (tmp_path / "gis").mkdir()
    MAP.to_file(tmp_path / "gis/b.shp")
    layers = Layers(tmp_path)
    with pytest.raises(InputError, match=r'has the layers "new", "old". Choose one, as in .* layer = "new"'):
        layers.points("a.gpkg")
    options = [{"layer": "NEW"}, {"layer": "old"}, {"layer": "new", "where": {"area": "900"}}]
    names = [layers.points(DataFile(path="a.gpkg", **one)).names("name") for one in options]
    assert names == [["Café", "Süd"], ["Café"], ["Süd"]]
    layers.points("gis\\b.shp")
    assert set(layers.read_so_far) == {tmp_path / "a.gpkg", *(tmp_path / "gis").iterdir()}


def test_a_workbooks_sheet_is_chosen_only_if_it_is_the_one_table(tmp_path, read):
    workbook(notes=[["Read me"]], shops=ROWS).save(tmp_path / "a.xlsx")
    with pytest.warns(ChainstoreWarning, match='sheet "shops" is read'):
        assert_clean(read(kind="points", path="a.xlsx"))
    workbook(old=ROWS[:2], shops=[[], [], *([None, *row] for row in ROWS)]).save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match='has the sheets "old", "shops"'):
        read(path="a.xlsx")
    assert_clean(table := read(kind="points", path="a.xlsx", sheet="Shops"))
    assert list(table.frame.index) == [4, 5]


def test_a_workbooks_cells_keep_their_kinds(tmp_path, read):
    day = datetime.datetime(2024, 3, 1)
    book = workbook(shops=[["firm", "id", "open", "since"], ["A", 11001000100, True, day], [None, 7, 1, day]])
    book["shops"].merge_cells("A2:A3")
    book.save(tmp_path / "a.xlsx")
    table = read(path="a.xlsx")
    assert (table.text("firm"), table.text("id")) == (["A", "A"], ["11001000100", "7"])
    for column, shown in (("open", "True"), ("since", "2024-03-01")):
        with pytest.raises(InputError, match=f'has "{shown}" in row 2'):
            table.numbers(column)


def geojson(*properties, **members):
    point = {"type": "Point", "coordinates": [1, 2, 3, 4]}
    rows = [{"type": "Feature", "properties": one, "geometry": point} for one in properties]
    return json.dumps({"type": "FeatureCollection", "features": rows, **members})


def test_geojson_text_stays_as_typed(read):
    typed = ["2024/01/02", "10:30", "2024-01-02T03:04:05Z"]
    table = read(geojson({"name": typed[0]}, {"name": typed[1]}, {"Name": typed[2]}), "points", "a.json")
    assert table.names("name") == typed


@pytest.mark.parametrize(
    "name", ["urn:ogc:def:crs:EPSG::2248", "EPSG:2248", "http://www.opengis.net/def/crs/EPSG/0/2248"]
)
def test_geojson_may_name_its_crs(read, name):
    content = geojson({}, crs={"type": "name", "properties": {"name": name}})
    assert read(content, path="a.json").shapes.crs == "EPSG:2248"
    with pytest.warns(ChainstoreWarning, match='is read in "EPSG:26985"'):
        assert read(content, path="a.json", crs="EPSG:26985").shapes.crs == "EPSG:26985"


def test_a_link_to_a_crs_is_not_followed(tmp_path, read):
    (link := tmp_path / "other.wkt").write_text(MAP.crs.to_wkt())
    crs = {"type": "link", "properties": {"href": link.as_uri(), "type": "ogcwkt"}}
    assert read(geojson({}, crs=crs), path="a.json").shapes.crs is None


@pytest.mark.parametrize("path", ["a.vrt", "a.geojson", "a.shp", "a.gpkg", "a.csv", "a.zip"])
def test_a_file_cannot_point_to_another(tmp_path, read, path):
    (other := tmp_path / "other.csv").write_bytes(CSV)
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    vrt = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    with pytest.raises(InputError, match="in no format that is read"):
        read(zipped({"a.shp": vrt}) if path == "a.zip" else vrt, path=path)


def test_a_geopackages_views_are_not_run(tmp_path, read):
    MAP.to_file(tmp_path / "a.gpkg", layer="shops")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database, database:
        database.execute("CREATE VIEW seen AS SELECT * FROM shops")
        database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('seen', 'attributes')")
    with pytest.raises(InputError, match='"seen" is computed'):
        read(path="a.gpkg", layer="seen")
    assert_clean(read(kind="points", path="a.gpkg", layer="shops"))


@pytest.mark.parametrize(
    ("path", "content"),
    [("a.csv", CSV * 50), ("a.csv.gz", gzip.compress(CSV * 50)), ("a.zip", zipped({"a.csv": CSV * 50}))],
    ids=["plain", "gzip", "zip"],
)
def test_too_many_bytes_are_refused(read, monkeypatch, path, content):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match=r"passes the limit of 0\.001 MB"):
        read(content, path=path)


@pytest.mark.parametrize("path", ["a.geojson", "a.gpkg", "a.shp", "a.parquet", "a.xlsx", "a.csv"])
def test_too_many_rows_are_refused(tmp_path, read, monkeypatch, path):
    {"a.parquet": MAP.to_parquet, "a.xlsx": TABLE.to_excel, "a.csv": TABLE.to_csv}.get(path, MAP.to_file)(
        tmp_path / path
    )
    monkeypatch.setattr(limits, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="rows pass the limit of 1"):
        read(path=path)


def test_a_stray_cell_in_a_sheets_far_corner_is_refused_before_it_fills_the_memory(tmp_path, read):
    book = workbook(shops=ROWS)
    book["shops"]["XFD5000"] = "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="5,000 rows of 16,384 columns"):
        read(path="a.xlsx")


@pytest.mark.parametrize("options", [{"header_row": 1}, {"sheet": "a"}, {"x_column": "id", "y_column": "area"}])
def test_a_tables_options_are_refused_for_a_map(read, options):
    with pytest.raises(InputError, match="not apply"):
        read(MAP.to_json(), path="a.geojson", **options)
