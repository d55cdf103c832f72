"""Models of formats 1 and 2, which kept what their fit found only as sentences."""

import re
from typing import Any

from helifield.coordinates import GAUSS
from helifield.posterior.findings import FAULT, NOTE, WARNING, Finding

# Words by which those releases' sentences are known, and the kind of finding that each is now.
_KINDS = {
    "sign or axis convention": "swapped_columns",
    "^No current-free field fits these": "misfit",
    "^No current-free field fits the whole": "cut",
    "^Neighbouring residuals": "patterned",
    r"^A second fit misses .*? by (?P<missed>\S+) G .* met to (?P<fitted>\S+) G": "withheld",
    "^All points lie": "flat",
    "^The points form": "clusters",
    "^The field is taken as axisymmetric": "axisymmetric",
    "^The terms are written about": "own_axis",
    "^Only .* measured": "unmeasured",
    "^Aliasing": "aliasing",
    "^Outliers": "outliers",
    "^Probe .* is dead": "faulty_probes",
    "^The readings show errors of the instrument": "corrected",
    "^The readings show a .*ripple": "ripple",
}


def with_findings(members: dict[str, Any]) -> dict[str, Any]:
    """The members of an earlier Model, with those that today's has besides."""
    verdict = members["verdict"]
    trusted = not verdict.startswith("Do not trust")
    fault = verdict.removeprefix("Do not trust this model. ").rstrip(".")
    findings = [
        _finding(text, FAULT if not trusted and text.startswith(fault) else WARNING)
        for text in members["warnings"]
    ] + [_finding(text, NOTE) for text in members["notes"]]
    read = re.search("^Only (.*?) w(as|ere) measured", "\n".join(members["warnings"]), re.M)
    return members | {
        "findings": tuple(findings),
        "trusted": trusted,
        "measured": tuple(read[1].split(" and ")) if read else (),
        "withheld_error": max((each.numbers.get("missed", 0.0) for each in findings), default=0.0),
        # Only an automatic fit of format 2 has a verdict, and more than noise in its covariance.
        "sources": ("unsplit",) * members["covariance_root"].shape[1] if verdict else (),
    }


def _finding(text: str, severity: str) -> Finding:
    for words, kind in _KINDS.items():
        if match := re.search(words, text):
            numbers = {name: float(value) * GAUSS for name, value in match.groupdict().items()}
            return Finding(kind, severity, numbers, text)
    return Finding("remark", severity, {}, text)
