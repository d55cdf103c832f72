import numpy as np
import pytest

from helifield.plots.study import diagrams


def test_the_coordinates_are_all_named(readable):
    texts = readable(diagrams.helical_coordinates())
    assert {r"$\hat{r}$", r"$\hat{\theta}$", r"$\hat{\phi}$", r"$\hat{\zeta}=\hat{z}$"} < set(texts)


def test_the_upper_point_has_both_its_names(readable):
    texts = readable(diagrams.helical_surface())
    assert {r"$(r_0,\phi_0,\zeta_0+P)$", r"$(r_0,\phi_0+2\pi,\zeta_0)$"} < set(texts)


def test_helices_climb_by_their_hand_along_a_dark_crest(readable):
    figure = diagrams.harmonic_surfaces()
    readable(figure)
    for axes, hand in zip(figure.axes[1:3], (1, -1), strict=True):
        across, up = axes.lines[-1].get_data()
        # The near side of an upright right-handed screw climbs to the right.
        assert np.sign((up[-1] - up[0]) / (across[-1] - across[0])) == hand
        highest_band = axes.collections[0].get_paths()[-1]
        assert highest_band.contains_points(np.c_[across, up][30:-30]).all()
        assert sum(axes.collections[0].get_facecolor()[-1][:3]) < 1


@pytest.mark.parametrize(("radial", "axial"), [(5.25e-3, 2.34e-3), (1e-4, 3e-2), (0, 0)])
def test_the_cable_is_drawn_in_proportion(radial, axial, readable):
    figure = diagrams.cable_cross_section(radial, axial)
    assert f"$w$ = {radial * 1000:g} mm" in readable(figure)
    (cable,) = figure.axes[0].patches
    assert cable.get_width() * axial == pytest.approx(cable.get_height() * radial)
