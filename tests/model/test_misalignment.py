"""A magnet that lies off the survey's axis, with a sound instrument."""

import numpy as np
import pytest


@pytest.mark.slow
@pytest.mark.parametrize(("size", "planes"), [(1e-4, 121), (1e-3, 31), (3e-3, 121)])
def test_it_is_not_taken_for_a_bent_rail(loop, bore, fitted, size, planes):
    magnet = loop((size, -size / 2, 0.01), (2 * size, size, 0))
    model = fitted(magnet.field, bore(radii=(0.015, 0.03, 0.045), planes=planes))
    kinds = {each.kind for each in model.findings}
    assert not {"corrected", "doubt", "beyond_tolerance"} & kinds
    points = model.region.fill(500).xyz()
    error = model.field(points) - magnet.field(points)
    assert np.mean(error**2) < 1.7**2 * np.mean(model.uncertainty(points) ** 2)
