"""Each quantitative claim of the paper, and how its value is computed from the results."""

import json
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from helifield.coordinates import COMPONENTS, GAUSS
from helifield.files import load_dataset
from helifield.paper.validation import summarise, validate
from helifield.posterior.storage import load_posterior
from helifield.study.tables import Row, error_row, noise_row
from helifield.study.verdicts import (
    Rule,
    about,
    at_least,
    at_most,
    between,
    exactly,
    of_order,
    or_less,
    or_more,
    rounds_to,
)

HELICAL, CYLINDRICAL, B, C = "A/helical", "A/cylindrical", "B/cylindrical", "C/combined"
DENSITIES = {"density_1_3": 1920, "density_1_8": 720, "density_1_9": 640}


class NotJudgedError(Exception):
    """A result that a claim needs was not made with the paper's settings."""


class Claim(NamedTuple):
    name: str
    statement: str  # what the paper says, in short
    quantity: str  # what we compute to judge it
    unit: str
    rule: Rule
    value: Callable[[], float]


class Results:
    """The results that keep the paper's settings, by the keys of `paper.departures_from_paper`."""

    def __init__(self, files: Mapping[str, str], departures: Mapping[str, str]) -> None:
        self.files, self.departures = files, departures
        self.load = cache(lambda key: load_dataset(self.path(key)))

    def path(self, key: str) -> str:
        if self.departures[key]:
            raise NotJudgedError(self.departures[key])
        return self.files[key]

    def errors(self, model: str, variant: str = "nominal") -> Row:
        return error_row(summarise(self.load(f"validation/{model}/{variant}")))

    def largest(self, model: str) -> np.ndarray:
        """The largest residual (G) of each component on the validation grid."""
        errors = self.errors(model)
        return np.array([errors[f"max_{name}_G"] for name in COMPONENTS])

    def largest_on_slice(self, model: str) -> np.ndarray:
        """The same at the fitted points of the slice theta = 0, which the paper's figures show."""
        survey = self.load(f"survey/{model.split('/')[0]}/nominal").isel(theta=[0])
        summary = summarise(validate(load_posterior(self.path(f"fit/{model}/nominal")), survey))
        return np.array([summary[f"max_{name}"] for name in COMPONENTS]) / GAUSS

    def parameters(self, model: str) -> int:
        return load_posterior(self.path(f"fit/{model}/nominal")).n_parameters

    def noise(self, level: str) -> Row:
        return noise_row(self.load(f"ensemble/{C}/noise_{level}"))

    def next_gain(self, model: str, power: float = 1) -> float:
        """The percentage by which chi-square**power falls with one more wavenumber and order."""
        scan = self.load(f"scan/{model}")
        m, n = scan.attrs["chosen"]
        chosen, larger = (scan.chi_square.sel(wavenumbers=m + i, orders=n + i) for i in (0, 1))
        return 100 * (1 - float(larger / chosen) ** power)


