"""The rows of the tables of users' surveys, and of campaigns that compare them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from helifield.coordinates import GAUSS
from helifield.posterior import budget
from helifield.posterior.posterior import Posterior
from helifield.study.tables.files import Row

if TYPE_CHECKING:
    from helifield.quantities.campaign import Comparison

AGREEMENT_WORDS = {True: "yes", False: "no", None: "not judged"}


def survey_rows(model: Posterior, residuals: pd.DataFrame) -> Iterator[Row]:
    """A row for each of `surveys.residuals.residual_summary`."""
    of_model = {
        "parameters": model.n_parameters,
        "warnings": len(model.warnings),
        "accuracy_G": budget.summary(model).accuracy / GAUSS,
        "trusted": model.trusted,
    }
    for readings, rms in residuals.iterrows():
        errors = {f"rms_{component}_G": rms[component] / GAUSS for component in rms.index}
        yield {"readings": readings, **errors, **of_model}


def comparison_rows(pair: "Comparison") -> Iterator[Row]:
    """A row for each component, or one without numbers if the models could not be compared."""
    fitted_scale, scale_sigma = pair.fitted_scale
    table = pair.table.reindex(pair.components or [""])
    for component, row in table.iterrows():
        yield {
            "first": pair.first,
            "second": pair.second,
            "component": component,
            "scale": pair.scale,
            "fitted_scale": fitted_scale,
            "fitted_scale_sigma": scale_sigma,
            "rms_difference_G": row.rms_difference / GAUSS,
            "max_difference_G": row.max_difference / GAUSS,
            "rms_pull": row.rms_pull,
            "max_pull": row.max_pull,
            "agree": AGREEMENT_WORDS[pair.agree],
            "message": pair.message,
        }
