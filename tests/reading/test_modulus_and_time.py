import re

import numpy as np
import pytest

from helifield.errors import InputError

PLACE = "x[m],y[m],z[m]"
VECTOR = f"{PLACE},Bx[T],By[T],Bz[T]"


@pytest.mark.parametrize("name", ["B", "|B|", "Bmod", "NMR"])
def test_a_modulus_alone(read, name):
    survey = read(f"{PLACE},{name}[mT],sigma[mT]\n1,0,0,5,1\n0,1,0,6,1\n")
    np.testing.assert_allclose([survey.B, survey.sigma_B], [[5e-3, 6e-3], [1e-3, 1e-3]])


@pytest.mark.parametrize("content", ["z[m],B[T]\n1,2\n2,3\n", f"{PLACE},B[T]\n0,0,1,2\n0,0,2,3\n"])
def test_a_plain_b_on_the_axis_is_ambiguous(read, content):
    with pytest.raises(InputError, match=r"may be Bz or \|B\|"):
        read(content)


def test_a_computed_modulus_is_left_out(read):
    survey = read(f"{VECTOR},|B|[T]\n1,0,0,3,0,4,5\n1,0,1,,,,6\n")
    np.testing.assert_array_equal(survey.B, [np.nan, 6])
    assert "|B| is left out" in survey.notes and "Missing" not in survey.notes


def test_an_nmr_probe_counts_unless_it_stands_elsewhere(read):
    assert read(f"{VECTOR},NMR[T]\n1,0,0,3,0,4,5.001\n").B == 5.001
    assert "B" not in read(f"{VECTOR},NMR[T]\n1,0,0,3,0,4,5\n1,0,1,1,0,1,5\n")


@pytest.mark.parametrize(("label", "cell"), [("|B|", 5), ("B[A/m]", 5), ("B[T]", "#DIV/0!")])
def test_an_unusable_modulus_beside_components_does_no_harm(read, label, cell):
    survey = read(f"{VECTOR},{label}\n1,0,0,3,0,4,{cell}\n")
    assert "B" not in survey and survey.Bz == 4


@pytest.mark.parametrize(
    ("label", "cells", "elapsed"),
    [
        ("time (min)", (1, 3), 120),
        ("t [s]", (1, 3), 2),
        ("time_ms", (1000, 3000), 2),
        ("timestamp", ("2024-05-01T23:59:59", "2024-05-02 00:00:04"), 5),
    ],
)
def test_time(read, label, cells, elapsed):
    survey = read(f"{label},z[m],Bz[T]\n{cells[0]},1,2\n{cells[1]},2,3\n")
    assert np.diff(survey.time) == pytest.approx(elapsed)


def test_time_without_a_unit_is_read_only_on_request(read):
    content = "time,z[m],Bz[T]\n115959,1,2\n120001,2,3\n"
    assert "time" not in read(content) and "ignored" in read(content).notes
    assert read(content, columns="time,z,Bz").time[0] == 115959


def test_both_cures_of_a_plain_b_work(read):
    content = "run,z[m],B[T]\n7,1,2\n7,2,3\n"
    with pytest.raises(InputError) as refusal:
        read(content)
    component, modulus = re.findall(r"--columns '(.*?)'", str(refusal.value))
    assert read(content, columns=component).Bz[1] == read(content, columns=modulus).B[1] == 3


def test_a_modulus_named_nmr_in_columns_is_kept(read):
    content = f"{VECTOR},|B|[T]\n1,0,0,3,0,4,5.001\n"
    assert "call it NMR" in read(content).notes
    assert read(content, columns="x,y,z,Bx,By,Bz,NMR").B == 5.001
