"""Models of formats 1 and 2, which kept what their fit found only as sentences."""

import re
from typing import Any

from helifield.coordinates import GAUSS
from helifield.posterior.findings import FAULT, NOTE, WARNING, Finding

# Words by which the sentences in those files are known, and the kind of finding that each is.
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
    """The members from a file of format 1 or 2, completed with what their sentences tell."""
    verdict = members["verdict"]
    trusted = not verdict.startswith("Do not trust")
    # The verdict on an untrusted model quotes the warning that is its fault.
    fault = verdict.removeprefix("Do not trust this model. ").rstrip(".")

    findings = []
    for text in members["warnings"]:
        is_fault = not trusted and text.startswith(fault)
        findings.append(_finding(text, FAULT if is_fault else WARNING))
    for text in members["notes"]:
        findings.append(_finding(text, NOTE))

    missed = [each.numbers.get("missed", 0.0) for each in findings]
    modes = members["covariance_root"].shape[1]
    return members | {
        "findings": tuple(findings),
        "trusted": trusted,
        "measured": _measured(members["warnings"]),
        "withheld_error": max(missed, default=0.0),
        # Only an automatic fit of format 2 has a verdict, and more than noise in its covariance.
        "sources": ("unsplit",) * modes if verdict else (),
    }


def _measured(warnings: tuple[str, ...]) -> tuple[str, ...]:
    """The components that a warning names as the only ones read. Empty if there is none."""
    match = re.search("^Only (.*?) w(as|ere) measured", "\n".join(warnings), re.M)
    return tuple(match[1].split(" and ")) if match else ()


def _finding(text: str, severity: str) -> Finding:
    """The finding of a sentence. The figures that a pattern names are in G there."""
    for pattern, kind in _KINDS.items():
        match = re.search(pattern, text)
        if match:
            numbers = {name: float(value) * GAUSS for name, value in match.groupdict().items()}
            return Finding(kind, severity, numbers, text)
    return Finding("remark", severity, {}, text)
