"""Check the pointers into the manual that building it does not check."""

import re
from pathlib import Path

import pytest
from markdown.extensions.toc import slugify

import helifield as hf

ROOT = Path(__file__).parents[2]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {slugify(heading, "-") for heading in headings}


@pytest.mark.parametrize("name", ["README.md", "config/README.md", "results/README.md"])
def test_a_readme_links_to_pages_and_headings_that_exist(name):
    readme = ROOT / name
    links = re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", readme.read_text(encoding="utf-8"))
    assert links
    for path, anchor in links:
        assert (readme.parent / path).exists(), path
        assert not anchor or anchor in anchors(readme.parent / path), (path, anchor)


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [
        page for page in (ROOT / "docs").glob("*.md") if f"docs/{page.name}" not in readme
    ] == []


def test_the_code_names_only_pages_that_exist():
    named = {
        page
        for folder in ("src", "workflow", "scripts", "config", "examples", "benchmarks")
        for file in (ROOT / folder).rglob("*")
        if file.suffix in (".py", ".smk", ".yaml")
        for page in re.findall(r"docs/\w+\.md", file.read_text(encoding="utf-8"))
    }
    assert named and [page for page in named if not (ROOT / page).exists()] == []


def test_the_citation_has_the_version_of_the_package():
    assert f"\nversion: {hf.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
