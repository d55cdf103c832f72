"""Survey the middle plane of a simulated undulator, find its numbers, and draw undulator.png."""

import matplotlib.pyplot as plt
import numpy as np

import helifield as hf

# Two Halbach arrays of 12 periods of 50 mm, whose blocks' strengths scatter by 1%.
random = np.random.default_rng(0)
blocks = []
for z in 0.0125 * np.arange(-24, 25):
    phase = 2 * np.pi * z / 0.05
    for x in (-0.015, 0, 0.015):
        for side in (-1, 1):
            direction = np.array([0, np.cos(phase), side * np.sin(phase)])
            blocks.append(hf.Dipole([x, 0.02 * side, z], random.normal(3, 0.03) * direction))
magnet = hf.Magnet(dipoles=blocks)

# A Hall probe reads three components to 0.1 G in the plane y = 0.
x, z = np.meshgrid(np.linspace(-0.008, 0.008, 9), np.linspace(-0.42, 0.42, 421))
points = np.stack([x, 0 * x, z], axis=-1)
readings = magnet.field(points) + random.normal(0, 1e-5, points.shape)

model = hf.fit(hf.make_survey(points, readings))

numbers = model.accelerator()
print(f"Period: {1e3 * numbers.period.value:.2f} mm")
print(f"Peak field: {numbers.peak.value[1]:.3f} T")
axis = [[0, 0, -0.42], [0, 0, 0.42]]
first, sigma = model.field_integral(axis)
print(f"First integral of By: {1e6 * first[1]:.1f} +- {1e6 * sigma[1]:.1f} G cm")

# The picture: By on the axis, and how far the model is from the simulated magnet off the plane.
line = np.linspace(*axis, 2000)
above = line + np.array([0, 0.001, 0])
error = (model.field(above) - magnet.field(above))[:, 1]
sigma = model.uncertainty(above)[:, 1]
figure, (top, bottom) = plt.subplots(2, figsize=(8, 4), sharex=True, layout="constrained")
top.plot(line[:, 2], model.field(line)[:, 1], linewidth=1)
top.set(ylabel="By on the axis (T)")
bottom.fill_between(line[:, 2], -1e4 * sigma, 1e4 * sigma, color="0.8", label="Uncertainty")
bottom.plot(line[:, 2], 1e4 * error, linewidth=0.8, label="Fitted minus true")
bottom.set(xlabel="z (m)", ylabel="By at y = 1 mm (G)", ylim=(-0.3, 0.4))
bottom.legend(loc="upper center", ncols=2)
figure.savefig("undulator.png")
