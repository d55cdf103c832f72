"""Findings on rows of a survey that contradict each other, whatever the model."""

from collections.abc import Iterator

import xarray as xr

from helifield.fitting.inputs.readings import line_of
from helifield.posterior import sentences
from helifield.posterior.findings import Finding
from helifield.surveys.dataset import points_of
from helifield.surveys.repeats import find_contradictions
from helifield.surveys.symmetry import wrong_signs

# Positions are reported to a nanometre, which hides the rounding of cylindrical coordinates.
POSITION_DECIMALS = 9


def on_repeated_rows(survey: xr.Dataset) -> Iterator[Finding]:
    """Rows that read one place differently."""
    repeats = find_contradictions(survey)
    if not repeats:
        return
    first_pair = zip(repeats.pairs[0], repeats.values, strict=True)
    yield sentences.contradictions(
        count=len(repeats.pairs),
        total=repeats.repeated,
        reading=repeats.reading,
        pair=[{"place": line_of(survey, row), "value": value} for row, value in first_pair],
        widespread=repeats.widespread,
        where=survey.attrs.get("where"),
    )


def on_mirrored_rows(survey: xr.Dataset) -> Iterator[Finding]:
    """Mirror images with a sign that no field can have."""
    for component, where, count, row, value in wrong_signs(survey):
        point = points_of(survey)[row].round(POSITION_DECIMALS) + 0.0  # This turns -0 into 0.
        yield sentences.mirrored_wrongly(
            component=component,
            where=where,
            count=count,
            place=line_of(survey, row),
            point=point.tolist(),
            value=value,
        )
