"""One made-up town, as OpenStreetMap's formats and the programs around it save it."""

import bz2
import json
import struct

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely
from shapely import LineString, Point

from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.reading.layers import Layers

pytestmark = pytest.mark.filterwarnings("error::equilibrium.errors.ChainstoreWarning")

ALDER = {"shop": "supermarket", "brand": "Alder", "name": 'Ålder "One"', "addr:street": "Mill Lane"}
BIRCH = {"shop": "supermarket", "brand": "Birch", "building": "yes"}
STREET = {"highway": "primary", "oneway": "-1", "maxspeed": "25 mph", "bridge": "yes"}
NODES = {
    1: (10.004, 50.004, ALDER),
    2: (10.005, 50.005, {"amenity": "bench"}),
    3: (10.006, 50.003, {"amenity": "pharmacy", "name": "Elm"}),
    4: (10.015, 50.005, {"entrance": "main"}),
    5: (10.017, 50.005, {}),
    6: (10.017, 50.007, {}),
    7: (10.015, 50.007, {}),
    8: (10.0, 50.0, {"highway": "traffic_signals"}),
    9: (10.01, 50.0, {}),
    10: (10.01, 50.01, {}),
}
WAYS = {
    1: ([4, 5, 6, 7, 4], BIRCH),
    2: ([9, 8], STREET),
    3: ([8, 9, 10, 8], {"highway": "primary", "junction": "roundabout"}),
}
SHOPS = [[10.004, 50.004], [10.016, 50.006]]


def node(number):
    lon, lat, tags = NODES[number]
    return {"type": "node", "id": number, "lon": lon, "lat": lat} | ({"tags": tags} if tags else {})


def corners(*numbers):
    return [number and {"lon": NODES[number][0], "lat": NODES[number][1]} for number in numbers]


def overpass(*elements, **members):
    return json.dumps({"version": 0.6, "elements": elements, **members})


def whole_json():
    ways = [{"type": "way", "id": number, "nodes": refs, "tags": tags} for number, (refs, tags) in WAYS.items()]
    return overpass(*ways, *map(node, NODES)).encode()


def whole_xml():
    def tagged(tags):
        return "".join(f"<tag k='{key}' v='{value}'/>" for key, value in tags.items())

    text = "<?xml version='1.0' encoding='UTF-8'?><osm version='0.6'>"
    for number, (lon, lat, tags) in NODES.items():
        text += f"<node id='{number}' lon='{lon}' lat='{lat}'>{tagged(tags)}</node>"
    for number, (refs, tags) in WAYS.items():
        text += f"<way id='{number}'>" + "".join(f"<nd ref='{ref}'/>" for ref in refs) + f"{tagged(tags)}</way>"
    return f"{text}</osm>".encode()


def whole_pbf():
    """Protocol buffers, written out by hand after the format's description."""
    words = [""]

    def varint(value):
        return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)

    def signed(value):
        return 2 * value if value >= 0 else -2 * value - 1

    def field(number, value):
        return (
            varint(number << 3) + varint(value)
            if isinstance(value, int)
            else varint(number << 3 | 2) + varint(len(value)) + value
        )

    def tagged(tags):
        start = len(words)
        words.extend([*tags, *tags.values()])
        keys, values = (b"".join(varint(start + skip + at) for at in range(len(tags))) for skip in (0, len(tags)))
        return field(2, keys) + field(3, values) if tags else b""

    def block(kind, data):
        header = field(1, kind) + field(3, len(blob := field(1, data)))
        return struct.pack(">I", len(header)) + header + blob

    nodes = ways = b""
    for number, (lon, lat, tags) in NODES.items():
        place = field(8, signed(round(lat * 1e7))) + field(9, signed(round(lon * 1e7)))
        nodes += field(1, field(1, signed(number)) + tagged(tags) + place)
    for number, (refs, tags) in WAYS.items():
        steps = b"".join(varint(signed(step)) for step in np.diff([0, *refs]).tolist())
        ways += field(3, field(1, number) + tagged(tags) + field(8, steps))
    strings = field(1, b"".join(field(1, word.encode()) for word in words))
    return block(b"OSMHeader", field(4, b"OsmSchema-V0.6")) + block(
        b"OSMData", strings + field(2, nodes) + field(2, ways)
    )


EXTRACTS = {
    "a.json": whole_json,
    "a.osm": whole_xml,
    "a.osm.bz2": lambda: bz2.compress(whole_xml()),
    "a.osm.pbf": whole_pbf,
}


