"""Made-up drawings in KML, and made-up grids of people as tables and as GeoTIFF."""

import io
import sys
import zipfile

import numpy as np
import pyproj
import pytest
import shapely

from equilibrium.errors import ChainstoreWarning, InputError


def kml(*parts):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Map</name>{"".join(parts)}</Document></kml>'


def folder(name, *parts):
    return f"<Folder><name>{name}</name>{''.join(parts)}</Folder>"


def pin(name, place="10.5,50.25,0", data=""):
    return f"<Placemark><name>{name}</name>{data}<Point><coordinates>\n {place} </coordinates></Point></Placemark>"


def ring(side, low, high):
    corners = f"{low},{low} {high},{low} {high},{high} {low},{high} {low},{low}"
    return f"<{side}BoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing></{side}BoundaryIs>"


DISTRICT = f"<Placemark><name>Old Town</name><Polygon>{ring('outer', 1, 4)}{ring('inner', 2, 3)}</Polygon></Placemark>"


@pytest.mark.parametrize(
    "data",
    [
        '<ExtendedData><Data name="code"><displayName>Its code</displayName><value>007</value></Data></ExtendedData>',
        '<ExtendedData><SchemaData><SimpleData name="code">007</SimpleData></SchemaData></ExtendedData>',
        "<description><![CDATA[<table><tr bgcolor='x'><td>code</td>\n<td>007</td></tr></table>]]></description>",
    ],
)
def test_a_placemarks_data_become_columns(read, data):
    with zipfile.ZipFile(kmz := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", kml(pin("Café &amp; Co", data=data)))
        archive.writestr("images/icon.png", "")
    table = read(kmz.getvalue(), "points", "a.kmz")
    assert (table.names("name"), table.names("code"), list(table.shapes)) == (
        ["Café & Co"],
        ["007"],
        [shapely.Point(10.5, 50.25)],
    )
    assert read(kind="points", path="a.kmz", layer="map").shapes.crs == "EPSG:4326"


def test_folders_are_layers_and_a_column(read):
    content = kml(folder("Alder", pin("a"), pin("b")), folder("Birch", pin("c")), folder("Districts", DISTRICT))
    with pytest.warns(ChainstoreWarning) as notes:
        assert read(content, "points", "a.kml").names("folder") == ["Alder", "Alder", "Birch"]
        assert [shape.area for shape in read(kind="zones", path="a.kml").shapes] == [8]
    assert 'the folders "Alder", "Birch" are read together' in str(notes[1].message)
    assert read(kind="points", path="a.kml", layer="birch").names("name") == ["c"]
    with pytest.raises(InputError, match='has the layers "Tracts", "Wards"'):
        read(kml(folder("Tracts", DISTRICT), folder("Wards", DISTRICT)), "zones", "a.kml")


def test_kml_may_declare_a_code_page(read):
    content = f'<?xml version="1.0" encoding="windows-1250"?>{kml(pin("Żabka"))}'
    for encoding in ("cp1250", "utf-8", "utf-16"):
        assert read(content.encode(encoding), "points", "a.kml").names("name") == ["Żabka"]


def test_kml_opens_no_other_file(tmp_path, read):
    (other := tmp_path / "other.kml").write_text(kml(pin("secret")))
    link = f"<NetworkLink><Link><href>{other}</href></Link></NetworkLink>"
    with pytest.warns(ChainstoreWarning, match="not followed"):
        assert read(kml(pin("a"), link), "points", "a.kml").names("name") == ["a"]
    with pytest.raises(InputError, match="not followed"):
        read(kml(link), "points", "a.kml")
    with pytest.raises(InputError, match="entities"):
        read(f'<!DOCTYPE kml [<!ENTITY x SYSTEM "{other}">]>{kml(pin("&x;"))}', "points", "a.kml")


def test_kml_may_use_a_prefix_that_it_does_not_declare(read):
    assert read(kml(pin("a", data="<gx:drawOrder>1</gx:drawOrder>")), "points", "a.kml").names("name") == ["a"]


def test_decimal_commas_in_kml_are_refused(read):
    with pytest.raises(InputError, match="row 1 is broken"):
        read(kml(pin("a", "10,5,50,25")), "points", "a.kml")


@pytest.mark.filterwarnings("ignore:.*middle of the grid cell")
@pytest.mark.parametrize(
    ("content", "middle"),
    [
        ("GRD_ID,n\nCRS3035RES1000mN2987000E4321000,9", (4321500, 2987500)),
        ("GRD_ID,X_LLC,Y_LLC\nCRS3035RES1000mN2987000E4321000,4321000,2987000", (4321500, 2987500)),
        ("cell,x,y\nDE_CRS3035RES1kmN2987000E4321000,4321000,2987000", (4321500, 2987500)),
        ("GRD_ID,n\n1kmN2987E4321,9", (4321500, 2987500)),
        ("CELLCODE,n\n10kmE432N298,9", (4325000, 2985000)),
        ("id,n\n250mN298725E432150,9", (4321625, 2987375)),
        ("Gitter_ID_100m;x_mp_100m;y_mp_100m\n100mN26840E43341;4334150;2684050", (4334150, 2684050)),
        ("big,small\nCRS3035RES1000mN2987000E4321000,CRS3035RES200mN2987200E4321400", (4321500, 2987300)),
        ("id,x,y\n1kmN2987E4321,4321123,2987456", (4321123, 2987456)),
    ],
)
def test_a_cells_id_gives_its_middle(read, content, middle):
    shapes, has_own_points = read(content, "zones").shapes, "x" in content.lower()
    assert (list(shapes), shapes.crs) == ([shapely.Point(middle)], None if has_own_points else "EPSG:3035")


@pytest.mark.filterwarnings("ignore:.*middle of the grid cell")
def test_finlands_ids_are_not_taken_for_europes(read):
    assert read("id,n\n1kmN6675E0385,9", "zones").shapes.crs is None
    shapes = read(kind="zones", crs="EPSG:3067").shapes
    assert (list(shapes), shapes.crs) == ([shapely.Point(385500, 6675500)], "EPSG:3067")


@pytest.mark.filterwarnings("ignore:.*middle")
@pytest.mark.parametrize(
    ("header", "options", "shift"),
    [
        ("X_LLC,Y_LLC", {}, (50, 50)),
        ("X_LLC,Y_LLC", {"x_column": "x_llc", "y_column": "y_llc"}, (50, 50)),
        ("xllcorner,yllcorner", {"cell_width": 10}, (5, 5)),
        ("x_sw_100m,y_sw_100m", {}, (50, 50)),
        ("upper_left_x,upper_left_y", {}, (50, -50)),
        ("x,y", {"corner": "north_east"}, (-50, -50)),
        ("X_LLC,Y_LLC", {"corner": False}, (0, 0)),
        ("x,y", {}, (0, 0)),
    ],
)
def test_corners_are_moved_to_the_middles(read, header, options, shift):
    table = read(f"{header}\n1000,2000\n1200,2000\n1500,2000", "zones", **options)
    assert (shapely.get_coordinates(table.shapes) - shift).tolist() == [[1000, 2000], [1200, 2000], [1500, 2000]]


def test_a_cell_with_a_garbled_id_is_moved_like_the_others(read):
    with pytest.warns(ChainstoreWarning, match="middle of the grid cell"):
        shapes = read("id,x,y\n?,4320000,2987000\n1kmN2987E4321,4321000,2987000", "zones").shapes
    assert shapes.x.tolist() == [4320500, 4321500]


@pytest.mark.parametrize("header", ["xmin,ymin,xmax,ymax", "left,bottom,right,top"])
def test_a_cell_may_be_given_by_its_edges(read, header):
    with pytest.warns(ChainstoreWarning, match="in the middle"):
        assert list(read(f"{header}\n100,200,300,260", "zones").shapes) == [shapely.Point(200, 230)]


def test_bounds_cut_a_market_out_of_a_table(read):
    content = "id,lon,lat\na,10,50\nb,11,50\nc,10,52"
    assert read(content, "zones", bounds=[9.5, 49, 10.5, 51]).names("id") == ["a"]
    with pytest.raises(InputError, match="no row within `bounds`"):
        read(kind="zones", bounds=[49, 9, 51, 11])


@pytest.fixture
def geotiff(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    place = {"crs": "EPSG:3035", "transform": rasterio.Affine(1000, 0, 4321000, 0, -1000, 2989000)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 3, 2, 1, dtype="float32", nodata=9999, **place) as raster:
        raster.write(np.array([[[700, 9999, 0], [900, 400.5, np.nan]]], dtype="float32"))
    return rasterio


@pytest.mark.filterwarnings("ignore:.*each cell's value")
def test_a_geotiff_gives_the_middles_of_its_peopled_cells(geotiff, read):
    table = read(kind="zones", path="a.tif")
    assert (table.numbers("population").tolist(), table.shapes.crs) == ([700, 900, 400.5], "EPSG:3035")
    assert shapely.get_coordinates(table.shapes).tolist() == [
        [4321500, 2988500],
        [4321500, 2987500],
        [4322500, 2987500],
    ]
    lon, lat = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(4322500, 2987500)
    cut = read(kind="zones", path="a.tif", bounds=[lon - 0.01, lat - 0.005, lon + 0.01, lat + 0.005])
    assert (cut.numbers("population").tolist(), list(cut.shapes)) == ([400.5], [shapely.Point(4322500, 2987500)])


def test_a_geotiff_opens_no_other_file(geotiff, tmp_path, read):
    with geotiff.open(tmp_path / "a.tif", "r+") as raster:
        raster.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(tmp_path / "other.tif"))
    with pytest.raises(InputError, match="refers to another file"):
        read(kind="zones", path="a.tif")


def test_a_geotiff_names_the_extra_that_it_needs(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"chainstore\[raster\]"):
        read(b"II*\0....", "zones", "a.tif")
