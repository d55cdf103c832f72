"""Write three invented surveys of one solenoid into the working folder, as a mapper would.

The first is taken at half the current. Before the third, someone leaves steel beside the magnet.
"""

import numpy as np
import pandas as pd

import helifield as hf

NOISE = 3e-5  # T
MAPPER = hf.Mapper(gain=1e-4, tilt=1e-4, offset=1e-5)
STEEL = hf.Dipole(position=(0.3, 0, 0.2), moment=(0, 0, 100))  # about 60 cubic centimetres


def magnet(current, dipoles=()):
    winding = hf.Solenoid(length=0.6, inner_radius=0.2, pitch=0.01, current=current)
    return hf.Magnet([hf.Coil(winding, leads=True)], dipoles=list(dipoles))


def survey(source, seed):
    """What three probes on a turning arm read, in mm, degrees and mT."""
    z, theta, r = np.meshgrid(
        np.arange(-400, 401, 40), np.arange(0, 360, 45), [25, 50, 75], indexing="ij"
    )
    cos, sin = np.cos(np.radians(theta)), np.sin(np.radians(theta))
    points = np.stack([r * cos, r * sin, z], axis=-1) / 1e3
    read = hf.simulate_survey(source, points, noise=NOISE, mapper=MAPPER, probe=r, seed=seed)
    places = {"probe": r // 25, "r": r, "theta": theta, "z": z}
    table = pd.DataFrame({name: values.ravel() for name, values in places.items()})
    return table.assign(**{name: 1e3 * read[name].values for name in ("Br", "Btheta", "Bz")})


MAGNETS = {1: magnet(500), 2: magnet(1000), 3: magnet(1000, [STEEL])}

if __name__ == "__main__":
    for number, source in MAGNETS.items():
        survey(source, seed=number).to_csv(f"run_{number}.csv", index=False, float_format="%.3f")
