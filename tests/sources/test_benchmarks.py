"""The benchmarks give their peers the right coil."""

from pathlib import Path

import pytest


@pytest.fixture
def wires(monkeypatch):
    pytest.importorskip("simsoptpp")
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return pytest.importorskip("benchmarks.wires")


@pytest.mark.parametrize("rule", ["Gauss", "even"])
def test_the_benchmarks_reference_matches_the_tables(wires, reference, rule):
    coil, table = reference("C")
    rows = table[table.region.isin(["axis", "bore", "outside"])]
    set_up = wires.REFERENCE._replace(rule=rule)
    field = wires.simsopt_field(coil, set_up, rows[["x", "y", "z"]].to_numpy().copy())
    assert abs(field - rows[["Bx", "By", "Bz"]].values).max() < 1e-12 * table.Bz[0]
