import geopandas as gpd
import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from shapely import Point, Polygon, box

from equilibrium.errors import ChainstoreWarning
from tests.support.worlds import duopoly, firm, load_world, write_geojson

GLOBE = pyproj.Geod(ellps="WGS84")


def on_the_globe(folder, lon, lat, file_crs="EPSG:4326", **market):
    """A world with one zone about (lon, lat), and the geodesic metres from there to its two sites."""
    zone = gpd.GeoSeries([box(lon - 0.02, lat - 0.02, lon + 0.02, lat + 0.02)], crs="EPSG:4326").to_crs(file_crs)
    places = {"west": (lon - 0.04, lat + 0.01), "east": ((lon + 180.05) % 360 - 180, lat - 0.03)}
    zones = write_geojson(folder / "zones.geojson", zone, crs=file_crs)
    document = duopoly(
        market={"bounds": None, "grid": None, "zones": zones, **market},
        sites=[{"name": name, "lon": x, "lat": y} for name, (x, y) in places.items()],
    )
    return load_world(folder, document), np.array([GLOBE.inv(lon, lat, *place)[2] for place in places.values()])


@pytest.mark.parametrize(("lon", "lat"), [(-77.0, 38.9), (18.9, 69.6), (151.2, -33.9), (0.0, 0.0), (179.97, -16.8)])
def test_longitude_and_latitude_give_geodesic_distances(tmp_path, lon, lat):
    world, metres = on_the_globe(tmp_path, lon, lat)
    assert_allclose(world.trip_length[:, 0], metres / 1000, rtol=2e-4)
    assert_allclose(world.industry.prices.trip_cost[:, 0], 0.8 * metres / 1000, rtol=2e-4)


@pytest.mark.parametrize(
    ("options", "unit"),
    [
        pytest.param({"distance_unit": "mi"}, 1609.344, id="miles"),
        pytest.param({"crs": "EPSG:2248"}, 1000, id="a projection in feet"),
        pytest.param({"file_crs": "EPSG:2248", "distance_unit": "m"}, 1, id="a file in feet"),
        pytest.param({"file_crs": "EPSG:3857"}, 1000, id="a file in Web Mercator"),
    ],
)
def test_distances_are_true_whatever_the_coordinates_are_in(tmp_path, options, unit):
    world, metres = on_the_globe(tmp_path, -77.0, 38.9, **options)
    assert_allclose(world.trip_length[:, 0], metres / unit, rtol=2e-4)


def test_a_normal_population_is_truncated_to_the_market(tmp_path):
    normal = {"mean": [0.5, 0.4], "variance": [0.6, 0.3], "covariance": 0.2}
    world = load_world(tmp_path, duopoly(population=[{"name": "p", "size": 10, "normal": normal}]))
    density = stats.multivariate_normal([0.5, 0.4], [[0.6, 0.2], [0.2, 0.3]]).pdf(world.market.points)
    assert_allclose(world.population[0], 10 * density / density.sum())


def test_a_uniform_population_is_shared_by_the_area_inside_the_boundary(tmp_path):
    market = {"bounds": None, "boundary": [[0, 0], [2, 0], [0, 2]], "grid": [2, 2]}
    assert_allclose(load_world(tmp_path, duopoly(market=market)).population, [[5, 2.5, 2.5]])


def test_a_column_of_people_may_be_text_and_may_be_scaled(tmp_path):
    zones = write_geojson(tmp_path / "zones.geojson", [box(0, 0, 1, 1), box(1, 0, 2, 1)], people=["30", " 10 "])
    states = [{"name": "a", "scale": 1.5}, {"name": "b", "size": 8}]
    document = duopoly(
        market={"bounds": None, "grid": None, "zones": zones, "crs": "none"},
        population=[{**state, "column": "people", "next": [0.5, 0.5]} for state in states],
    )
    assert_allclose(load_world(tmp_path, document).population, [[45, 15], [6, 2]])


def test_a_zone_that_crosses_itself_is_repaired_with_a_warning(tmp_path):
    zones = write_geojson(tmp_path / "zones.geojson", [Polygon([(0, 0), (2, 1), (2, 0), (0, 1)])])
    with pytest.warns(ChainstoreWarning, match=r"zones\.geojson: repaired .* row 1"):
        world = load_world(tmp_path, duopoly(market={"bounds": None, "zones": zones, "crs": "none"}))
    assert world.market.area.sum() == pytest.approx(1)


def test_a_sites_file_gives_its_firms_their_stores(tmp_path):
    points = [Point(0.2, 0.2), Point(1, 0.5), Point(1.8, 0.8)]
    file = write_geojson(tmp_path / "sites.geojson", points, name=["a", "b ", "c"], chain=["B", None, "Corner"])
    document = duopoly(sites=[{"file": file, "firm_column": "chain"}], other_firms={"quality": 1, "marginal_cost": 1})
    world = load_world(tmp_path, document)
    assert (world.firms, world.players, list(world.sites.index)) == (("A", "B", "Corner"), ("A", "B"), ["a", "b", "c"])
    assert world.network_name(world.industry.start) == "B@a"
    assert world.stores.query("not movable")[["firm", "site"]].to_numpy().tolist() == [["Corner", "c"]]


@pytest.mark.parametrize(("in_file", "in_scenario"), [("Cafe\u0301", "Caf\u00e9"), ("Caf\u00e9", "Cafe\u0301")])
def test_a_name_matches_however_its_accents_are_stored(tmp_path, in_file, in_scenario):
    file = write_geojson(tmp_path / "sites.geojson", [Point(1, 0.5)], name=[in_file], chain=[in_file])
    firms = [firm(in_scenario, sites=[in_scenario], entry_cost={in_scenario: 2})]
    world = load_world(tmp_path, duopoly(sites=[{"file": file, "firm_column": "chain"}], firms=firms))
    assert world.network_name(world.industry.start) == "Caf\u00e9@Caf\u00e9"


def test_firms_numbered_in_a_column_with_gaps_keep_their_numbers(tmp_path):
    file = write_geojson(tmp_path / "sites.geojson", [Point(1, 0.5), Point(0, 0)], name=[1, 2], chain=[7, None])
    world = load_world(tmp_path, duopoly(sites=[{"file": file, "firm_column": "chain"}], firms=[firm("7")]))
    assert world.network_name(world.industry.start) == "7@1"
