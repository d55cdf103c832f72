"""Write config/iron_solenoid.csv: a finite-element map of a solenoid in an iron yoke.

The flux function psi = r A_theta of an axisymmetric magnet obeys

    div(grad(psi) / (mu r)) = -J        Br = -(dpsi/dz) / r        Bz = (dpsi/dr) / r

It is solved on a square mesh over z >= 0, for iron that does not saturate. Like the maps of real
programs, the result is one half of the magnet, runs through its coil and its iron, and has the
errors of its mesh. Run it from the project's top folder.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

MU0 = 4e-7 * np.pi
STEP = 1e-3  # m, of the mesh
OUTER_R, OUTER_Z = 0.4, 0.6  # m, where the flux is taken to end
MAP_STEP, MAP_R, MAP_Z = 5, 200, 300  # in steps of the mesh
CURRENT_DENSITY = 2e7  # A/m^2
IRON_PERMEABILITY = 1000

r = np.arange(round(OUTER_R / STEP) + 1) * STEP
z = np.arange(round(OUTER_Z / STEP) + 1) * STEP
cell_r, cell_z = np.meshgrid(r[:-1] + STEP / 2, z[:-1] + STEP / 2, indexing="ij")


def within(r_min, r_max, z_min, z_max):
    return (r_min < cell_r) & (cell_r < r_max) & (z_min < cell_z) & (cell_z < z_max)


coil = within(0.10, 0.12, 0, 0.15)
iron = within(0.14, 0.18, 0, 0.20) | within(0.09, 0.18, 0.17, 0.20)
reluctance = 1 / (MU0 * np.where(iron, IRON_PERMEABILITY, 1) * cell_r)

# Each cell joins its corners along its four edges, and gives each a quarter of its current.
node = np.arange(r.size * z.size).reshape(r.size, z.size)
corners = [node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]]
matrix = sparse.csr_array((node.size, node.size))
currents = np.zeros(node.size)
for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
    cells = np.arange(start.size)
    edges = [
        sparse.csr_array((np.ones(cells.size), (cells, tip.ravel())), (cells.size, node.size))
        for tip in (start, end)
    ]
    difference = edges[0] - edges[1]
    matrix += difference.T @ sparse.diags_array(reluctance.ravel() / 2) @ difference
    currents[start.ravel()] += CURRENT_DENSITY * coil.ravel() * STEP**2 / 4

free = node[1:-1, :-1].ravel()  # psi is 0 on the axis and on the outer faces.
psi = np.zeros(node.size)
psi[free] = spsolve(matrix[free][:, free].tocsc(), currents[free])
psi = psi.reshape(node.shape)

with np.errstate(all="ignore"):
    b_r = -np.gradient(psi, STEP, axis=1) / r[:, None]
    b_z = np.gradient(psi, STEP, axis=0) / r[:, None]
b_r[0] = b_r[:, 0] = 0
b_z[0] = 2 * psi[1] / STEP**2

kept = np.s_[: MAP_R + 1 : MAP_STEP, : MAP_Z + 1 : MAP_STEP]
node_r, node_z = np.meshgrid(r, z, indexing="ij")
columns = {"r (mm)": 1e3 * node_r, "z (mm)": 1e3 * node_z, "Br (T)": b_r, "Bz (T)": b_z}
table = pd.DataFrame({name: values[kept].ravel() for name, values in columns.items()})
table.to_csv("config/iron_solenoid.csv", index=False, float_format="%.7g")
