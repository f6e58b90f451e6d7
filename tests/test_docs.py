"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from agents.cli import evaluate, train

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.fixture
def run_examples(tmp_path, monkeypatch):
    """Runs a page's Python blocks in order in an empty folder. A block that opens with a file's name is saved."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(page):
        names = {"__name__": "example"}
        for block in blocks(page, "python"):
            if file := re.match(r"# (\w+\.py)\n", block):
                Path(file[1]).write_text(block)
            else:
                exec(compile(block, page.name, "exec"), names)
        return names

    yield run
    sys.modules.pop("my_agent", None)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_examples_run(page, run_examples):
    assert len(run_examples(page)) > 2


def test_the_tutorial_ends_with_an_agent_on_the_board(run_examples):
    page = ROOT / "docs" / "tutorial.md"
    run_examples(page)
    (command,) = blocks(page, "sh")
    assert evaluate.main([*shlex.split(command)[2:], "--episodes", "3"]) == 0
    table = Path("mine.md").read_text(encoding="utf-8")
    assert table.index("| dual_cccp") < table.index("| my_agent:BestPair") < table.index("| half_duplex")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_exist(page, capsys):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    for name, command in (("evaluate", evaluate), ("train", train)):
        with pytest.raises(SystemExit):
            command.main(["--help"])
        used = re.findall(r"--[a-z-]+", " ".join(re.findall(rf"{name}\.py ([^`\n]*)", text)))
        assert set(used) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
