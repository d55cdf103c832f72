"""Small stand-in results, and a check that a figure can be read."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.text import Text

from helifield.coordinates import AXES, COMPONENTS
from helifield.plots.style import freeze_layout, styled


@pytest.fixture
def readable(monkeypatch):
    """Draw a figure, fail if any text is cut off or touches another, and return the texts."""

    @styled
    def check(figure):
        drawn = []
        draw = Text.draw

        def record(text, renderer):
            draw(text, renderer)
            if text.get_visible() and text.get_text().strip():
                drawn.append((text.get_text(), Text.get_window_extent(text, renderer), text))

        freeze_layout(figure)
        with monkeypatch.context() as patch:
            patch.setattr(Text, "draw", record)
            figure.draw(RendererAgg(*figure.canvas.get_width_height(), figure.dpi))
        page = figure.bbox.padded(1)
        for words, box, _ in drawn:
            assert page.contains(*box.p0) and page.contains(*box.p1), f"{words} is cut off"
        # The box of a slanted text is much larger than the text.
        upright = [(words, box) for words, box, text in drawn if text.get_rotation() % 90 == 0]
        for (first, box), (second, other) in combinations(upright, 2):
            assert not box.padded(-0.5).overlaps(other), f"{first} overlaps {second}"
        return [words for words, _, _ in drawn]

    return check


@pytest.fixture
def validation():
    """Make a validation of 600 points whose residuals have the given size (T), in a 1 T field."""

    def make(size):
        random = np.random.default_rng(1)
        return xr.Dataset(
            {
                name: (AXES, random.normal(0, size, (5, 6, 20)).astype("float32"))
                for name in (*COMPONENTS, "magnitude", "relative")
            }
        )

    return make
