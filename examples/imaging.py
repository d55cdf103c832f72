"""Survey a ball in a simulated imaging magnet, find its homogeneity, and draw imaging.png."""

import matplotlib.pyplot as plt
import numpy as np

import helifield as hf

# Two Halbach rings of 24 permanent magnets, whose strengths scatter by 1%.
random = np.random.default_rng(0)
dipoles = []
for z in (-0.1, 0.1):
    for angle in np.arange(24) * 2 * np.pi / 24:
        position = [0.25 * np.cos(angle), 0.25 * np.sin(angle), z]
        direction = np.array([np.cos(2 * angle), np.sin(2 * angle), 0])
        dipoles.append(hf.Dipole(position, random.normal(160, 1.6) * direction))
magnet = hf.Magnet(dipoles=dipoles)

# An NMR probe reads |B| to 0.5 uT, every 20 mm in a ball of 170 mm diameter.
steps = np.linspace(-0.08, 0.08, 9)
points = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
points = points[np.linalg.norm(points, axis=1) < 0.085]
readings = np.linalg.norm(magnet.field(points), axis=1) + random.normal(0, 0.5e-6, len(points))

survey = hf.make_survey(points, modulus=readings)
model = hf.fit(survey, field_direction="x")

ppm, sigma = model.homogeneity(center=[0, 0, 0], diameter=0.1)
print(f"Homogeneity: {ppm:.0f} +- {sigma:.0f} ppm")

shims = model.harmonics(center=[0, 0, 0], diameter=0.1, degree=4)
print(f"Mean field: {1e3 * shims['mean']:.3f} mT")
for n, m in (1, 0), (2, 0), (2, 2):
    term = shims.sel(n=n, m=m)
    print(f"n = {n}, m = {m}: {term.cosine:.1f} +- {term.cosine_sigma:.1f} ppm")

# The picture: |B| in the plane y = 0, and how far the model is from the simulated magnet.
r, angle = np.meshgrid(np.linspace(0, 0.05, 26), np.linspace(0, 2 * np.pi, 73))
x, z = r * np.cos(angle), r * np.sin(angle)
plane = np.stack([x, 0 * x, z], axis=-1)
fitted, true = (np.linalg.norm(each.field(plane), axis=-1) for each in (model, magnet))
maps = {
    "Fitted |B|, about its mean": fitted / float(shims["mean"]) - 1,
    "Fitted minus true |B|": fitted / true - 1,
}
figure, panels = plt.subplots(1, 2, figsize=(8, 3.3), layout="constrained")
for panel, (title, values) in zip(panels, maps.items(), strict=True):
    reach = 1e6 * abs(values).max()
    colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    figure.colorbar(panel.contourf(1e3 * x, 1e3 * z, 1e6 * values, 12, **colours), label="ppm")
    panel.set(title=title, xlabel="x (mm)", ylabel="z (mm)", aspect="equal")
figure.savefig("imaging.png")
