"""What holds for all the tests, those in tests/ and the examples in the docstrings."""

import os

import pytest
from hypothesis import Phase, settings

# The tests run in several processes, which already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_configure(config):
    """Seed the property tests. Most of their examples cost a fit, so they are few."""
    settings.register_profile(
        "seeded",
        max_examples=10 if config.getoption("--slow") else 3,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.explicit, Phase.generate],  # Shrinking a failure would take hundreds of fits.
    )
    settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _folder_for_examples(request):
    """Each example in a docstring runs in an empty folder of its own."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Leave out the slow tests unless asked, and keep those that share fixtures in one process."""
    if not config.getoption("--slow"):
        slow = [item for item in items if item.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
    for item in items:
        whole_folder = item.path.parent.name in ("workflow", "model")
        group = item.path.parent if whole_folder else item.path
        item.add_marker(pytest.mark.xdist_group("-".join(group.parts[-2:])))
    # The slowest folders start first, so that no process is left to finish alone.
    rank = {"workflow": 0, "fitting": 1, "docs": 2}
    items.sort(key=lambda item: rank.get(item.path.parent.name, len(rank)))
