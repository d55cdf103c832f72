import numpy as np
import pytest

import helifield as hf
from helifield.coordinates import to_cartesian

CABLE = {"cable_radial": 5.25e-3, "cable_axial": 2.34e-3, "center_z": 1.17e-3}


@pytest.fixture(scope="session")
def coil_c():
    return hf.Solenoid(length=9.2, inner_radius=0.25, pitch=0.1, current=6114, **CABLE)


@pytest.fixture(scope="session")
def survey_c(coil_c):
    """The paper's grid with every third plane."""
    radii = [0.0125, 0.0375, 0.0625, 0.0875, 0.1125, 0.15]
    return coil_c.field_on_grid(radii, np.arange(16) * np.pi / 8, -1.5 + 0.15 * np.arange(20))


@pytest.fixture(scope="session")
def truth_c(coil_c):
    return coil_c.field_on_grid(
        [0.02, 0.09, 0.15], np.arange(11) * 0.57, np.linspace(-1.5, 1.35, 83)
    )


@pytest.fixture(scope="session")
def scatter():
    """Seeded points that fill a cylinder."""

    def points(count, radius, z_min, z_max, seed=0):
        u, v, w = np.random.default_rng(seed).random((3, count))
        return to_cartesian(radius * np.sqrt(u), 2 * np.pi * v, z_min + (z_max - z_min) * w)

    return points


@pytest.fixture(scope="session")
def findings():
    """The numbers of each of a model's findings, by its kind. Naming severities selects those."""

    def by_kind(model, *severities):
        return {
            each.kind: each.numbers
            for each in model.findings
            if each.severity in severities or not severities
        }

    return by_kind


@pytest.fixture(scope="session")
def close():
    """A coil with the leads that close its circuit."""

    def closed(coil):
        (start, finish), up = coil.ends.tolist(), (0, 0, 1)
        leads = [
            hf.Conductor(current=coil.current, direction=up, end=start),
            hf.Conductor(current=coil.current, start=finish, direction=up),
        ]
        return hf.Magnet([coil], leads)

    return closed


@pytest.fixture(scope="session")
def magnet(close):
    """Short, closed and finely wound, so that its field falls by half along `mapped`."""
    return close(hf.Solenoid(length=0.8, inner_radius=0.3, pitch=0.02, current=5000))


@pytest.fixture
def mapped(magnet):
    """A noise-free survey of `magnet` by four probes on a turning arm."""
    radii = [0.02, 0.05, 0.08, 0.11]
    grid = magnet.field_on_grid(radii, np.arange(16) * np.pi / 8, np.linspace(-0.4, 0.4, 27))
    return grid.assign(probe=("r", list("ABCD")))