def assert_shops(table):
    assert table.names("brand") == ["Alder", "Birch"]
    assert shapely.get_coordinates(table.shapes) == pytest.approx(np.array(SHOPS), abs=1e-9)


@pytest.mark.parametrize("path", EXTRACTS)
def test_only_the_shops_of_a_whole_extract_are_stores(read, path):
    with pytest.warns(ChainstoreWarning, match=r"2 of its objects .*2 shop=supermarket.* left out .*amenity=bench"):
        table = read(EXTRACTS[path](), "points", path)
    order = np.argsort(table.names("brand"))
    assert shapely.get_coordinates(table.shapes.iloc[order]) == pytest.approx(np.array(SHOPS), abs=1e-9)
    rows = zip(table.names("id"), table.text("name"), table.text("addr:street"), strict=True)
    assert set(rows) == {("node/1", 'Ålder "One"', "Mill Lane"), ("way/1", "", "")}
    assert read(kind="points", path=path, where={"amenity": "pharmacy"}).names("name") == ["Elm"]
    assert read(kind="points", path=path, where={"brand": "birch"}).names("id") == ["way/1"]
    with pytest.raises(InputError, match='Did you mean "amenity"'):
        read(kind="points", path=path, where={"amenty": "pharmacy"})


@pytest.mark.parametrize("path", EXTRACTS)
def test_the_same_extract_gives_roads_with_their_tags_and_direction(tmp_path, path):
    (tmp_path / path).write_bytes(EXTRACTS[path]())
    layers = Layers(tmp_path)
    with pytest.warns(ChainstoreWarning, match="left out"):
        assert len(layers.points(path)) == 2
        roads = layers.lines(path)
    assert {key: roads.text(key)[0] for key in STREET} == STREET
    assert roads.text("junction") == ["", "roundabout"]
    assert roads.shapes.iloc[0].equals_exact(LineString([(10.01, 50), (10, 50)]), 1e-9)
    assert roads.shapes.iloc[1].is_ring


@pytest.mark.parametrize("path", EXTRACTS)
def test_an_extract_that_is_cut_short_is_refused(read, path):
    with pytest.raises(InputError, match=r"damaged|not valid"):
        read(EXTRACTS[path]()[:-40], "points", path)


def test_zones_of_several_kinds_must_be_chosen(read):
    with pytest.raises(InputError, match=r"several kinds.*where = "):
        read(whole_xml(), "zones", "a.osm")


HALVES = [
    {"type": "way", "ref": 7, "geometry": corners(4, 5, 6)},
    {"type": "way", "ref": 8, "geometry": corners(4, 7, 6)},
]


@pytest.mark.parametrize(
    "building",
    [
        {"type": "way", "center": {"lon": 10.016, "lat": 50.006}, "nodes": [4, 5, 6, 7, 4]},
        {"type": "way", "geometry": corners(4, 5, 6, 7, 4)},
        {"type": "way", "bounds": {"minlon": 10.015, "maxlon": 10.017, "minlat": 50.005, "maxlat": 50.007}},
        {"type": "relation", "center": {"lon": 10.016, "lat": 50.006}, "members": [{"type": "way", "ref": 7}]},
        {"type": "relation", "members": HALVES},
    ],
)
def test_overpass_may_place_a_building_in_any_way(read, building):
    assert_shops(read(overpass(node(1), building | {"id": 1, "tags": BIRCH}), "points", "a.json"))


def test_the_parts_that_a_query_brings_along_are_no_stores(read):
    way = {"type": "way", "id": 1, "nodes": [4, 5, 6, 7, 4], "tags": BIRCH}
    content = overpass(node(1), way, node(3), *map(node, (4, 5, 6, 7)), node(1) | {"tags": {}})
    with pytest.warns(ChainstoreWarning, match="1 amenity=pharmacy.* left out .1 entrance=main"):
        assert read(content, "points", "a.json").names("id") == ["node/1", "way/1", "node/3"]


def test_overpass_xml_may_give_a_centre(read):
    tags = "<tag k='brand' v='{}'/>".format
    way = f"<way id='2'><center lat='50.006' lon='10.016'/><nd ref='4'/>{tags('Birch')}</way>"
    content = f"<osm><note>Made up</note><node id='1' lat='50.004' lon='10.004'>{tags('Alder')}</node>{way}</osm>"
    assert_shops(read(content, "points", "a.xml"))


