import numpy as np
import pytest
import xarray as xr

from helifield.plots.study.scans import scan_maps


def scan(wavenumbers, orders, chosen, stop, size=1e-8):
    """A scan whose ln(chi-square / G^2) is -m n, at the default size (T^2)."""
    terms = xr.DataArray(np.outer(wavenumbers, orders), dims=("wavenumbers", "orders"))
    return xr.Dataset(
        {"chi_square": size * np.exp(-terms / 1.0), "n_parameters": 2 * terms + 7},
        coords={"wavenumbers": list(wavenumbers), "orders": list(orders)},
        attrs={"chosen": np.array(chosen), "stop": np.array(stop)},
    )


def test_the_map_is_in_gauss_squared_and_marks_both_cells(readable):
    figure = scan_maps({"Helical": scan([4, 1, 2], [1, 3], (2, 3), (4, 1))}, "A", "Paper's choice")
    axes = figure.axes[0]
    np.testing.assert_allclose(axes.collections[0].get_array(), [[-1, -2, -4], [-3, -6, -12]])
    chosen, stop = (frame.get_center().tolist() for frame in axes.patches[1::2])
    assert (chosen, stop) == ([1, 1], [2, 0])
    assert "Paper's choice: 2 \N{MULTIPLICATION SIGN} 3 (19 parameters)" in readable(figure)


def test_odd_scans_are_readable(readable):
    scans = {
        "_wide $x^$ " * 8: scan(range(1, 31), [1, 2], (5, 2), (1, 1)),
        "tall": scan([1, 2], range(1, 41), (1, 21), (1, 2)),
        "exact, with a choice beyond it": scan([1], [1], (2, 3), (1, 1), size=0),
    }
    assert "Chosen: 2 \N{MULTIPLICATION SIGN} 3 (no value)" in readable(scan_maps(scans, "Scans"))


def test_no_scan_is_refused():
    with pytest.raises(ValueError, match="no scan"):
        scan_maps({}, "")
