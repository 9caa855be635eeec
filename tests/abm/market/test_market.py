import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from shapely import box

from abm.market.polygon import grid_of_side, market_in_boundary, market_of_zones


def cut(shapes, grid):
    return market_in_boundary(gpd.GeoSeries(shapes), grid, "", 1.0)


def test_consumers_in_a_rectangle_sit_at_the_centres_of_its_cells():
    market = cut([box(0, 0, 4, 1)], (2, 2))
    assert_allclose(market.points, [[1, 0.25], [3, 0.25], [1, 0.75], [3, 0.75]])
    assert_allclose(market.area, 1)


def test_an_edge_cell_counts_for_the_area_inside_and_sits_at_its_centroid():
    market = cut([shapely.Polygon([(0, 0), (2, 0), (0, 2)])], (2, 2))
    assert_allclose(market.area, [1, 0.5, 0.5])
    assert_allclose(market.points, [[0.5, 0.5], [4 / 3, 1 / 3], [1 / 3, 4 / 3]])


def test_nobody_lives_in_a_lake_or_between_islands():
    mainland, island = box(0, 0, 3, 3) - box(1, 1, 2, 2.5), box(4.5, 0, 5, 1)
    market = cut([mainland, island], (5, 3))
    assert_allclose(sorted(market.area), [0.5, 0.5, *[1] * 7])
    assert market.cells.union_all().equals(mainland | island)


def test_overlapping_parts_of_a_boundary_are_counted_once():
    assert cut([box(0, 0, 2, 1), box(1, 0, 3, 1)], (7, 2)).area.sum() == pytest.approx(3)


def test_an_outline_that_runs_along_grid_lines_leaves_only_polygons():
    market = cut([shapely.Polygon([(0, 0), (2, 0), (2, 0.5), (1, 0.5), (1, 2), (0, 2)])], (2, 2))
    assert list(market.cells.geom_type) == ["Polygon"] * 3
    assert_allclose(market.area, [1, 0.5, 1])


def test_zones_without_a_grid_hold_their_people_at_their_centroids():
    market = market_of_zones(gpd.GeoDataFrame(geometry=[box(0, 0, 1.5, 1), box(1.5, 0, 2, 1)]), None, "", 1.0)
    assert_allclose(market.points, [[0.75, 0.5], [1.75, 0.5]])
    assert_allclose(market.spread(np.array([30.0, 7.0])), [30, 7])


def test_zones_on_a_grid_spread_their_people_by_area():
    market = market_of_zones(gpd.GeoDataFrame(geometry=[box(0, 0, 1.5, 1), box(1.5, 0, 2, 1)]), (2, 1), "", 1.0)
    assert_allclose(market.points[:, 0], [0.5, 1.25, 1.75])
    assert_allclose(market.spread(np.array([30.0, 7.0])), [20, 10, 7])


def test_distances_and_areas_are_in_the_markets_unit():
    market = market_in_boundary(gpd.GeoSeries([box(0, 0, 6000, 8000)]), (1, 1), "km", 0.001)
    assert_allclose(market.distances(np.zeros((1, 2)), market.points), 5)
    assert_allclose(market.area, 48)


def test_a_cell_size_gives_the_coarsest_grid_that_is_fine_enough():
    assert grid_of_side(np.array([0, 0, 2.1, 1.0]), 0.3) == (7, 4)
