"""Build the manual, and check that its reference leaves out nothing public."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import griffe
import pytest

import helifield as hf
from helifield.cli.main import main

ROOT = Path(__file__).parents[2]
PUBLIC = [name for name in hf.__all__ if name != "__version__"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.slow
def test_the_site_is_whole(site):
    """One test for all three checks, so that parallel workers do not each build the site."""
    reference = "".join(page.read_text("utf-8") for page in (site / "reference").glob("*.html"))
    headings = set(re.findall(r'<h\d id="([^"]+)"', reference))
    names = {f"helifield.{name}" for name in PUBLIC}
    assert not names - headings
    assert not set(main.commands) - headings

    # Each of helifield's classes that a documented function returns is documented too.
    package = griffe.load("helifield", search_paths=[ROOT / "src"])
    documented = [package[name.partition(".")[2]] for name in headings if "helifield." in name]
    annotations = [one.returns for one in documented if one.is_function]
    returned = {
        part.canonical_path
        for annotation in annotations
        if isinstance(annotation, griffe.Expr)
        for part in annotation.iterate()
        if isinstance(part, griffe.ExprName) and part.canonical_path.startswith("helifield.")
    }
    classes = {path for path in returned if package[path.partition(".")[2]].is_class}
    assert "helifield.quantities.draws.Measured" in classes
    assert not classes - {one.canonical_path for one in documented}

    for page in site.rglob("*.html"):
        fetched = r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="(?:https?:)?//[^"]*'
        assert not re.findall(fetched, page.read_text("utf-8")), page


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_that_runs(name):
    """A class may leave its examples to its methods."""
    thing = getattr(hf, name)
    found = doctest.DocTestFinder().find(thing, module=inspect.getmodule(thing))
    examples = [example for docstring in found for example in docstring.examples]
    assert any(e.want and not e.options.get(doctest.SKIP) for e in examples)
