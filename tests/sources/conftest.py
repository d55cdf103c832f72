"""The reference coils, and a Biot-Savart integral that shares no code with the simulator."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helifield import Solenoid

REFERENCE = Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def reference():
    """name, **changes -> the reference coil and its table."""

    def load(name, **changes):
        path = REFERENCE / f"solenoid_{name}.csv"
        pairs = (item.split("=") for item in path.read_text().splitlines()[0][1:].split())
        arguments = {key: text if key == "handedness" else float(text) for key, text in pairs}
        return Solenoid(**arguments | changes), pd.read_csv(path, comment="#")

    return load


def panels(edges, order=16):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def across(width, gap):
    """Nodes in (0, width) and weights that add to 1, on panels no wider than the gap."""
    order = 1 if width == 0 else int(np.clip(np.ceil(19 / np.log(4 * max(gap / width, 1))), 2, 16))
    nodes, weights = panels(np.linspace(0, 1, int(np.ceil(width / gap)) + (width == 0) + 1), order)
    return width * nodes, weights


@pytest.fixture(scope="session")
def brute_force():
    """coil, point, gap -> the field, given that the point is at least `gap` from the cable."""

    def field(coil, point, gap):
        sense = 1 if coil.handedness == "right" else -1
        rise = coil.pitch / (2 * np.pi)

        def wire(a, t):
            angle = coil.start_angle + sense * t
            x, y, z = a * np.cos(angle), a * np.sin(angle), coil.center_z - coil.length / 2
            tangent = np.stack([-sense * y, sense * x, np.full_like(t, rise)], axis=-1)
            return np.stack([x, y, z + rise * t], axis=-1), tangent

        # Halve the panels along the wire until each is shorter than its distance from the point.
        edges = np.linspace(0, coil.length / rise, 2 + int(8 * coil.turns))
        thickness = np.hypot(coil.cable_radial, coil.cable_axial)
        while True:
            middles = (edges[1:] + edges[:-1]) / 2
            distance = np.linalg.norm(point - wire(coil.inner_radius, middles)[0], axis=-1)
            lengths = np.diff(edges) * np.hypot(coil.outer_radius, rise)
            long = lengths > np.maximum(distance - thickness, gap)
            if not long.any():
                break
            edges = np.sort(np.concatenate([edges, middles[long]]))

        t, dt = panels(edges)
        total = np.zeros(3)
        for depth, radial_share in zip(*across(coil.cable_radial, gap), strict=True):
            position, tangent = wire(coil.inner_radius + depth, t)
            for s, axial_share in zip(*across(coil.cable_axial, gap), strict=True):
                offset = point - position - [0, 0, s - coil.cable_axial / 2]
                kernel = np.cross(tangent, offset).T * np.sum(offset**2, axis=-1) ** -1.5 * dt
                total += radial_share * axial_share * np.ascontiguousarray(kernel).sum(axis=1)
        return 1e-7 * coil.current * total

    return field
