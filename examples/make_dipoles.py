"""Survey the middle planes of two invented dipoles, and write dipole_1.csv and dipole_2.csv."""

import numpy as np

NOISE = 1e-5  # T


def survey(strength, seed):
    """The points (m) of the plane y = 0, and what a Hall probe reads there (T).

    The magnet is 0.3 m long and has a slight gradient. On its middle plane there is only By.
    """
    x, z = np.meshgrid(np.linspace(-0.02, 0.06, 17), np.linspace(-0.35, 0.35, 141))
    profile = (np.tanh((z + 0.15) / 0.03) - np.tanh((z - 0.15) / 0.03)) / 2
    by = 0.4367 * strength * (1 - 0.5 * x) * profile
    points = np.stack([x, 0 * x, z], axis=-1).reshape(-1, 3)
    return points, np.random.default_rng(seed).normal(np.outer(by, [0, 1, 0]), NOISE)


if __name__ == "__main__":
    for number, strength in (1, 1.0), (2, 1.004):
        rows = np.hstack(survey(strength, seed=number))
        header = "x[m],y[m],z[m],Bx[T],By[T],Bz[T]"
        np.savetxt(f"dipole_{number}.csv", rows, "%.7f", ",", header=header, comments="")
