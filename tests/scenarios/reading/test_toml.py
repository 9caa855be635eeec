"""Scenario files as people type and save them."""

import tomllib
from pathlib import Path

import pytest
import tomlkit

from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.city.schema import ScenarioFile
from scenarios.reading.text.toml_mending import mended
from scenarios.reading.toml import read_toml, respell_keys, toml_text, validate

CLEAN = """name = "Zürich, 1,5 km"  # made-up numbers, like 0,9 or “this”
[market]
zones = "data/new.csv"
[consumers]
travel_cost = 0.8
taste_dispersion = 0.3
[[population]]
name = "now"
size = 1234567
[[sites]]
file = "shops.csv"
firm_column = false
[[firms]]
name = "A"
quality = { West = 1.5, east = 2.5 }
marginal_cost = 1
[game]
discount = 0.9
"""


@pytest.fixture
def settings(tmp_path):
    def settings(content):
        (path := tmp_path / "town.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return validate(ScenarioFile, read_toml(path, 1))

    return settings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.filterwarnings("error::equilibrium.errors.ChainstoreWarning")
def test_unicode_needs_no_mark(settings, encoding):
    assert settings(CLEAN.encode(encoding)) == validate(ScenarioFile, tomllib.loads(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("discount = 0.9", "discount = 0,9", "line 18: 0,9 is read as 0.9"),
        ("1.5, east = 2.5", "1,5, east = 2,5", "and 1 more like it"),
        *(("1234567", typed, "is read as 1234567") for typed in ("1,234,567", "1.234.567", "1\xa0234\xa0567")),
        ("discount = 0.9", "discount\xa0=\xa00.9", "special space"),
        ('"now"', "“now”", "line 8"),
        ('"now"', "„now“", "line 8"),
        ("data/new", "data\\new", 'is read as "data/new.csv"'),
        ("false", "False", "False is read as false"),
        ("travel_cost", "travel cost", "is read as travel_cost"),
        ("travel_cost", '" Travel-Cost "', "is read as `travel_cost`"),
        ("[[firms]]", "[[FIRMS]]", "is read as `firms`"),
    ],
)
def test_a_plain_slip_is_mended_with_a_note(settings, old, new, said):
    with pytest.warns(ChainstoreWarning, match=said):
        assert settings(CLEAN.replace(old, new)) == validate(ScenarioFile, tomllib.loads(CLEAN))


def test_the_western_code_page_is_read_with_a_note(settings):
    with pytest.warns(ChainstoreWarning, match="read as cp1252"):
        assert settings(CLEAN.encode("cp1252")) == settings(CLEAN)


@pytest.mark.filterwarnings("ignore::equilibrium.errors.ChainstoreWarning")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1234567", "5,000"), "line 9: 5,000 could mean 5000 or 5.0000"),
        (CLEAN.replace("1234567", "5.000").replace("= 0.9", "= 0,9"), "line 9: 5.000 could mean 5000"),
        (CLEAN.replace('"now"', "now"), r"line 8.*`name = now`. Put text in \"quotes\""),
        (CLEAN + "Discount = 0.5\n", '"Discount" and "discount" are one key'),
        (
            CLEAN.replace("[[firms]]", "[[Firms]]").replace("marginal_cost = 1", 'Marginal_cost = "1"'),
            r'firms\["A"\].marginal_cost: must',
        ),
        (CLEAN.replace("Zürich", "Москва").encode("cp1251"), "line 1 is not UTF-8"),
    ],
    ids=range(6),
)
def test_a_doubtful_slip_is_refused(settings, content, message):
    with pytest.raises(InputError, match=message):
        settings(content)


def test_a_point_before_three_zeros_gets_a_note(settings):
    with pytest.warns(ChainstoreWarning, match="5.000 is read as 5"):
        assert settings(CLEAN.replace("1234567", "5.000")).population[0].size == 5


@pytest.mark.filterwarnings("error::equilibrium.errors.ChainstoreWarning")
def test_sound_files_are_not_touched():
    root = Path(__file__).parents[3]
    files = [root / "pyproject.toml", *root.glob("scenarios/examples/*/*.toml"), *root.glob("tests/samples/**/*.toml")]
    for text in (CLEAN, 'a = """\nb c = 0,9 “d”\n"""\ne = [1,234]', *(file.read_text("utf-8") for file in files)):
        assert mended(text, "file") == text


@pytest.mark.filterwarnings("ignore::equilibrium.errors.ChainstoreWarning")
def test_a_mended_file_can_be_edited_and_keeps_its_comments(tmp_path, settings):
    typed = CLEAN.replace("[[firms]]", "[[Firms]]").replace("zones", "Zones").replace("[game]", "[GAME]")
    checked = settings(typed.replace("discount = 0.9", "Discount = 0,9").encode("utf-16-le"))
    respell_keys(document := tomlkit.parse(toml_text(tmp_path / "town.toml")), checked)
    assert tomllib.loads(text := tomlkit.dumps(document)) == tomllib.loads(CLEAN)
    assert "# made-up numbers" in text