def test_a_shop_that_is_mapped_twice_counts_once(read):
    inside = {"type": "node", "id": 20, "lon": 10.016, "lat": 50.006, "tags": BIRCH}
    way = {"type": "way", "id": 1, "geometry": corners(4, 5, 6, 7, 4), "tags": BIRCH}
    with pytest.warns(ChainstoreWarning, match='"way/1". has the same store'):
        assert_shops(read(overpass(node(1), inside, way), "points", "a.json"))
    assert len(read(overpass(inside | {"tags": ALDER}, way), "points", "a.json")) == 2


def test_a_road_is_not_drawn_across_missing_nodes(read):
    way = {"type": "way", "id": 1, "geometry": corners(8, 9, None, 5, 6), "tags": STREET}
    with pytest.warns(ChainstoreWarning, match="lack some of their nodes"):
        assert read(overpass(way), "lines", "a.json").shapes.iloc[0].length == pytest.approx(0.012)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (overpass(node(1), remark="runtime error: Query timed out"), "is incomplete.*timed out"),
        (overpass(), "the query found nothing"),
        (overpass(node(1), {"type": "way", "id": 1, "nodes": [4, 5], "tags": BIRCH}), '"way/1".*out center'),
        (overpass(node(2), node(8)), "holds no shops"),
        (overpass({"type": "node", "id": 1, "lat": "north", "lon": 1}), "broken"),
    ],
)
def test_an_answer_that_would_lose_stores_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "points", "a.json")


def test_the_exports_of_other_programs_give_the_same_shops(tmp_path, read):
    shapes = [Point(SHOPS[0]), shapely.box(10.015, 50.005, 10.017, 50.007)]
    columns = {"shop": "supermarket", "brand": ["Alder", "Birch"]}
    packed = [f'"brand"=>"{brand}","shop"=>"supermarket"' for brand in columns["brand"]]
    exports = {
        "turbo.geojson": {"@id": ["node/1", "way/1"], **columns},
        "qgis.gpkg": {"osm_id": ["1", "1"], "other_tags": packed},
        "osmnx.gpkg": {"element": ["node", "way"], "id": [1, 1], **columns},
    }
    for path, cells in exports.items():
        gpd.GeoDataFrame(cells, geometry=shapes, crs="EPSG:4326").to_file(tmp_path / path)
        assert_shops(read(kind="points", path=path))
    assert_shops(read(gpd.GeoDataFrame(exports["osmnx.gpkg"], geometry=shapes).to_csv(), "points"))
    assert_shops(read("@id\t@lat\t@lon\tbrand\n1\t50.004\t10.004\tAlder\n2\t50.006\t10.016\tBirch\n", "points"))


def test_an_osmnx_geopackage_gives_its_edges_as_roads(tmp_path, read):
    gpd.GeoDataFrame({"osmid": [8, 9]}, geometry=list(map(Point, SHOPS)), crs=4326).to_file(
        tmp_path / "a.gpkg", layer="nodes"
    )
    gpd.GeoDataFrame({"u": [8], "v": [9]}, geometry=[LineString(SHOPS)], crs=4326).to_file(
        tmp_path / "a.gpkg", layer="edges"
    )
    with pytest.warns(ChainstoreWarning, match='layer "edges" is read'):
        assert read(kind="lines", path="a.gpkg").names("v") == ["9"]


def test_graphml_keeps_each_edges_direction_shape_and_tags(tmp_path, read):
    graph = nx.MultiDiGraph(crs="epsg:32632")
    graph.add_nodes_from([(1, {"x": "0", "y": "0"}), (2, {"x": "30", "y": "40"})])
    graph.add_edge(1, 2, maxspeed="['30', '50']", geometry="LINESTRING (0 0, 30 0, 30 40)")
    graph.add_edge(2, 1, maxspeed="20")
    nx.write_graphml(graph, tmp_path / "a.graphml")
    roads = read(kind="lines", path="a.graphml")
    assert list(roads.shapes) == [LineString([(0, 0), (30, 0), (30, 40)]), LineString([(30, 40), (0, 0)])]
    assert (roads.shapes.crs, roads.names("u"), roads.names("maxspeed")) == (
        "EPSG:32632",
        ["1", "2"],
        ["['30', '50']", "20"],
    )
    assert roads.names("oneway") == ["yes", "yes"]
