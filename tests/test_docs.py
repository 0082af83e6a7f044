"""The manual's links lead somewhere, its commands exist, and its Python examples run."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from lockercap.cli.app import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@each_page
def test_commands_and_their_flags_exist(page):
    commands = typer.main.get_command(build_app()).commands
    script = "".join(blocks(page, "sh")).replace("\\\n", " ")
    for line in re.findall(r"^(?:\S*/)?lockercap (.*)", script, re.MULTILINE):
        name, *words = shlex.split(line, comments=True)
        known = {flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)}
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, line


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text()))
    assert listed == {page.name for page in PAGES[2:]}


@pytest.mark.parametrize("example", blocks(ROOT / "docs" / "python.md", "python"), ids=["plan", "policy"])
def test_the_python_examples_run(example, capsys):
    exec(example, {})
    assert "placed" in capsys.readouterr().out


def test_the_glossary_names_files_that_exist():
    files = re.findall(r"`([\w/]+\.py)` \|$", (ROOT / "docs" / "glossary.md").read_text(), re.MULTILINE)
    assert files
    assert [name for name in files if not (ROOT / "lockercap" / name).exists()] == []
