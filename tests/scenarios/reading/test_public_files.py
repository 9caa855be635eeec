"""Every public file loads, or says which option it needs. The counts are those of the files' own README."""

import numpy as np
import pytest

from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.reading.layers import Layers
from scenarios.reading.source import DataFile

pytestmark = pytest.mark.filterwarnings("error::equilibrium.errors.ChainstoreWarning")

PLAIN = {
    "washington/census-block-groups-2010.geojson": ("zones", 450),
    "washington/census-tracts-2010.geojson": ("zones", 179),
    "washington/grocery-store-locations.geojson": ("points", 48),
    "washington/pharmacy-locations.geojson": ("points", 122),
    "washington/snow-emergency-roads.geojson": ("lines", 2204),
    "united-states/1962_2006_walmart_store_openings.csv": ("points", 2992),
    "united-states/qss_walmart.csv": ("points", 3251),
}
TARGET, SURVEY = "united-states/target.csv", "survey/Wieland2015.xlsx"
TRACTS, COUNTIES = "united-states/tract2000.csv.gz", "united-states/county2000.csv"


@pytest.fixture(scope="module")
def layers(shared):
    return Layers(shared / "data")


def test_no_file_is_left_untried(layers):
    files = {file.relative_to(layers.folder).as_posix() for file in layers.folder.glob("*/*")}
    assert files == {*PLAIN, TARGET, SURVEY, TRACTS, COUNTIES}


@pytest.mark.parametrize("path", PLAIN)
def test_a_file_loads_by_its_path_alone(layers, path):
    kind, rows = PLAIN[path]
    table = getattr(layers, kind)(path)
    west, south, east, north = table.shapes.total_bounds
    assert (len(table), table.shapes.crs) == (rows, "EPSG:4326")
    assert -170 < west < east < -60 and 15 < south < north < 70


def test_the_census_files_agree_with_each_other(layers):
    tracts = layers.zones(TRACTS)
    with pytest.warns(ChainstoreWarning, match=r"row 3145 is at \(0, 0\)"):
        counties = layers.zones(COUNTIES)
    assert (tracts.shapes.isna().sum(), tracts.names("TRACTCE")[0]) == (307, "020100")
    with_tracts = np.isin(counties.names("STATEFP"), tracts.names("STATEFP"))  # the island areas have none
    assert tracts.numbers("population").sum() == counties.numbers("population")[with_tracts].sum()
    for path in list(PLAIN)[:2]:
        assert layers.zones(path).numbers("P0010001").sum() == 601_723


def test_a_file_in_a_windows_code_page_loads_with_a_note(layers):
    with pytest.warns(ChainstoreWarning, match="read as cp1252, which gives .*Café"):
        assert len(layers.points(TARGET)) == 1780


def test_the_survey_needs_its_sheet(layers):
    with pytest.raises(InputError, match='sheet = "interactionmatrix"'):
        layers.table(SURVEY)
    table = layers.table(DataFile(path=SURVEY, sheet="interactionmatrix"))
    assert (len(set(table.names("Quellort"))), len(set(table.names("Zielort"))), len(table)) == (19, 5, 95)
