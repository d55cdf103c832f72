"""Simulate Hall-probe surveys of two magnets, and write them beside this script.

Four probes on a turning arm read the field with 0.3 G of noise. One reading is lost.
"""

from pathlib import Path

import numpy as np

import helifield as hf

MAGNET = hf.Magnet(
    [hf.Coil(hf.Solenoid(length=1.0, inner_radius=0.2, pitch=0.05, current=4000), leads=True)]
)
# The magnet of magnet.yaml, with its second coil 2 mm from where it is drawn.
TWO_COILS = hf.Magnet(
    [
        hf.Coil(
            hf.Solenoid(length=0.3, inner_radius=0.25, pitch=0.01, current=3000, center_z=-0.25),
            leads=True,
        ),
        hf.Coil(
            hf.Solenoid(length=0.2, inner_radius=0.25, pitch=0.005, current=3000, center_z=0.252),
            leads=True,
        ),
    ]
)
SURVEYS = {"survey.csv": MAGNET, "two_coils.csv": TWO_COILS}
NOISE_GAUSS = 0.3


def survey_text(magnet: hf.Magnet) -> str:
    r_mm, theta_deg, z_mm = [20, 40, 60, 80], range(0, 360, 45), range(-600, 601, 30)
    grid = magnet.field_on_grid(np.divide(r_mm, 1e3), np.radians(theta_deg), np.divide(z_mm, 1e3))
    gauss = 1e4 * np.stack([grid.Br, grid.Btheta, grid.Bz], axis=-1)
    gauss += np.random.default_rng(1).normal(0, NOISE_GAUSS, gauss.shape)
    gauss[2, 3, 10, 0] = np.nan

    lines = [
        "# A simulated survey, made by make_survey.py",
        "probe,r (mm),theta (deg),z (mm),Br (G),Btheta (G),Bz (G)",
    ]
    for k, j, i in np.ndindex(len(z_mm), len(theta_deg), len(r_mm)):
        readings = ",".join(f"{value:.2f}" for value in gauss[i, j, k])
        lines.append(f"{'ABCD'[i]},{r_mm[i]},{theta_deg[j]},{z_mm[k]},{readings}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for name, magnet in SURVEYS.items():
        Path(__file__).with_name(name).write_text(survey_text(magnet))
