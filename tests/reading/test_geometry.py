import numpy as np
import pytest

from helifield.errors import InputError
from helifield.surveys.dataset import columns


def csv(**named):
    """Columns in SI as text."""
    units = {name: "T" if name[0] == "B" else "rad" if name == "phi" else "m" for name in named}
    rows = zip(*np.broadcast_arrays(*named.values()), strict=True)
    lines = [[f"{name} ({unit})" for name, unit in units.items()], *(map(str, row) for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


@pytest.mark.parametrize(("round_places", "round_field"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_any_system_in_any_order(read, table, round_places, round_field):
    x, y, z, bx, by, bz = table.si.T
    r = np.hypot(x, y)
    named = {"r": r, "phi": np.arctan2(y, x)} if round_places else {"x": x, "y": y}
    if round_field:
        named |= {"Br": (bx * x + by * y) / r, "Bphi": (by * x - bx * y) / r}
    else:
        named |= {"Bx": bx, "By": by}
    named |= {"z": z, "Bz": bz}
    order = np.random.default_rng(2 * round_places + round_field).permutation(list(named))
    survey = read(csv(**{name: named[name] for name in order}))
    table.check(survey)
    assert not survey.axisymmetric
    assert survey.probe_frame == ("cylindrical" if round_field else "cartesian")


# A line across the axis, in the current-free field Br = -r z, Bz = 1 + z^2 - r^2 / 2.
S, Z = (values.ravel() for values in np.meshgrid([-0.2, -0.1, 0, 0.1, 0.2], [-1.0, 0.5, 2.0]))
BZ = 1 + Z**2 - S**2 / 2
PLANES = {
    "r-z": {"r": abs(S), "Br": -abs(S) * Z},
    "one angle": {"r": abs(S), "phi": 0.7, "Br": -abs(S) * Z},
    "opposite angles": {"r": abs(S), "phi": np.pi * (S < 0), "Br": -abs(S) * Z},
    "y = 0": {"x": S, "y": 0, "Bx": -S * Z, "By": 0},
    "y = 0 without By": {"x": S, "Bx": -S * Z},
    "x = 0": {"x": 0, "y": S, "Bx": 0, "By": -S * Z},
    "diagonal": {"x": 0.6 * S, "y": 0.8 * S, "Bx": -0.6 * S * Z, "By": -0.8 * S * Z},
    "signed r, signed Br": {"r": S, "Br": -S * Z},
    "signed r, outward Br": {"r": S, "Br": -abs(S) * Z},
}


@pytest.mark.parametrize("plane", PLANES)
def test_a_plane_is_axisymmetric_only_if_the_table_has_no_angle(read, plane):
    survey = read(csv(**PLANES[plane], z=Z, Bz=BZ))
    assert survey.axisymmetric == (set(PLANES[plane]) == {"r", "Br"})
    np.testing.assert_allclose([survey.r, survey.Br], [abs(S), -abs(S) * Z], atol=1e-15)


def test_a_negative_radius_lies_across_the_axis(read):
    survey = read(csv(r=[-2.0], phi=0.5, z=0, Br=3, Bphi=4, Bz=5))
    np.testing.assert_allclose([survey.r[0], survey.theta[0]], [2, 0.5 + np.pi])
    np.testing.assert_allclose(columns(survey), [[-3, -4, 5]])


def test_a_plane_beside_the_axis_is_not_axisymmetric(read):
    assert not read(csv(x=S, y=0.05, z=Z, Bz=BZ)).axisymmetric


def test_bz_alone_on_the_axis(read):
    survey = read(csv(z=Z, Bz=BZ))
    assert survey.axisymmetric and (survey.r == 0).all() and survey.Br.isnull().all()


@pytest.mark.parametrize("first", [0, -180])
def test_a_copy_at_a_full_turn_counts_once(read, first):
    rows = [
        (1, first, 5),
        (1, first + 90, 6),
        (1, first + 360, 5),
        (2, first, 7),
        (2, first + 360, 8),
    ]
    text = "".join(f"{r},{phi},0,{bz}\n" for r, phi, bz in rows)
    survey = read("r (m),phi (deg),z (m),Bz (T)\n" + text)
    assert survey.Bz.values.tolist() == [5, 6, 7, 8]
    assert survey.theta[2] == pytest.approx(survey.theta[3])
    assert "copies: 1; kept as second readings: 1" in survey.notes


def test_degrees_called_radians_get_a_word(read):
    with pytest.warns(UserWarning, match="not in degrees"):
        read(csv(r=1, phi=[0, 90, 180, 270], z=0, Bz=1))


def test_lone_transverse_readings_are_kept_once(read):
    survey = read(csv(x=[1, 1, 1], y=[1, 2, 0], z=0, Bx=[1, np.nan, np.nan], By=2, Bz=3))
    assert np.isnan(columns(survey)).tolist() == [[False] * 3, *[[True, True, False]] * 2]
    np.testing.assert_array_equal([survey.Bx, survey.By], [[np.nan] * 3, [np.nan, 2, 2]])


X, Y, W = (values.ravel() for values in np.meshgrid(*[np.arange(-3.0, 4)] * 3))


@pytest.mark.parametrize("field", [(Y, X), (2 * X * Y, X**2 - Y**2)], ids=["quad", "sextupole"])
def test_a_true_null_is_kept_and_padding_is_not(read, field):
    inside = np.hypot(X, Y) < 3.5
    survey = read(csv(x=X, y=Y, z=W, Bx=field[0] * inside, By=field[1] * inside, Bz=0))
    assert survey.sizes["point"] == inside.sum()


def test_a_dropout_within_the_field_is_left_out(read):
    survey = read(csv(x=X, y=Y, z=W, Bz=(9 + W) * (X**2 + Y**2 + W**2 > 0)))
    assert survey.sizes["point"] == len(X) - 1


def test_a_quadrant_says_that_it_is_one(read):
    part = (X >= 0) & (Y <= 0)
    x, y, z = X[part], Y[part], W[part]
    notes = read(csv(x=x, y=y, z=z, Bx=-x, By=-y, Bz=9 + 2 * z)).notes
    assert "a quadrant of a symmetric map: it has only x >= 0 and y <= 0" in notes
    # A robot's axes start at 0 too, but the field crosses those planes at a slant.
    assert "symmetric" not in read(csv(x=x, y=y, z=z, Bx=2 - x, By=2 - y, Bz=9 + 2 * z)).notes


def test_a_missing_step_is_refused(read):
    with pytest.raises(InputError, match=r"step in z is missing \(line 3\)"):
        read(csv(dz=[1, np.nan, 1], Bz=2), steps=True)


def test_only_the_steps_are_summed(read):
    survey = read(csv(x=[5, 5], y=0, dx=0.1, dz=[1, 2], Bz=2), steps=True)
    np.testing.assert_allclose([survey.r, survey.z], [[5, 5], [1, 3]])


def test_a_half_of_a_middle_plane_is_known_by_its_peak(read):
    z = np.arange(6.0)
    assert "only z >= 0" in read(csv(x=1, y=0, z=z, Bx=0, By=1 / (1 + z**2), Bz=0)).notes
    assert "symmetric" not in read(csv(x=1, y=0, z=z, By=1 - z / 1000)).notes
