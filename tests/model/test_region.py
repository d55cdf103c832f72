import pytest

from helifield.posterior.region import Region


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ((0.1200003, -0.4, 0.4, -0.12, 0.12, -0.12, 0.12), "r <= 0.12 m, -0.4 <= z <= 0.4 m"),
        ((0.1, 0, 1, 0, 0.1, -0.1, 0.1), "r <= 0.1 m, 0 <= z <= 1 m, 0 <= x <= 0.1 m"),
        (
            (0.0250004, 100, 100.125, -0.0150006, 0.015, -0.02, 0.02),
            "-0.015 <= x <= 0.015 m, -0.02 <= y <= 0.02 m, 100 <= z <= 100.125 m",
        ),
        ((0.03, -1, 1, -0.03, 0.03, -1e-5, 1e-5), "-0.03 <= x <= 0.03 m, y = 0 m, -1 <= z <= 1 m"),
        ((0, -1.65, 1.65, 0, 0, 0, 0), "x = 0 m, y = 0 m, -1.65 <= z <= 1.65 m"),
    ],
)
def test_a_region_is_told_in_round_figures_and_no_idle_limit(bounds, words):
    assert str(Region(*bounds)) == words
