"""Real tracking codes take our maps with the printed lines unchanged, and track through them.

The programs are sought in the folder $HELIFIELD_TRACKERS, which .ci/trackers fills, and on PATH.
"""

import os
import re
import runpy
import shutil
import subprocess
from contextlib import chdir
from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import magpylib
import numpy as np
import pytest
from scipy.constants import c, physical_constants
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import helifield as hf
from helifield.coordinates import to_cartesian

pytestmark = pytest.mark.xdist_group("tracking")  # so that each track is integrated once

ROOT = Path(__file__).parents[2]
MOMENTUM = 20e6  # eV/c, of an electron
MASS = 1e6 * physical_constants["electron mass energy equivalent in MeV"][0]  # eV
START = np.array([0.006, -0.002])  # m: x and y on the first plane, where it moves along z
GOAL = 1e-7  # m

# No map is centred on z = 0, nor on x = y = 0. The field has not died away at either end, and the
# particle starts in a cell at the map's side.
ACROSS = {"x": (-0.0045, 0.0065, 12), "y": (-0.004, 0.002, 7)}
MAPS = {
    "solenoid": {**ACROSS, "z": (-0.12, 0.28, 401)},
    "solenoid in r-z": {"r": (0, 0.008, 9), "z": (-0.12, 0.28, 401)},
    "solenoid beyond z = 0": {**ACROSS, "z": (0.05, 0.28, 231)},
    "dipole": {**ACROSS, "z": (-0.12, 0.28, 401)},
}
NAMES = {"bmad": "Map.h5", "openpmd": "Map.h5", "elegant": "Map.sdds", "impact-t": "1T12.T7"}


@cache
def magnet(kind):
    """A model of a coil of 0.1 T about z = 0.05 m, or of a dipole that bends by 15 mrad."""
    axes = np.ix_([0.006, 0.012], np.arange(8) * np.pi / 4, np.linspace(-0.13, 0.29, 43))
    points = to_cartesian(*axes)
    if kind == "solenoid":
        places = [(0, 0, z) for z in np.linspace(-0.05, 0.15, 7)]
        rings = [magpylib.current.Circle(at, current=3000, diameter=0.2) for at in places]
        field = magpylib.getB(rings, points, sumup=True)
    else:
        field = sum(hf.Dipole((0.02, y, 0.05), (0, -100, 0)).field(points) for y in (-0.2, 0.22))
    orders = 1 if kind == "solenoid" else 3
    series = {"length": 0.4, "wavenumbers": 10, "orders": orders, "form": "complete"}
    return hf.fit_terms(hf.make_survey(points, field), cylindrical=series)


@cache
def integrated(kind, first, last):
    """x and y (m) on the last plane, from d(p)/dz = q (p / p_z) x B, in the model's own field."""

    def slope(z, state):
        heading = state[2:] / state[4]
        return [*heading[:2], *(-c * np.cross(heading, magnet(kind).field([*state[:2], z])))]

    tolerances = {"rtol": 1e-11, "atol": [1e-13] * 2 + [1e-5] * 3}
    return solve_ivp(slope, (first, last), [*START, 0, 0, MOMENTUM], "DOP853", **tolerances).y[
        :2, -1
    ]


def require(found, what):
    if not found:
        missing = pytest.fail if os.getenv("HELIFIELD_ALL_READERS") else pytest.skip
        missing(f"{what} is not installed; see .ci/trackers and the extra `readers`")
    return found


