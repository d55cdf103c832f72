from types import SimpleNamespace

import numpy as np
import pytest

from helifield.coordinates import as_axes, grid_dataset
from helifield.plots.study import slices
from helifield.plots.study.slices import field_slices, fit_slices

GRIDS = {
    "lattice": ([0.05, 0.1, 0.15], [0, 2, 4], np.linspace(-1.5, 1.45, 12)),
    "one node": ([0.0], [1.0], [0.0]),
    "one radius, far along z": ([0.004], [0.5, 6.0], [12.02, 12.0, 12.01]),
}


def field(r, theta, z, gradient=1e-3):
    """A uniform 3 T field with a gradient (T/m), free of divergence and curl."""
    axes = as_axes(r, theta, z)
    r, _, z = np.meshgrid(*axes, indexing="ij")
    return grid_dataset(*axes, np.stack([-gradient * r / 2, 0 * r, 3 + gradient * z], axis=-1))


@pytest.fixture(autouse=True)
def formulas_as_models(monkeypatch):
    """Let a stand-in give its own field on a grid."""
    monkeypatch.setattr(slices, "field_on_grid", lambda model, *axes: model.field_on_grid(*axes))


@pytest.mark.slow
@pytest.mark.parametrize("grid", GRIDS)
def test_any_grid_gives_readable_figures(grid, readable):
    data = field(*GRIDS[grid])
    assert "$B_z$ (G)" in readable(field_slices(data, "Field"))
    exact = SimpleNamespace(field_on_grid=field)
    assert "$B_z$ (G)" in readable(fit_slices(data, exact, "Fit"))


def test_the_slice_is_the_one_nearest_zero_round_the_circle():
    data = field([0.1, 0.2], np.radians([30, 180, 350]), [0, 1])
    data["Bz"] = data.Bz * 0 + data.theta
    axes = field_slices(data, "").axes[0]
    assert "350" in axes.get_title()
    np.testing.assert_allclose(axes.collections[0].get_array(), np.radians(350) * 1e4)


def test_the_map_is_data_minus_fit_in_the_unit_of_its_label():
    r, theta, z = GRIDS["lattice"]
    model = SimpleNamespace(field_on_grid=lambda *axes: field(*axes, gradient=1e-3 - 2e-9))
    figure = fit_slices(field(r, theta, z).transpose("z", "theta", "r"), model, "")
    mesh = figure.axes[1].collections[0]
    assert "$10^{-5}$ G" in mesh.colorbar.ax.get_ylabel()
    np.testing.assert_allclose(mesh.get_array(), np.outer(2 * z, np.ones(3)), atol=1e-5)
    (points,) = figure.axes[0].child_axes[0].lines
    np.testing.assert_allclose(points.get_data_3d()[2], np.tile(30000 + 10 * z, 3))
