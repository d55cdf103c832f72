"""A study with maps: as a source, as a design, and with surveys as the designs of another."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import helifield as hf

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
MAP = {"map": "config/iron_solenoid.csv", "r_max": 0.06}
QUICK = {"check": False, "report": False}
CONFIG = {
    "grids": {
        "listed": {"points": "points.csv", "length_unit": "mm"},
        "box": {"x": [-0.01, 0.01], "y": [0], "z": {"first": -0.1, "last": 0.1, "count": 9}},
    },
    "solenoids": {
        "yoke": {
            "source": MAP | {"scale": 1.01},
            "design": MAP,
            "errors": {"noise": 3e-5, "offset": 1e-5},
            "fit_grid": "listed",
            "validation_grid": "box",
            "models": {"auto": {"auto": {"design": True, "mapper": "simulated"}}},
        }
    },
    "surveys": {
        "main": {"file": "main.csv", "design": MAP, **QUICK},
        "trim": {"file": "trim.csv", **QUICK},
        "both": {"file": "both.csv", "design": ["main", "trim"], **QUICK},
    },
}
TARGETS = [
    "results/tables/summary.csv",
    "results/tables/grids.csv",
    "results/surveys/both/model.nc",
]


def write_survey(path, points, field):
    noisy = field + np.random.default_rng(len(points)).normal(0, 3e-5, field.shape)
    names = ["x (m)", "y (m)", "z (m)", "Bx (T)", "By (T)", "Bz (T)"]
    pd.DataFrame(np.c_[points, noisy], columns=names).to_csv(path, index=False)


@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
def test_a_map_is_prepared_once_and_only_what_depends_on_a_file_reruns(bare_project):
    project, folder = bare_project, bare_project.folder
    points = np.random.default_rng(0).uniform(-1, 1, (200, 3)) * [0.03, 0.03, 0.12]
    magnet = hf.read_design(ROOT / MAP["map"], r_max=0.06)
    main = magnet.field(points)
    trim = points * [-0.1, -0.1, 0.2]
    pd.DataFrame(1e3 * points[:60], columns=list("xyz")).to_csv(folder / "points.csv", index=False)
    write_survey(folder / "main.csv", points, main)
    write_survey(folder / "trim.csv", points[:199], trim[:199])
    inner = points[:30] / 1.2
    both = 2 * magnet.field(inner) - inner * [-0.1, -0.1, 0.2]
    write_survey(folder / "both.csv", inner, both)
    project.save(CONFIG)

    jobs = project.jobs(*TARGETS)
    assert len([job for job in jobs if job.startswith("prepare_map")]) == 1
    summary = pd.read_csv(project.results / "tables/summary.csv")
    assert summary.max_ppm.item() < 200
    table = hf.load_model(project.results / "surveys/both/model.nc").geometry
    scales = table[table.quantity == "scale"]
    assert (abs(scales.built - [2, -1]) < 4 * scales.sigma).all()

    write_survey(folder / "trim.csv", points[:198], trim[:198])
    assert project.planned(*TARGETS) == {"read_survey/trim", "fit_survey/trim", "fit_survey/both"}
    project.edit("points.csv")
    rerun = project.planned(*TARGETS)
    assert "simulate/yoke/listed" in rerun and "simulate/yoke/box" not in rerun
    assert not [job for job in rerun if job.startswith("prepare_map")]