def run(prefix, command, folder, typed="", **variables):
    """What a program prints."""
    path = os.environ["PATH"]
    if root := os.getenv("HELIFIELD_TRACKERS"):
        path = f"{Path(root, prefix, 'bin').absolute()}{os.pathsep}{path}"
    name, *arguments = command.split()
    done = subprocess.run(
        [require(shutil.which(name, path=path), name), *arguments],
        cwd=folder,
        input=typed,
        env=os.environ | {"OMP_NUM_THREADS": "1"} | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def tao(element, folder, commands):
    (folder / "lat.bmad").write_text(f"""no_digested
parameter[geometry] = open
parameter[particle] = electron
parameter[p0c] = {MOMENTUM}
beginning[beta_a] = 1
beginning[beta_b] = 1
particle_start[x] = {START[0]}
particle_start[y] = {START[1]}
{element}
lattice: line = (magnet)
use, lattice
""")
    printed = run("bmad", "tao -noplot -noinit -lat lat.bmad", folder, f"{commands}\nquit\n")
    assert not re.search("ERROR|FATAL", printed), printed
    return printed


def bmad(element, folder):
    printed = tao(element, folder, "pipe ele:orbit end")
    return np.array([re.search(rf"\b{a};REAL;F;\s*(\S+)", printed)[1] for a in "xy"], dtype=float)


def elegant(element, folder, start=START, momentum=MOMENTUM, columns="x,y"):
    (folder / "lat.lte").write_text(f"{element}\nlattice: line = (magnet)\n")
    (folder / "run.ele").write_text(f"""
&run_setup lattice = lat.lte, use_beamline = lattice, p_central = {momentum / MASS!r},
  output = out.sdds &end
&run_control &end
&bunched_beam n_particles_per_bunch = 1, centroid[0] = {start[0]}, centroid[2] = {start[1]} &end
&track &end
""")
    (folder / "empty").touch()
    run("elegant", "elegant run.ele", folder, RPN_DEFNS="empty")
    printed = run("elegant", f"sdds2stream out.sdds -col={columns}", folder)
    return np.array(printed.split(), dtype=float)


def impact(element, folder):
    length = float(element.split()[0])
    energy = float(np.hypot(MOMENTUM, MASS) - MASS)
    # One particle from partcl.data, in steps of 0.1 ps, with no emission and no current.
    (folder / "ImpactT.in").write_text(f"""1 1
1e-13 100000 1
6 1 1 0 1 0 -1
8 8 8 1 1 1 1e5
16 0 0 -1 0
0 0 0 1 1 0 0
0 0 0 1 1 0 0
0 0 0 1 1 0 0
0 {energy!r} {MASS!r} -1 1.3e9 0
{element}
0.01 1 1 0 {length} 1 /
""")
    state = [START[0], 0, START[1], 0, 0, MOMENTUM / MASS, -1 / MASS, -1e-19, 1]
    (folder / "partcl.data").write_text(f"1\n{' '.join(map(str, state))}\n")
    run("impact", "ImpactTexe", folder)
    x, px, y, py, z, pz = np.loadtxt(folder / "fort.50").ravel()[:6]
    return np.array([x, y]) - (z - length) * np.array([px, py]) / pz


PROGRAMS = {"bmad": bmad, "openpmd": bmad, "elegant": elegant, "impact-t": impact}


def exported(format, case, folder):
    model = magnet(case.split()[0])
    return hf.export_model(model, folder / NAMES[format], format, **MAPS[case]).element


def miss(landed, case):
    return np.linalg.norm(landed - integrated(case.split()[0], *MAPS[case]["z"][:2]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("format", "case"),
    [(f, case) for f in PROGRAMS for case in MAPS if (f, case) != ("elegant", "solenoid in r-z")],
)
def test_a_particle_lands_where_the_model_sends_it(tmp_path, format, case):
    element = exported(format, case, tmp_path)
    assert "Untested" not in element
    assert miss(START, case) > 1000 * GOAL  # as a drift would
    assert miss(PROGRAMS[format](element, tmp_path), case) < GOAL


@pytest.mark.parametrize("case", ["solenoid", "dipole"])
def test_xtrack_takes_the_model_as_the_manual_shows(case):
    require(find_spec("xtrack"), "xtrack")
    page = (ROOT / "docs/export.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(import numpy as np\nimport xtrack.*?)```", page, re.DOTALL)
    names = {"model": magnet(case)}
    exec(code, names)
    assert miss(np.array([*names["electron"].x, *names["electron"].y]), case) < GOAL


def test_the_models_own_track_is_that_of_bmad(tmp_path):
    first, last, _ = MAPS["solenoid in r-z"]["z"]
    position, _ = magnet("solenoid").track(
        [*START, first], [0, 0, MOMENTUM / 1e9], charge=-1, z=last
    )
    landed = bmad(exported("bmad", "solenoid in r-z", tmp_path), tmp_path)
    assert np.linalg.norm(position - np.array([*landed, last])) < GOAL


def test_bmad_would_kick_at_the_ends_of_an_r_z_map(tmp_path):
    element = exported("bmad", "solenoid in r-z", tmp_path).replace(" fringe_at = no_end,", "")
    assert miss(bmad(element, tmp_path), "solenoid in r-z") > 100 * GOAL


@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
@pytest.mark.parametrize("format", ["bmad", "elegant", "impact-t"])
def test_an_untrusted_model_is_placed_and_its_map_renamed_as_advised(tmp_path, format):
    """The coil is turned end for end, moved and reversed, so that its field is as it was."""
    coil = magnet("solenoid").placed((0.5, 0, 3), "y 180deg", -2)
    doubted = replace(coil, trusted=False, verdict='Do not trust "this", & 1 / 2 &end! ' * 60)
    back = {"origin": ("500mm", 0, 3), "rotation": "y -180deg", "scale": -0.5}
    path = tmp_path / """it's a "map", $HOME!.dat"""
    remarks = hf.export_model(doubted, path, format, **MAPS["solenoid beyond z = 0"], **back)
    assert b"Do not trust" in path.read_bytes()
    path.rename(tmp_path / re.search(r"Rename the map to (\S+)\.", " ".join(remarks))[1])
    assert miss(PROGRAMS[format](remarks.element, tmp_path), "solenoid beyond z = 0") < GOAL


@pytest.mark.parametrize("case", ["solenoid", "solenoid in r-z"])
def test_bmad_keeps_to_the_stated_error_in_the_cells_at_the_edge(tmp_path, case):
    axes = {name: (*axis[:2], 9 if name == "z" else 3) for name, axis in MAPS[case].items()}
    remarks = hf.export_model(magnet("solenoid"), tmp_path / "map.h5", "bmad", **axes)
    sides = [(0.0064, -0.0039), (-0.0044, 0.0019), (0.0037, -0.0025)]
    points = np.array([(x, y, s) for x, y in sides for s in np.linspace(0.001, 0.399, 17)])
    asked = "\n".join(f"pipe em_field magnet {x}, {y}, {s}, 0" for x, y, s in points)
    printed = tao(remarks.element, tmp_path, asked)
    rows = [line.split(";")[:3] for line in printed.splitlines() if line.count(";") == 5]
    errors = np.array(rows, dtype=float) - magnet("solenoid").field(points - [0, 0, 0.12])
    assert 0.8 < np.abs(errors).max() / remarks.interpolation_error < 1.02


# Kick maps

RING = 1.5  # GeV/c


@cache
def undulator(kind):
    """The fit of the plane y = 0 of 16 narrow poles, or pairs of poles, whose strengths scatter."""
    random = np.random.default_rng(0)
    blocks = []
    for pole, taper in enumerate([0.25, 0.75, *[1] * 12, 0.75, 0.25]):
        for row, side in enumerate([(0, 1)] if kind == "planar" else [(0, 1), (1, 0)]):
            z = 0.04 * (pole - 7.5 + row / 2)
            moment = (-1) ** pole * taper * random.normal(30, 0.03) * np.array([*side, 0])
            blocks += [hf.Dipole([*(0.03 * sign * np.array(side)), z], moment) for sign in (1, -1)]
    x, z = np.meshgrid(np.linspace(-0.008, 0.008, 9), np.linspace(-0.5, 0.5, 335))
    points = np.stack([x, 0 * x, z], axis=-1)
    readings = random.normal(hf.Magnet(dipoles=blocks).field(points), 1e-6)
    return hf.fit(hf.make_survey(points, readings))


def entries(kind):
    """x and y (m) on the plane and nearly as far off it as the model holds, between the nodes."""
    shares = np.array([(0.26, 0), (-0.42, 0.71), (0.01, -0.88), (0.45, 0.33)])
    return shares * [0.008, undulator(kind).region.y_max]


@cache
def tracked_kicks(kind, charge=-1):
    starts = np.insert(entries(kind), 2, -0.5, axis=1)
    _, momenta = undulator(kind).track(starts, [0, 0, RING], charge, z=0.5)
    return momenta[:, :2] / momenta[:, 2:]


def toolbox_kicks(element, folder, kind, **names):
    require(find_spec("at"), "Accelerator Toolbox")
    names["at"] = import_module("at")
    with chdir(folder):
        exec(element, names)
    states = np.zeros((6, len(entries(kind))), order="F")
    states[[0, 2]] = entries(kind).T
    return names["magnet"].track(states)[[1, 3]].T


def elegant_kicks(element, folder, kind):
    return np.array([elegant(element, folder, at, 1e9 * RING, "xp,yp") for at in entries(kind)])


def assert_kicks_agree(kicks, expected):
    assert abs(kicks - expected).max() < 0.01 * abs(expected).max()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
@pytest.mark.parametrize("kind", ["planar", "helical"])
@pytest.mark.parametrize(
    ("format", "code"), [("kickmap", toolbox_kicks), ("ukickmap", elegant_kicks)]
)
def test_a_kick_map_gives_the_kicks_of_the_models_tracks(tmp_path, kind, format, code):
    remarks = hf.export_model(undulator(kind), tmp_path / "id.txt", format, momentum=RING)
    assert_kicks_agree(code(remarks.element, tmp_path, kind), tracked_kicks(kind))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
def test_kick_maps_without_a_momentum(tmp_path):
    """elegant's then holds the second order alone, which is the same for either charge."""
    model = undulator("planar")
    remarks = hf.export_model(model, tmp_path / "id.sdds", "ukickmap")
    assert any("leaves out the kicks of the first integrals" in remark for remark in remarks)
    second_order = (tracked_kicks("planar") + tracked_kicks("planar", charge=1)) / 2
    assert_kicks_agree(elegant_kicks(remarks.element, tmp_path, "planar"), second_order)
    element = hf.export_model(model, tmp_path / "id.txt", "kickmap").element
    assert_kicks_agree(
        toolbox_kicks(element, tmp_path, "planar", energy=RING), tracked_kicks("planar")
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "This is no undulator"),
        ({"y": (-1, 1, 5)}, "The largest that fits is --x"),
        ({"rotation": "y 90deg"}, "needs an undulator along z"),
        ({"tolerance": "1G"}, "takes no --tolerance"),
    ],
)
def test_a_kick_map_is_refused_with_its_cure(tmp_path, options, message):
    with pytest.raises(hf.InputError, match=message):
        hf.export_model(magnet("dipole"), tmp_path / "id.txt", "kickmap", **options)
    assert not list(tmp_path.iterdir())


