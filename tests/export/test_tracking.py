"""Real tracking codes take our maps with the printed lines unchanged, and track through them.

The programs are sought in the folder $HELIFIELD_TRACKERS, which .ci/trackers fills, and on PATH.
"""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import magpylib
import numpy as np
import pytest
from scipy.constants import c, physical_constants
from scipy.integrate import solve_ivp

import helifield as hf
from helifield.coordinates import to_cartesian

pytestmark = pytest.mark.xdist_group("tracking")  # so that each track is integrated once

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


def elegant(element, folder):
    (folder / "lat.lte").write_text(f"{element}\nlattice: line = (magnet)\n")
    (folder / "run.ele").write_text(f"""
&run_setup lattice = lat.lte, use_beamline = lattice, p_central = {MOMENTUM / MASS!r},
  output = out.sdds &end
&run_control &end
&bunched_beam n_particles_per_bunch = 1, centroid[0] = {START[0]}, centroid[2] = {START[1]} &end
&track &end
""")
    (folder / "empty").touch()
    run("elegant", "elegant run.ele", folder, RPN_DEFNS="empty")
    return np.array(run("elegant", "sdds2stream out.sdds -col=x,y", folder).split(), dtype=float)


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
    page = (Path(__file__).parents[2] / "docs/export.md").read_text(encoding="utf-8")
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
