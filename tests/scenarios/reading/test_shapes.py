"""Coordinates in columns, and shapes as they really come. The places are made up."""

import pytest
from shapely import GeometryCollection, LineString, MultiPoint, Point, Polygon, box

from equilibrium.errors import ChainstoreWarning, InputError
from tests.support.worlds import write_geojson

pytestmark = pytest.mark.filterwarnings("error::equilibrium.errors.ChainstoreWarning")

HERE, BLOCK, ROAD = Point(10.25, 50.125), box(10, 50, 10.5, 50.25), LineString([(10, 50), (11, 51)])
FLAT = Polygon([(10, 50), (11, 51), (12, 52)])


@pytest.fixture
def shapes(tmp_path, read):
    def shapes(kind, *rows, **options):
        path = write_geojson(tmp_path / "a.geojson", rows, name=list("abcd"))
        return list(read(kind=kind, path=path, **options).shapes)

    return shapes


@pytest.mark.parametrize(
    ("headers", "crs"),
    [
        *((pair, "EPSG:4326") for pair in ("Longitude,Latitude", "long,lat", "LNG,LAT", "INTPTLON20,INTPTLAT20")),
        *(
            (pair, "EPSG:4326")
            for pair in ("Address.Longitude,Address.Latitude", "storeLon,storeLat", "Lon (°E),Lat (°N)")
        ),
        *((pair, None) for pair in ("x,y", "Easting,Northing", "POINT_X,POINT_Y", "X_COORD,Y_COORD")),
    ],
)
def test_coordinates_are_found_under_their_usual_names(read, headers, crs):
    table = read(f"long name,{headers}\na,-077.5,+38.25\n", "points")
    assert (list(table.shapes), table.shapes.crs) == ([Point(-77.5, 38.25)], crs)


def test_degrees_may_have_minutes_and_compass_points(read):
    table = read("name;lon;lat\na;77°30'W;38° 15' 36\" N\nb;-77,125;38.125°\n", "points")
    assert table.shapes.get_coordinates().to_numpy().ravel() == pytest.approx([-77.5, 38.26, -77.125, 38.125])


def test_two_pairs_of_coordinates_need_a_choice_unless_the_table_is_only_joined(read):
    content = "id,from_lon,from_lat,to_lon,to_lat\na,1,?,3,4\n"
    assert read(content).names("id") == ["a"]
    with pytest.raises(InputError, match="Set `x_column` and `y_column`"):
        read(kind="points")
    table = read(kind="points", x_column="to lon", y_column="to lat")
    assert (list(table.shapes), table.shapes.crs) == ([Point(3, 4)], "EPSG:4326")


def test_a_crs_is_refused_for_a_table_without_coordinates(read):
    with pytest.raises(InputError, match=r"crs: file\.csv has no coordinates"):
        read("id,people\na,1\n", crs="EPSG:4326")


def test_a_projected_crs_picks_x_and_y(read):
    content = "lon,lat,x,y\n-77,38.9,400000,136000\n"
    assert list(read(content, "points").shapes) == [Point(-77, 38.9)]
    assert list(read(kind="points", crs="EPSG:26985").shapes) == [Point(400000, 136000)]


def test_polygons_may_be_well_known_text(read):
    assert list(read(f'id,outline\na,"{BLOCK.wkt}"\nb,\n', "zones").shapes) == [BLOCK, None]
    with pytest.raises(InputError, match="That shape is broken or cut short"):
        read(f'id,outline\na,"{BLOCK.wkt[:-9]}"\n', "zones")


@pytest.mark.parametrize(
    ("kind", "given", "expected", "said"),
    [
        ("points", [MultiPoint([HERE])], [HERE], "MultiPoint in row 1 is read as one point"),
        ("points", [MultiPoint([(10.249, 50.125), (10.251, 50.125)])], [HERE], "at its middle"),
        ("points", [HERE, HERE.buffer(0.001)], [HERE, HERE], "Polygon in row 2 is read as one point"),
        ("points", [Point(151.2, -33.9), Point(-33.8, 151.1)], [Point(151.2, -33.9), Point(151.1, -33.8)], "row 2"),
        ("zones", [HERE, BLOCK], [HERE, HERE], "mixes points and polygons"),
        ("zones", [HERE, Point(0, 0), Point()], [HERE, None, None], r"row 2 is at \(0, 0\)"),
        ("zones", [BLOCK, FLAT, None], [BLOCK, None, None], "row 2 has no area"),
        ("polygons", [GeometryCollection([BLOCK, ROAD])], [BLOCK], "only the polygons"),
        ("lines", [GeometryCollection([HERE, ROAD])], [ROAD], "only the lines"),
        ("lines", [None, ROAD], [ROAD], "row 1 has no line"),
    ],
)
def test_a_safe_repair_gets_a_note(shapes, kind, given, expected, said):
    with pytest.warns(ChainstoreWarning, match=said):
        found = shapes(kind, *given)
    for one, other in zip(found, expected, strict=True):
        assert one is None if other is None else one.hausdorff_distance(other) < 1e-9


@pytest.mark.parametrize(
    ("kind", "given", "message"),
    [
        ("points", [MultiPoint([HERE, (10.3, 50.125)])], 'row 1, "a", has several points that lie apart'),
        ("points", [HERE, Point(0, 0)], r'row 2, "b", is at \(0, 0\)'),
        ("points", [HERE, BLOCK], "a Polygon in row 2. Give a file of points"),
        ("points", [HERE, None], "no coordinates in row 2"),
        ("polygons", [BLOCK, HERE], "a Point in row 2. Give a file of polygons"),
        ("polygons", [FLAT], "row 1 has no area"),
        ("zones", [BLOCK, ROAD], "a LineString in row 2"),
        ("lines", [BLOCK], "Give a file of lines"),
    ],
)
def test_the_rest_is_refused_by_name(shapes, kind, given, message):
    with pytest.raises(InputError, match=message):
        shapes(kind, *given)


@pytest.mark.parametrize("other", [Point(0.3, 0.7), Point(10, 20), Point(30, 120)])
def test_a_made_up_plane_is_left_alone(shapes, other):
    assert shapes("points", Point(0, 0), other) == [Point(0, 0), other]


def test_a_file_can_be_declared_a_plane(shapes, read):
    assert shapes("points", Point(0, 0), HERE, crs="none") == [Point(0, 0), HERE]
    assert len(read("x,y\n0,0\n10.25,50.125\n", "points")) == 2


def test_a_whole_country_is_exchanged_though_only_its_west_is_beyond_the_pole(read):
    with pytest.warns(ChainstoreWarning, match=r"exchanged in row 2 \(and 1 more\)"):
        assert list(read("lon,lat\n39,-77\n34,-118\n", "points").shapes) == [Point(-77, 39), Point(-118, 34)]
    with pytest.raises(InputError, match="latitude in row 2 is beyond 90"):
        read("lon,lat\n100,100\n", "points")
