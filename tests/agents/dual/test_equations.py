"""The docs' table from the paper's equations to the functions that compute them."""

import pkgutil
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
(PAGE,) = [text for page in (ROOT / "docs").rglob("*.md") if "# From equation to" in (text := page.read_text("utf-8"))]
TABLE = PAGE.partition("# From equation to")[2].partition("\n#")[0]
ROWS = re.findall(r"(?m)^\| (.*?) \|.*\| `(.*)` \|$", TABLE)


def cited(text):
    return set(re.findall(r"\(\d+[a-f]?\)|Theorem \d|Table I", text))


def test_the_table_has_every_equation():
    numbers = [*range(1, 25), "3a", "3f", "4a", "9a"]
    expected = {f"({number})" for number in numbers} | {"Theorem 1", "Theorem 2", "Table I"}
    assert cited(" ".join(equations for equations, _ in ROWS)) == expected


@pytest.mark.parametrize(("equations", "function"), ROWS)
def test_each_function_cites_its_equations(equations, function):
    assert cited(equations) <= cited(pkgutil.resolve_name(function).__doc__)


def test_the_files_that_the_page_names_exist():
    folders = [ROOT, ROOT / "agents/dual", ROOT / "agents/dual/uncapped", ROOT / "agents/dual/capped"]
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", PAGE)
    assert paths
    assert [path for path in paths if not any((folder / path).exists() for folder in folders)] == []
