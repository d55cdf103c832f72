"""The automatic fit, with its options as a recipe gives them.

A study's fits of fixed terms do not depend on this module, nor on what only it imports. So an edit
to the automatic fit does not rerun them. See `study.dependencies`.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from helifield.fitting.fit import fit_survey
from helifield.fitting.inputs.options import Options
from helifield.fitting.progress import Progress
from helifield.posterior.posterior import Posterior
from helifield.sources.description import source_from
from helifield.surveys.mapper import Mapper


def fit_automatically(
    survey: xr.Dataset, auto: Mapping[str, Any], ends: ArrayLike | None
) -> Posterior:
    """Fit with the options under a recipe's `auto`. `ends` (k, 3) are the open ends in m."""
    options = dict(auto)
    if options.pop("leads", True):
        options["ends"] = ends
    if design := options.pop("design", None):
        options["design"] = source_from(design) if isinstance(design, Mapping) else design
    if "mapper" in options:
        options["mapper"] = Mapper(**options["mapper"])
    return fit_survey(survey, Options.of(**options), Progress(shown=False)).model
