"""A small table with a known field, and helpers that write it and compare what is read."""

from types import SimpleNamespace

import numpy as np
import pytest

from helifield.coordinates import to_cartesian, turn
from helifield.reading.survey import read_survey
from helifield.surveys.dataset import columns


def cartesian(survey):
    """Positions and fields (n, 6) in SI, whatever system the file used."""
    points = to_cartesian(survey.r.values, survey.theta.values, survey.z.values)
    return np.hstack([points, turn(columns(survey), survey.theta.values)])


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read it as a survey."""

    def read(content, name="map.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_survey(path, **options)

    return read


@pytest.fixture
def table():
    """Thirty rows of x, y, z in mm and Bx, By, Bz in G, all different."""
    rng = np.random.default_rng(0)
    values = np.hstack([rng.uniform(-90, 90, (30, 3)), rng.uniform(-5000, 5000, (30, 3))]).round(2)

    def rows(separator=",", style="{:.2f}", before="", after=""):
        return "".join(
            before + separator.join(map(style.format, row)) + after + "\n" for row in values
        )

    def check(survey):
        np.testing.assert_allclose(cartesian(survey), si, rtol=1e-11)

    header = "x (mm),y (mm),z (mm),Bx (G),By (G),Bz (G)\n"
    si = values * np.repeat([1e-3, 1e-4], 3)
    return SimpleNamespace(
        values=values, si=si, rows=rows, check=check, header=header, csv=header + rows()
    )
