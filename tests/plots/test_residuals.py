import numpy as np
import pytest
from matplotlib.colors import to_rgb

from helifield.plots.study.residuals import residual_histograms, variant_histograms


def test_each_model_has_its_own_range_and_every_point_is_counted(validation, readable):
    good, bad = validation(1e-10), validation(1e-4)
    good["Bz"][0, 0, 0] = -2.8e-9
    figure = residual_histograms({"Helical": good, "Cylindrical": bad}, "A")
    assert any(r"largest $2.8\times10^{-5}$ G" in text for text in readable(figure))
    counts, edges, _ = figure.axes[0].patches[0].get_data()
    assert (counts[0], edges[0]) == (1, pytest.approx(-2.8))
    assert "$10^{-5}$ G" in figure.axes[0].get_xlabel()
    assert "(G)" in figure.axes[1].get_xlabel()
    assert [axes.patches[0].get_data().values.sum() for axes in figure.axes] == [600] * 8


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [[0], [1e-20, 0, 3.0]])
def test_any_number_of_models_of_any_size_is_readable(sizes, validation, readable):
    models = {
        f"_model ${size}$ with a name that goes on and on": validation(size) for size in sizes
    }
    texts = readable(residual_histograms(models, "A study"))
    assert sum(text.startswith("RMS 0 ") for text in texts) == 4


def test_a_lone_model_is_named_in_the_title(validation):
    figure = residual_histograms({"Helical": validation(1e-4)}, "Solenoid A")
    assert figure.get_suptitle() == "Solenoid A (Helical)"


def test_variants_go_from_dark_to_light_under_the_black_nominal(validation):
    variants = {"fine": validation(1e-8), "coarse": validation(1e-6)}
    axes = variant_histograms(validation(1e-10), variants, "C").axes[0]
    outlines = [steps for steps in axes.patches if not steps.get_fill()]
    lightness = [sum(to_rgb(steps.get_edgecolor())) for steps in outlines]
    assert 0 == lightness[0] < lightness[1] < lightness[2]
    for steps, gauss in zip(outlines, (1e-6, 1e-4, 1e-2), strict=True):
        counts, edges, _ = steps.get_data()
        assert counts.sum() >= 0.95 * 600
        assert gauss / 2 < edges[np.argmax(counts)] < gauss * 2


@pytest.mark.slow
@pytest.mark.parametrize(("nominal", "count"), [(0, 0), (1e-12, 9)])
def test_any_number_of_variants_is_readable(nominal, count, validation, readable):
    variants = {f"_${i}$ and a long tail to its name": validation(i * 1e-5) for i in range(count)}
    texts = readable(variant_histograms(validation(nominal), variants, "C"))
    assert sum(text.startswith(r"_\$") for text in texts) == count