def claim_rows(files: Mapping[str, str], departures: Mapping[str, str]) -> Iterator[Row]:
    """The claims table: each claim, our value, the rule, and the verdict.

    A claim's `kind` is "set-up" if it describes a grid or a simulated field, and "result" if it
    is about a fit. The one row of the kind "misprint" tries the end term as the paper prints it.
    """
    results = Results(files, departures)
    for group, kind in (
        (_fields, "set-up"),
        (_field_of_b, "set-up"),
        (_solenoid_a, "result"),
        (_solenoid_b, "result"),
        (_solenoid_c, "result"),
        (_variants, "result"),
        (_misprint, "misprint"),
    ):
        for claim in group(results):
            try:
                value = float(claim.value())
                verdict, note = claim.rule.verdict(value), ""
            except NotJudgedError as reason:
                value, verdict, note = np.nan, "not judged", str(reason)
            yield {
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


def _fields(results: Results) -> Iterator[Claim]:
    def mean(solenoid: str, unit: float) -> float:
        return float(results.load(f"truth/{solenoid}").Bz.mean()) / unit

    def points(key: str) -> int:
        return results.load(key).Bz.size

    def ripple(component: str) -> float:
        # On a helix, one turn round the axis passes through the same values as one pitch along
        # it. Planes half a pitch apart do not: at theta = 0 they lie near the zeros of Br.
        ring = results.load("truth/A")[component].isel(r=-1).sel(z=0, method="nearest")
        return np.ptp(ring.values) / GAUSS

    for name, printed, unit in (("A", "767", "G"), ("B", "1", "T"), ("C", "767", "G")):
        yield Claim(
            f"{name}_mean_field",
            f"The average Bz of {name} is {printed} {unit}",
            "mean Bz on the validation grid",
            unit,
            rounds_to(printed),
            partial(mean, name, GAUSS if unit == "G" else 1),
        )
    grids = {"validation": ("truth/C", 362_880), "sparse": ("survey/C/nominal", 5760)}
    grids |= {name: (f"survey/C/{name}", count) for name, count in DENSITIES.items()}
    for name, (key, count) in grids.items():
        yield Claim(
            f"{name}_points",
            f"The {name} grid has {count} points",
            "nodes of the grid as the paper describes it",
            "points",
            exactly(count),
            partial(points, key),
        )
    for name, low, high in (("Bz", 3, 4), ("Br", 0.2, 0.3), ("Btheta", 0.2, 0.3)):
        yield Claim(
            f"A_ripple_{name}",
            f"A's ripple in {name} is roughly {low} to {high} G from peak to trough",
            "range round the validation grid's outer ring at z = 0",
            "G",
            between(low, high),
            partial(ripple, name),
        )


def _solenoid_a(results: Results) -> Iterator[Claim]:
    def ratios(measure: Callable[[str], np.ndarray]) -> np.ndarray:
        return measure(CYLINDRICAL) / measure(HELICAL)

    yield Claim(
        "A_fit_ratio",
        "The helical fit's residuals are two to three orders of magnitude below the cylindrical's",
        "least ratio, over the components, of the largest residuals on the slice theta = 0",
        "ratio",
        or_more(between(1e2, 1e3)),
        lambda: ratios(results.largest_on_slice).min(),
    )
    yield Claim(
        "A_worst_ratio",
        "At worst the helical residuals are four orders of magnitude below the cylindrical",
        "least ratio, over the components, of the largest validation residuals",
        "ratio",
        at_least(1e4),
        lambda: ratios(results.largest).min(),
    )
    yield Claim(
        "A_best_ratio",
        "The helical histograms' range is about six orders of magnitude the smaller",
        "greatest ratio, over the components, of the largest validation residuals",
        "ratio",
        or_more(of_order(1e6)),
        lambda: ratios(results.largest).max(),
    )
    yield Claim(
        "A_parameter_ratio",
        "The helical model has roughly 10 times fewer parameters than the cylindrical",
        "ratio of the numbers of parameters",
        "ratio",
        or_more(about(10)),
        lambda: results.parameters(CYLINDRICAL) / results.parameters(HELICAL),
    )
    yield Claim(
        "A_helical_typical",
        "The helical model's error in |B| is typically much better than 0.1 ppm",
        "median on the validation grid",
        "ppm",
        at_most(0.1),
        lambda: results.errors(HELICAL)["median_ppm"],
    )
    for model, statement in (
        (HELICAL, "Helical terms beyond 2 x 3 improve chi-square by only 1 to 2%"),
        (CYLINDRICAL, "Cylindrical terms beyond 1 x 21 do not improve chi-square"),
    ):
        yield Claim(
            f"{model.replace('/', '_')}_more_terms",
            statement,
            "fall in chi-square with one more wavenumber and one more order",
            "%",
            at_most(2),
            partial(results.next_gain, model),
        )


def _field_of_b(results: Results) -> Iterator[Claim]:
    def orders_below(component: str) -> float:
        field = abs(results.load("truth/B"))
        return np.log10(float(field.Bz.median() / field[component].median()))

    def bessel_digits() -> float:
        survey = results.load("survey/B/nominal")
        pitch = json.loads(survey.attrs["parameters"])["source"]["pitch"]
        x = 2 * np.pi * float(survey.r.max()) / pitch
        return (np.log(scipy.special.ive(1, x)) + x) / np.log(10)

    for name in ("Br", "Btheta"):
        yield Claim(
            f"B_{name}_size",
            f"B's {name} is 3 to 5 orders of magnitude below its Bz",
            "log10 of the ratio of the median sizes on the validation grid",
            "decades",
            between(3, 5),
            partial(orders_below, name),
        )
    yield Claim(
        "B_bessel_size",
        "At B's pitch the helical series' Bessel functions exceed 1e30",
        "log10 of I_1(2 pi r / pitch) at the survey's outer radius",
        "decades",
        at_least(30),
        bessel_digits,
    )


def _solenoid_b(results: Results) -> Iterator[Claim]:
    def tail(residuals: xr.DataArray) -> float:
        return 100 * float((abs(residuals - residuals.mean()) > 3 * residuals.std()).mean())

    yield Claim(
        "B_more_terms",
        "Terms beyond 5 x 3 improve B's residuals by only 1 to 2%",
        "fall in the RMS residual with one more wavenumber and one more order",
        "%",
        at_most(2),
        lambda: results.next_gain(B, power=0.5),
    )
    yield Claim(
        "B_largest_residual",
        "B's residuals are never larger than 5e-3 G",
        "largest of any component on the validation grid",
        "G",
        at_most(5e-3),
        lambda: results.largest(B).max(),
    )
    yield Claim(
        "B_largest_error",
        "B's residuals are below 1 ppm",
        "largest error in |B| on the validation grid",
        "ppm",
        at_most(1),
        lambda: results.errors(B)["max_ppm"],
    )
    yield Claim(
        "B_skewed_share",
        "The skew of the Btheta residuals affects about 1% of the validation points",
        "share of them more than three standard deviations from the mean",
        "%",
        or_less(about(1)),
        lambda: tail(results.load(f"validation/{B}/nominal").Btheta),
    )


def _solenoid_c(results: Results) -> Iterator[Claim]:
    yield Claim(
        "C_fit_residual",
        "C's fit and data differ by less than 1e-4 G",
        "largest residual of any component on the slice theta = 0",
        "G",
        at_most(1e-4),
        lambda: results.largest_on_slice(C).max(),
    )
    yield Claim(
        "C_largest_residual",
        "C's validation residuals are on the order of 1e-4 G or less",
        "largest of any component",
        "G",
        or_less(of_order(1e-4)),
        lambda: results.largest(C).max(),
    )
    yield Claim(
        "C_largest_error",
        "C's error in |B| is below 1 ppm",
        "largest on the validation grid",
        "ppm",
        at_most(1),
        lambda: results.errors(C)["max_ppm"],
    )
    for name, bound, column in (("largest", 1, "max_ppm"), ("typical", 0.1, "median_ppm")):
        yield Claim(
            f"overall_{name}",
            f"Overall, the {name} residual is below {bound} ppm",
            f"greatest {column} of A helical, B cylindrical and C combined",
            "ppm",
            at_most(bound),
            partial(lambda column: max(results.errors(m)[column] for m in (HELICAL, B, C)), column),
        )


def _variants(results: Results) -> Iterator[Claim]:
    def largest_errors(*variants: str) -> list[float]:
        return [results.errors(C, variant)["max_ppm"] for variant in variants]

    yield Claim(
        "density_trend",
        "The error increases as the density falls",
        "steps, of the three from the nominal grid to 1/9, at which the largest error rises",
        "steps",
        exactly(3),
        lambda: (np.diff(largest_errors("nominal", *DENSITIES)) > 0).sum(),
    )
    yield Claim(
        "density_largest_error",
        "Even on the sparsest grids the largest error in |B| is on the order of 1 ppm",
        "largest on the validation grid, over the three densities",
        "ppm",
        or_less(of_order(1)),
        lambda: max(largest_errors(*DENSITIES)),
    )
    yield Claim(
        "noise_small_majority",
        "With noise of 1e-5 the error is below 1 ppm at most points",
        "share of points, mean over the seeds",
        "%",
        at_least(50),
        lambda: 100 * results.noise("1e-5")["share_under_1ppm"],
    )
    for name, statement, bound, statistic in (
        ("typical", "With noise of 1e-3 the error is typically below 1e-5", 10, "median"),
        ("summary_largest", "With pessimistic noise the residuals are below 10 ppm", 10, "max"),
        ("summary_typical", "With pessimistic noise they are typically below 1 ppm", 1, "median"),
    ):
        yield Claim(
            f"noise_{name}",
            statement,
            f"{statistic} error in |B| at noise 1e-3, median over the seeds",
            "ppm",
            at_most(bound),
            partial(lambda column: results.noise("1e-3")[column], f"{statistic}_ppm"),
        )


def _misprint(results: Results) -> Iterator[Claim]:
    yield Claim(
        "C_as_printed_largest_residual",
        "The end term as printed gives C validation residuals on the order of 1e-4 G or less",
        "largest of any component",
        "G",
        or_less(of_order(1e-4)),
        lambda: results.largest(f"{C}_as_printed").max(),
    )
