"""Selecting, mirroring and shifting a survey's rows, and rows that contradict each other."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import helifield as hf
from helifield.cli.fit import fit_command
from helifield.coordinates import to_cartesian, turn
from helifield.files import save_dataset
from helifield.surveys.dataset import points_of, probe_readings
from helifield.surveys.repeats import find_contradictions
from helifield.surveys.symmetry import wrong_signs

pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")

INPUTS = Path(__file__).parent / "inputs"
STEERER = INPUTS / "steerer_two_rotations.csv"
OCTANT = INPUTS / "dipole_octant.csv"
MM_G = {"columns": "x,y,z,-,Bz", "length_unit": "mm", "field_unit": "G"}
XYZ = "x (m),y (m),z (m),Bx (T),By (T),Bz (T)"
POLAR = "r (m),theta (rad),z (m),Br (T),Btheta (T),Bz (T)"
WHOLE, HALF = np.linspace(-0.04, 0.04, 9), np.linspace(0, 0.04, 5)


def mesh(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def csv(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in np.column_stack(columns)), ""])


def charges(points, places, signs):
    gaps = points[:, None] - np.array(places)
    return 1e-3 * np.array(signs) @ (gaps / np.linalg.norm(gaps, axis=-1, keepdims=True) ** 3)


def dipole(points):
    return charges(points, [(0, -0.15, 0), (0, 0.15, 0)], [1, -1])


def solenoid(points):
    return charges(points, [(0, 0, -0.15), (0, 0, 0.15)], [1, -1])


def quadrupole(points):
    return charges(points, mesh([-0.1, 0.1], [-0.1, 0.1], [0]), [1, -1, -1, 1])


def at(survey, point):
    (row,) = np.flatnonzero(np.linalg.norm(points_of(survey) - point, axis=1) < 1e-9)
    return probe_readings(survey)[1][row, :3]


# Selecting


@pytest.mark.parametrize("where", [{"Rotation": 80}, "rotation = 8e1", ["4=80.0", "Unit=g"]])
def test_rows_are_selected_by_a_skipped_column(where):
    survey = hf.read_survey(STEERER, where=where, **MM_G)
    assert survey.sizes["point"] == 825 and not find_contradictions(survey)
    # The file reads 172.329 G there at this rotation.
    assert at(survey, (0, 0, 0))[2] == pytest.approx(172.35e-4, abs=0.1e-4)


def test_values_of_one_column_are_alternatives_in_the_files_unit():
    survey = hf.read_survey(STEERER, where=["Y=0", "Y=-40", "Rotation=170"], **MM_G)
    assert set(points_of(survey)[:, 1].round(9)) == {0, -0.04} and survey.line.min() > 826


def test_selection_takes_decimal_commas_and_single_precision(read, tmp_path):
    text = "z (m);Bz (T);I (A)\n0,1;1,5;0,1\n0,2;2,5;0,2\n0,3;3,5;0,1\n"
    assert read(text, where="I=0.1").Bz.values.tolist() == [1.5, 3.5]
    np.savez(tmp_path / "a.npz", z_m=[1, 2], Bz_T=[3, 4], I=np.float32([0.1, 0.2]))
    assert hf.read_survey(tmp_path / "a.npz", where={"I": 0.2}).Bz.item() == 4


def test_rows_that_are_left_out_still_move_the_probe(read):
    text = "dz (m),Bz (T),state\n1,5,on\n1,6,off\n1,7,on\n"
    assert read(text, steps=True, where="state=on").z.values.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("Rotation=90", "no row has Rotation = 90.* values: 80, 170"),
        ("Angle=80", "not one column.* 4 = 'Rotation'"),
        ("Rotation>=80", "a column and its value"),
        (["Rotation=170", "Data=172.329"], "no row meets every"),
    ],
)
def test_a_bad_selection_is_refused(where, words):
    with pytest.raises(hf.InputError, match=words):
        hf.read_survey(STEERER, where=where, **MM_G)


# Repeats


@pytest.mark.slow
def test_contradicting_repeats_are_named_with_their_cure():
    survey = hf.read_survey(STEERER, **MM_G)
    assert "--where Rotation=80 or --where Rotation=170" in survey.notes
    model = hf.fit(survey)
    found = model.findings[0]
    assert not model.trusted and found.kind == "contradictions"
    assert "--where Rotation=80" in found.advice
    lines = STEERER.read_text().splitlines()
    rows = [lines[int(row["place"].split()[1]) - 1].split(",") for row in found.numbers["pair"]]
    assert rows[0][:3] == rows[1][:3]
    values = [1e4 * row["value"] for row in found.numbers["pair"]]
    assert values == pytest.approx([float(row[4]) for row in rows])
    # The user must be able to find both values in the file.
    assert all(f"{float(row[4]):g} G" in model.verdict for row in rows)


@pytest.mark.parametrize("factor", [-1, 0.9, 0])
@pytest.mark.parametrize("passes", [1, 5])
def test_two_currents_contradict_in_any_order_and_despite_jitter(factor, passes):
    rng = np.random.default_rng(0)
    points = np.tile(mesh(WHOLE, [0], WHOLE), (2 * passes, 1))
    field = dipole(points) * np.repeat([1, factor], len(points) // 2)[:, None]
    order = rng.permutation(len(points))
    survey = hf.make_survey(rng.normal(points, 1e-6)[order], rng.normal(field, 1e-5)[order])
    assert find_contradictions(survey).widespread


@pytest.mark.parametrize(
    ("gains", "found"), [([1, 0.5], True), ([1, 0.9], False), ([1, 1, 0], False)]
)
def test_probes_contradict_each_other_only_without_a_majority(gains, found):
    points = mesh(HALF, HALF, HALF)
    field = [gain * dipole(points) for gain in gains]
    probe = np.repeat(np.arange(len(gains)), len(points))
    assert (
        bool(find_contradictions(hf.make_survey([points] * len(gains), field, probe=probe)))
        == found
    )


def test_a_refusal_names_the_contradiction():
    points = mesh(HALF, HALF, HALF)
    survey = hf.make_survey([points, points], [dipole(points), -dipole(points)])
    with pytest.raises(hf.InputError, match="Repeated points disagree"):
        hf.fit(survey)


@pytest.mark.parametrize(("noise", "drift"), [(1e-4, 0.02), (0.02, 0), (0.2, 0)])
@pytest.mark.parametrize("passes", [2, 10])
def test_noise_and_drift_are_no_contradiction(noise, drift, passes):
    points = np.tile(mesh(WHOLE, HALF, WHOLE), (passes, 1))
    field = dipole(points) * np.linspace(1, 1 + drift, len(points))[:, None]
    field = np.random.default_rng(0).normal(field, noise * field[:, 1].mean())
    found = find_contradictions(hf.make_survey(points, field))
    assert not found if noise < 0.1 else not (found and found.widespread)


def test_a_few_dropouts_are_named_and_fitted():
    points = np.tile(mesh(HALF, HALF, HALF), (2, 1))
    field = np.random.default_rng(0).normal(dipole(points), 1e-5)
    field[[3, 60, 200], 1] = 0
    model = hf.fit(hf.make_survey(points, field))
    assert model.trusted and model.findings[0].numbers["count"] == 6


def test_honest_repeats_of_instruments(read):
    assert not find_contradictions(hf.read_survey(INPUTS / "nmr_sphere.csv"))
    # The probe on the axis turns, but is listed at one angle.
    r, theta, z = mesh([0, 0.02], np.radians(np.arange(0, 361, 30)), WHOLE).T
    field = turn(dipole(to_cartesian(r, theta, z)), -theta)
    field = np.random.default_rng(0).normal(field, 1e-5)
    assert not find_contradictions(read(csv(POLAR, r, theta * (r > 0), z, field)))


# Mirroring


@pytest.mark.parametrize("mirror", [True, "auto", "xyz", "x=tangential, y=normal, z", [*"zyx"]])
def test_an_octant_is_mirrored(mirror):
    survey = hf.read_survey(OCTANT, mirror=mirror)
    assert survey.attrs["copies"] == 8 and "symmetric map" not in survey.notes
    assert len(np.unique(points_of(survey).round(9) + 0.0, axis=0)) == survey.sizes["point"]
    # The file's own readings (G) at these points' mirror images, with a dipole's changes of sign.
    assert at(survey, (-0.05, -0.03, 0.45)) * 1e4 == pytest.approx([-46.6, 4321.5, 649.1], abs=1)
    assert at(survey, (-0.2, -0.06, -0.45)) * 1e4 == pytest.approx([-626, 3838, -1136], abs=5)
    assert not wrong_signs(survey) and not find_contradictions(survey)


def test_the_note_advises_the_option_and_a_stored_survey_keeps_its_copies(tmp_path):
    assert "Give --mirror x,y,z" in hf.read_survey(OCTANT).notes
    save_dataset(hf.read_survey(OCTANT, mirror="x"), tmp_path / "half.nc", "survey")
    assert hf.read_survey(tmp_path / "half.nc", mirror="z").attrs["copies"] == 4


@pytest.mark.parametrize("magnet", [dipole, solenoid, quadrupole])
@pytest.mark.parametrize("polar", [False, True])
def test_the_signs_are_found_from_the_readings(read, magnet, polar):
    if polar:
        listed = mesh(HALF, np.radians(np.arange(0, 91, 15)), -HALF)
        text = csv(POLAR, listed, turn(magnet(to_cartesian(*listed.T)), -listed[:, 1]))
    else:
        text = csv(XYZ, listed := mesh(HALF, HALF, -HALF), magnet(listed))
    survey = read(text, mirror="auto")
    field = turn(np.stack([survey.Br, survey.Btheta, survey.Bz], axis=-1), survey.theta.values)
    np.testing.assert_allclose(field, magnet(points_of(survey)), atol=1e-12)
    assert survey.attrs["copies"] == 8 and not wrong_signs(survey)


@pytest.mark.parametrize("magnet", [dipole, quadrupole])
def test_one_component_on_a_plane_tells_by_its_zero_or_its_flatness(read, magnet):
    points = mesh(HALF, [0], HALF)
    survey = read(csv("x (m),y (m),z (m),By (T)", points, magnet(points)[:, 1]), mirror="x,z")
    expected = magnet(points_of(survey))[:, 1]
    np.testing.assert_allclose(probe_readings(survey)[1][:, 1], expected, atol=1e-12)


def test_signs_that_the_readings_do_not_tell_must_be_given(read):
    points = mesh(WHOLE, WHOLE, HALF + 0.005)
    with pytest.raises(hf.InputError, match=r"map.txt: the readings do not tell.* z=normal"):
        read(csv(XYZ, points, solenoid(points)), mirror="z")
    survey = read(csv(XYZ, points, solenoid(points)), mirror={"z": "normal"})
    expected = solenoid(points_of(survey))
    np.testing.assert_allclose(probe_readings(survey)[1][:, :3], expected, atol=1e-12)
    # A sextupole's By vanishes at x = 0, but is not odd.
    points = mesh(HALF, [0], WHOLE)
    with pytest.raises(hf.InputError, match="do not tell"):
        read(csv("x (m),y (m),z (m),By (T)", points, points[:, 0] ** 2), mirror="x")


def test_a_map_that_starts_outside_its_magnet_is_no_half(read):
    z = np.linspace(0, 1, 101)
    assert "symmetric" not in read(csv("z (m),Bz (T)", z, np.exp(-50 * (z - 0.5) ** 2))).notes


@pytest.mark.parametrize(
    ("file", "mirror", "words"),
    [
        (OCTANT, "y=tangential", "Give y=normal"),
        (OCTANT, "x,x", "Give auto, or planes"),
        (OCTANT, "r", "Give auto, or planes"),
        (INPUTS / "dipole_mirrored_wrongly.csv", "y", "one side of y = 0"),
    ],
)
def test_a_bad_mirror_is_refused(file, mirror, words):
    with pytest.raises(hf.InputError, match=words):
        hf.read_survey(file, mirror=mirror)


@pytest.mark.slow
def test_a_wrong_sign_in_a_mirrored_map_is_a_fault():
    survey = hf.read_survey(INPUTS / "dipole_mirrored_wrongly.csv")
    model = hf.fit(survey)
    assert not model.trusted
    assert (model.findings[0].kind, model.findings[0].severity) == ("mirrored_wrongly", "fault")
    numbers = model.findings[0].numbers
    assert (numbers["component"], numbers["where"]) == ("Bz", "y and z have opposite signs")
    assert numbers["point"][1] * numbers["point"][2] < 0
    assert survey.Bz[survey.line == int(numbers["place"].split()[1])] == numbers["value"]


@pytest.mark.parametrize(
    ("part", "signs", "expected"),
    [
        (lambda x, y, z: z < 0, (-1, -1, 1), {"Bx": "z < 0", "By": "z < 0"}),
        (lambda x, y, z: x < 0, (-1, -1, -1), dict.fromkeys(("Bx", "By", "Bz"), "x < 0")),
        (lambda x, y, z: z < -1, (1, 1, 1), {}),
    ],
)
def test_the_readings_on_the_plane_tell_which_components_are_wrong(part, signs, expected):
    points = mesh(WHOLE, WHOLE, WHOLE).round(9)
    field = solenoid(points) * np.where(part(*points.T)[:, None], signs, 1)
    found = wrong_signs(hf.make_survey(points, field))
    assert {one.component: one.where for one in found} == expected


def test_fields_that_only_look_wrongly_mirrored():
    x, y, z = (points := mesh(WHOLE, WHOLE, WHOLE)).T
    assert not wrong_signs(hf.make_survey(points, np.stack([9 * y, 9 * x, 1 + 0 * z], axis=-1)))
    # A tilted sensor reads a share of Bz, which is even in theta.
    field = solenoid(points)
    field += 0.1 * field[:, 2:] * np.stack([-y, x, 0 * z], -1) / np.hypot(x, y).clip(1e-9)[:, None]
    assert not wrong_signs(hf.make_survey(points, field).assign_attrs(probe_frame="cylindrical"))
    x, y, z = (points := mesh([0], [0], np.linspace(-3, 3, 61))).T
    assert not wrong_signs(hf.make_survey(points, np.stack([np.sin(z), np.cos(z), x], axis=-1)))


# Sensors


@pytest.mark.parametrize("polar", [False, True])
def test_the_fit_recovers_the_field_from_sensors_at_known_offsets(read, polar):
    offsets = np.array([[2, 1 - polar, 0], [-1, polar - 1, 2], [0, 2, -2]]) * 1e-3
    angles = np.radians(np.arange(0, 360, 30))
    listed = mesh(HALF, angles, WHOLE) if polar else mesh(WHOLE[::2], WHOLE[::2], WHOLE)
    points, angle = (to_cartesian(*listed.T), listed[:, 1]) if polar else (listed, 0 * listed[:, 0])
    field = [turn(dipole(points + turn(offsets[i], angle)), -angle)[:, i] for i in range(3)]
    text = csv(POLAR if polar else XYZ, listed, np.random.default_rng(0).normal(field, 1e-5).T)
    names = ("Br", "Btheta", "Bz") if polar else ("Bx", "By", "Bz")
    given = {name: [f"{1e3 * x}mm" for x in row] for name, row in zip(names, offsets, strict=True)}
    inside = mesh(*[[-0.02, 0, 0.02]] * 3)
    miss = hf.fit(read(text, sensor_offsets=given)).field(inside) - dipole(inside)
    assert np.sqrt(np.mean(miss**2)) < 1e-5


def test_a_turning_sensor_beside_the_arm_keeps_under_a_tenth_of_its_error(read):
    r, theta, z = (listed := mesh(HALF, np.radians(np.arange(0, 360, 30)), WHOLE)).T
    points, offset = to_cartesian(r, theta, z), [0, 1e-3, 0]
    field = turn(dipole(points), -theta)
    field[:, 0] = turn(dipole(points + turn(np.array(offset), theta)), -theta)[:, 0]
    errors = []
    for given in None, {"Br": offset}:
        survey = read(csv(POLAR, listed, field), sensor_offsets=given)
        true = turn(dipole(points_of(survey)), -survey.theta.values)[:, 0]
        errors.append(float(np.abs(survey.Br - true).max()))
    assert errors[1] < 0.1 * errors[0] and "near the axis" in survey.notes


@pytest.mark.parametrize(
    ("offsets", "words"),
    [
        ({"Br": [0, 0, 0.001]}, "names Br, but the probe read Bx, By, Bz"),
        ({"Bx": [2, 0, 0]}, "add a unit"),
        ({"Bx": ["2G", 0, 0]}, "not a length"),
        ([0.001, 0, 0], "three lengths for each sensor"),
    ],
)
def test_bad_offsets_are_refused(offsets, words):
    with pytest.raises(hf.InputError, match=words):
        hf.read_survey(OCTANT, sensor_offsets=offsets)


@pytest.mark.slow
def test_the_command_takes_the_options(tmp_path):
    points = np.tile(mesh(WHOLE[::2], WHOLE[::2], HALF), (2, 1))
    run = np.repeat([1, 2], len(points) // 2)
    field = np.random.default_rng(0).normal(solenoid(points) * run[:, None], 1e-4)
    (tmp_path / "map.csv").write_text(csv(f"{XYZ},run", points, field, run))
    options = ["--where", "run=1", "--sensor-offset", "Bz", "0", "0", "-0.001um", "--mirror", "-o"]
    result = CliRunner().invoke(
        fit_command, [str(tmp_path / "map.csv"), *options, str(tmp_path / "m.nc")]
    )
    assert result.exit_code == 0, result.output
    assert all(words in result.output for words in ("run = 1", "z=normal", "at its offset"))