# The slices of a bend


def tracked_matrix(model, bend, momentum):
    """d(x, x', y, y') at the exit by (x, x', y, y', dp / p) at the entrance, across the path."""
    frames = []
    for end, inner in bend.path[[0, 1]], bend.path[[-1, -2]]:
        s = (inner - end) * np.sign(inner - end)[2] / np.linalg.norm(inner - end)
        # The axes are those of z, turned in the plane of the bend.
        frames.append(Rotation.align_vectors([s], [[0, 0, 1]])[0].as_matrix())
    entrance, exit = frames
    step = 1e-5
    x, xp, y, yp, delta = step * np.vstack([np.eye(5), -np.eye(5)]).T
    starts = bend.path[0] + np.c_[x, y, 0 * x] @ entrance.T
    momenta = momentum * (1 + delta[:, None]) * np.c_[xp, yp, 1 + 0 * x] @ entrance.T
    positions, momenta = model.track(starts, momenta, -1, bend.path[-1, 2])
    positions = (positions - bend.path[-1]) @ exit
    slopes = momenta @ exit / (momenta @ exit)[:, 2:]
    positions -= positions[:, 2:] * slopes
    states = np.stack([positions[:, :2], slopes[:, :2]], axis=-1).reshape(2, 5, 4)
    return (states[0] - states[1]).T / (2 * step)


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore::helifield.FitWarning", "ignore::helifield.ExtrapolationWarning"
)
@pytest.mark.parametrize("turn", ["z 0deg", "z -90deg"])
def test_madx_gives_the_slices_the_transfer_matrix_of_the_models_tracks(turn):
    """The manual's dipole, and its lines for MAD-X, as it stands and bending vertically."""
    require(find_spec("cpymad"), "cpymad")
    model = manuals_dipole().placed(rotation=turn)
    page = (ROOT / "docs/dipole.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(from cpymad.*?)```", page, re.DOTALL)
    names = {"bend": model.bend(0.15)}
    exec(code, names)
    names["madx"].quit()
    expected = tracked_matrix(model, names["bend"], 0.15)
    found = names["matrix"][:4, [0, 1, 2, 3, 5]]
    assert (
        abs(expected[:, :4] - np.kron(np.eye(2), [[1, names["bend"].length], [0, 1]])).max() > 0.1
    )
    assert abs(found - expected).max() < 1e-4  # in m and rad, as the manual states


@cache
def manuals_dipole():
    example = runpy.run_path(str(ROOT / "examples/make_dipoles.py"))
    return hf.fit(hf.make_survey(*example["survey"](1.0, seed=1)))
