"""Every command and snippet in the README and docs/ is run, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import chainstore
from scenarios.city import schema as scenario_schema
from scenarios.expansion import schema as expansion_schema
from scenarios.fitting.estimation import schema as specification_schema
from scenarios.policies import schema as policy_schema
from scenarios.reading.toml import Section

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUN_BY_CI = ("python3 -m venv", "pip install", "bash .ci/run", "ruff ", "mypy", "lint-imports", "pytest")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run_line(line, command):
    words = shlex.split(line, comments=True)
    if words[:1] == ["chainstore"]:
        command(*words[1:])
    elif words[:3] == ["python", "-m", "benchmarks"]:
        assert all((ROOT / "benchmarks" / f"{name}.py").is_file() for name in words[3:])
    else:
        assert not words or line.startswith(RUN_BY_CI), f"nothing runs {line!r}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_and_snippets_of_a_page_run(page, command, request):
    if '"data/' in page.read_text("utf-8"):
        Path("data").symlink_to(request.getfixturevalue("shared") / "data")
    names = {}
    for language, text in blocks(page):
        assert language in ("python", "sh", "toml", "text")
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                run_line(line, command)
        elif language == "toml":
            Path(re.match(r"# (\S+\.toml)", text)[1]).write_text(text, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize(
    ("schema", "names"),
    [
        (scenario_schema, "scenarios"),
        (policy_schema, "policies"),
        (expansion_schema, "expansion-files"),
        (specification_schema, "estimation entry-games location-games panel"),
    ],
)
def test_every_key_of_a_file_is_documented(schema, names):
    page = "".join((ROOT / f"docs/{name}.md").read_text("utf-8") for name in names.split())
    classes = [value for value in vars(schema).values() if getattr(value, "__module__", "") == schema.__name__]
    sections = [value for value in classes if isinstance(value, type) and issubclass(value, Section)]
    keys = {key for section in sections for key in section.model_fields} | set(getattr(schema, "KINDS", ()))
    keys -= set(scenario_schema.FirmSection.model_fields) if schema is policy_schema else set()
    assert [key for key in keys if not re.search(rf"[`\[]{key}[`\]]", page)] == []


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in chainstore.__all__ if not re.search(rf"`(chainstore\.)?{name}\b", page)] == []
