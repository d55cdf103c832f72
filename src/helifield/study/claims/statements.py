"""Each quantitative claim of the paper, and how its value is computed from the results.

The numbers in the rules are the paper's own, and each stands beside the statement that it is from.
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from helifield.coordinates import GAUSS
from helifield.study.claims.results import PERCENT, Results
from helifield.study.claims.verdicts import (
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

# The paper's models, each as "solenoid/model".
A_HELICAL = "A/helical"
A_CYLINDRICAL = "A/cylindrical"
B_CYLINDRICAL = "B/cylindrical"
C_COMBINED = "C/combined"
# The paper's sparser surveys of C, from the densest, with the numbers of points that it states.
DENSITIES = {"density_1_3": 1920, "density_1_8": 720, "density_1_9": 640}
# The other grids whose points it counts, each with the key of a result on that grid.
MAIN_GRIDS = {"validation": ("truth/C", 362_880), "sparse": ("survey/C/nominal", 5760)}
# A residual this many standard deviations from the mean is counted in the skewed tail.
TAIL_SIGMAS = 3
UNITS = {"G": GAUSS, "T": 1}


class Claim(NamedTuple):
    """`value` is computed only when called, since the results that it needs may be missing."""

    name: str
    statement: str  # what the paper says, in short
    quantity: str  # what we compute to judge it
    unit: str
    rule: Rule
    value: Callable[[], float]


def _mean_fields(results: Results) -> Iterator[Claim]:
    def mean(solenoid: str, unit: str) -> float:
        field = results.load(f"truth/{solenoid}")
        return float(field.Bz.mean()) / UNITS[unit]

    for name, printed, unit in (("A", "767", "G"), ("B", "1", "T"), ("C", "767", "G")):
        yield Claim(
            f"{name}_mean_field",
            f"The average Bz of {name} is {printed} {unit}",
            "mean Bz on the validation grid",
            unit,
            rounds_to(printed),
            partial(mean, name, unit),
        )


def _grid_sizes(results: Results) -> Iterator[Claim]:
    def points(key: str) -> int:
        return results.load(key).Bz.size

    grids = dict(MAIN_GRIDS)
    for name, count in DENSITIES.items():
        grids[name] = (f"survey/C/{name}", count)
    for name, (key, count) in grids.items():
        yield Claim(
            f"{name}_points",
            f"The {name} grid has {count} points",
            "nodes of the grid as the paper describes it",
            "points",
            exactly(count),
            partial(points, key),
        )


def _ripple_of_a(results: Results) -> Iterator[Claim]:
    def ripple(component: str) -> float:
        # On a helix, one turn round the axis passes through the same values as one pitch along
        # it. Planes half a pitch apart do not: at theta = 0 they lie near the zeros of Br.
        outer_cylinder = results.load("truth/A")[component].isel(r=-1)
        ring = outer_cylinder.sel(z=0, method="nearest")
        return np.ptp(ring.values) / GAUSS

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
        return measure(A_CYLINDRICAL) / measure(A_HELICAL)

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
        lambda: results.parameters(A_CYLINDRICAL) / results.parameters(A_HELICAL),
    )
    yield Claim(
        "A_helical_typical",
        "The helical model's error in |B| is typically much better than 0.1 ppm",
        "median on the validation grid",
        "ppm",
        at_most(0.1),
        lambda: results.errors(A_HELICAL)["median_ppm"],
    )
    for model, statement in (
        (A_HELICAL, "Helical terms beyond 2 x 3 improve chi-square by only 1 to 2%"),
        (A_CYLINDRICAL, "Cylindrical terms beyond 1 x 21 do not improve chi-square"),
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
        argument = 2 * np.pi * float(survey.r.max()) / pitch
        # ive(x) = I(x) exp(-x), which does not overflow.
        log_bessel = np.log(scipy.special.ive(1, argument)) + argument
        return log_bessel / np.log(10)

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
    def percent_in_tail() -> float:
        residuals = results.load(f"validation/{B_CYLINDRICAL}/nominal").Btheta
        deviations = abs(residuals - residuals.mean())
        in_tail = deviations > TAIL_SIGMAS * residuals.std()
        return PERCENT * float(in_tail.mean())

    yield Claim(
        "B_more_terms",
        "Terms beyond 5 x 3 improve B's residuals by only 1 to 2%",
        "fall in the RMS residual with one more wavenumber and one more order",
        "%",
        at_most(2),
        lambda: results.next_gain(B_CYLINDRICAL, power=0.5),
    )
    yield Claim(
        "B_largest_residual",
        "B's residuals are never larger than 5e-3 G",
        "largest of any component on the validation grid",
        "G",
        at_most(5e-3),
        lambda: results.largest(B_CYLINDRICAL).max(),
    )
    yield Claim(
        "B_largest_error",
        "B's residuals are below 1 ppm",
        "largest error in |B| on the validation grid",
        "ppm",
        at_most(1),
        lambda: results.errors(B_CYLINDRICAL)["max_ppm"],
    )
    yield Claim(
        "B_skewed_share",
        "The skew of the Btheta residuals affects about 1% of the validation points",
        "share of them more than three standard deviations from the mean",
        "%",
        or_less(about(1)),
        percent_in_tail,
    )


def _solenoid_c(results: Results) -> Iterator[Claim]:
    yield Claim(
        "C_fit_residual",
        "C's fit and data differ by less than 1e-4 G",
        "largest residual of any component on the slice theta = 0",
        "G",
        at_most(1e-4),
        lambda: results.largest_on_slice(C_COMBINED).max(),
    )
    yield Claim(
        "C_largest_residual",
        "C's validation residuals are on the order of 1e-4 G or less",
        "largest of any component",
        "G",
        or_less(of_order(1e-4)),
        lambda: results.largest(C_COMBINED).max(),
    )
    yield Claim(
        "C_largest_error",
        "C's error in |B| is below 1 ppm",
        "largest on the validation grid",
        "ppm",
        at_most(1),
        lambda: results.errors(C_COMBINED)["max_ppm"],
    )


def _all_solenoids(results: Results) -> Iterator[Claim]:
    def greatest(column: str) -> float:
        models = (A_HELICAL, B_CYLINDRICAL, C_COMBINED)
        return max(results.errors(model)[column] for model in models)

    for name, bound, column in (("largest", 1, "max_ppm"), ("typical", 0.1, "median_ppm")):
        yield Claim(
            f"overall_{name}",
            f"Overall, the {name} residual is below {bound} ppm",
            f"greatest {column} of A helical, B cylindrical and C combined",
            "ppm",
            at_most(bound),
            partial(greatest, column),
        )


def _sparser_surveys(results: Results) -> Iterator[Claim]:
    def largest_errors(*variants: str) -> list[float]:
        return [results.errors(C_COMBINED, variant)["max_ppm"] for variant in variants]

    def rising_steps() -> int:
        errors = largest_errors("nominal", *DENSITIES)
        return int(np.sum(np.diff(errors) > 0))

    yield Claim(
        "density_trend",
        "The error increases as the density falls",
        "steps, of the three from the nominal grid to 1/9, at which the largest error rises",
        "steps",
        exactly(3),
        rising_steps,
    )
    yield Claim(
        "density_largest_error",
        "Even on the sparsest grids the largest error in |B| is on the order of 1 ppm",
        "largest on the validation grid, over the three densities",
        "ppm",
        or_less(of_order(1)),
        lambda: max(largest_errors(*DENSITIES)),
    )


def _noisy_surveys(results: Results) -> Iterator[Claim]:
    def at_noise(level: str, column: str) -> float:
        return results.noise(C_COMBINED, level)[column]

    yield Claim(
        "noise_small_majority",
        "With noise of 1e-5 the error is below 1 ppm at most points",
        "share of points, mean over the seeds",
        "%",
        at_least(50),
        lambda: PERCENT * at_noise("1e-5", "share_under_1ppm"),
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
            partial(at_noise, "1e-3", f"{statistic}_ppm"),
        )


def _misprint(results: Results) -> Iterator[Claim]:
    yield Claim(
        "C_as_printed_largest_residual",
        "The end term as printed gives C validation residuals on the order of 1e-4 G or less",
        "largest of any component",
        "G",
        or_less(of_order(1e-4)),
        lambda: results.largest(f"{C_COMBINED}_as_printed").max(),
    )


# The claims in the table's order, each group with its kind. A "set-up" describes a grid or a
# simulated field, and a "result" a fit. The "misprint" tries the end term as the paper prints it.
CLAIM_GROUPS = (
    ("set-up", _mean_fields),
    ("set-up", _grid_sizes),
    ("set-up", _ripple_of_a),
    ("set-up", _field_of_b),
    ("result", _solenoid_a),
    ("result", _solenoid_b),
    ("result", _solenoid_c),
    ("result", _all_solenoids),
    ("result", _sparser_surveys),
    ("result", _noisy_surveys),
    ("misprint", _misprint),
)
