"""The table that sets each claim beside our value, with a verdict."""

from collections.abc import Iterator, Mapping

import numpy as np

from helifield.study.claims.results import NotJudgedError, Results
from helifield.study.claims.statements import CLAIM_GROUPS, Claim
from helifield.study.tables.files import Row


def claim_rows(files: Mapping[str, str], departures: Mapping[str, str]) -> Iterator[Row]:
    """A row for each claim. The arguments are those of `Results`."""
    results = Results(files, departures)
    for kind, group in CLAIM_GROUPS:
        for claim in group(results):
            yield _claim_row(claim, kind)


def _claim_row(claim: Claim, kind: str) -> Row:
    try:
        value = float(claim.value())
        verdict = claim.rule.verdict(value)
        note = ""
    except NotJudgedError as reason:
        value = np.nan
        verdict = "not judged"
        note = str(reason)
    return {
        "claim": claim.name,
        "kind": kind,
        "statement": claim.statement,
        "quantity": claim.quantity,
        "paper": claim.rule.claimed,
        "value": value,
        "unit": claim.unit,
        "rule": str(claim.rule),
        "verdict": verdict,
        "note": note,
    }
