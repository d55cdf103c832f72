"""Every kind of finding, and the verdict, in words. No number depends on these sentences.

Each function is named after its kind, and its arguments are the finding's `numbers`, in SI units.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from helifield.coordinates import GAUSS
from helifield.posterior.budget import Summary
from helifield.posterior.findings import FAULT, NOTE, WARNING, Finding, Words, finding
from helifield.posterior.frame import MICROMETRES
from helifield.posterior.survey_axes import PRIME

Rows = Sequence[Mapping[str, Any]]

PER_MILLI = 1e3  # mm in a metre, and mrad in a radian
UNLIKE = 10  # The verdict lists the components if their sigmas differ by more than this factor.
ALONG_AXIS = 0.99  # A direction is named after a coordinate axis if their cosine passes this.

# For each SI unit, the factor to the one that a sentence uses, and its name.
_UNITS = {
    "1": (1, "of the field"),
    "m": (PER_MILLI, "mm"),
    "rad": (PER_MILLI, "mrad"),
    "T": (1 / GAUSS, "G"),
}
_CHECKS = (
    "Check that the columns and their units are the right ones, that the region holds no winding "
    "or iron, and that all rows were taken at one current. For a coarse winding, give --pitch."
)
_COUNTS = "Zero One Two Three Four Five Six Seven Eight Nine Ten Eleven Twelve".split()  # noqa: SIM905


def gauss(field: float) -> str:
    """A field in T, for a message."""
    return f"{_rounded(field / GAUSS, 3):g} G"


def stated_sigma(sigma: float) -> str:
    """An uncertainty in T, to the two figures that mean something."""
    return f"{_rounded(sigma / GAUSS, 2):g} G"


def stated_uncertainty(summary: Summary) -> str:
    """The end of a sentence, and those after it, by which every output states the uncertainty."""
    whose = ", mostly that of the prior" if summary.guessed else ""
    return (
        f"about {stated_sigma(summary.accuracy)} (one standard deviation{whose}). "
        f"That is typical of the region, and at worst it is {stated_sigma(summary.worst)}."
        f"{_on_components(summary.sigmas, summary.undetermined)}"
    )


def verdict(findings: Sequence[Finding], region: str, summary: Summary) -> str:
    """Whether a model can be trusted, where, and to how much."""
    faults = [each for each in findings if each.severity == FAULT]
    if faults:
        return f"Do not trust this model. {faults[0].statement}"

    text = f"The model can be trusted in {region}, to {stated_uncertainty(summary)}"
    warnings = sum(each.severity == WARNING for each in findings)
    if warnings == 1:
        text += " Read the warning first."
    elif warnings > 1:
        text += f" Read the {warnings} warnings first."
    return text


def _on_components(sigmas: Mapping[str, float], undetermined: Mapping[str, float]) -> str:
    """Sentences to append to a verdict if one figure does not hold for all the components."""
    text = ""
    if max(sigmas.values()) > UNLIKE * min(sigmas.values()):
        text += f" Typically it is {_listed(_in_components(sigmas))}."
    if undetermined:
        sizes = _listed(_in_components(undetermined))
        text += f" That leaves out what was not measured, where the prior allows {sizes}."
    if text and any(name.endswith(PRIME) for name in sigmas):
        text += " A prime marks a component along the survey's own axes."
    return text


# The misfit


@finding
def misfit(
    *, left: float, share: float, component: str, size: float, place: Sequence[float]
) -> Words:
    worst = f"The worst is {component}, which is off by about {gauss(size)} around {_place(place)}."
    return FAULT, _no_field(left, share), f"{worst} {_CHECKS}"


@finding
def swapped_columns(
    *, left: float, share: float, changes: Rows, better: float, columns: str | None
) -> Words:
    changed = " and ".join(map(_change, changes))
    cure = f"Fit again with --columns {columns}" if columns else "Correct that, fit again,"
    advice = (
        f"The likely cause is a sign or axis convention: if {changed}, the fit is "
        f"{better:,.1f} times better. {cure} and check the "
        "field's overall sign, which no fit can tell."
    )
    return FAULT, _no_field(left, share), advice


def no_model(survey: str, size: float, left: float, cause: Finding | None) -> str:
    """The error for readings of the RMS `size` (T), of which the best field leaves `left`."""
    if cause is None:
        advice = _CHECKS
    elif cause.kind == "swapped_columns":
        advice = cause.advice  # A swap's own statement would only repeat this one.
    else:
        advice = str(cause)
    return (
        f"{survey}: no current-free field explains these readings, so there is no model. Of "
        f"{gauss(size)} RMS, the best leaves {gauss(left)}. {advice}"
    )


@finding
def patterned(*, left: float, share: float, shared: float) -> Words:
    text = (
        f"Neighbouring residuals ({_left(left, share)}) are alike, so they are not independent "
        "noise. Mesh error, misplaced probes or the ripple of a winding whose pitch was not given "
        f"all do this. The {gauss(shared)} that they share is part of the uncertainty."
    )
    return NOTE, text, ""


@finding
def cut(*, options: str, kept: int, total: int) -> Words:
    text = (
        "No current-free field fits the whole survey, so it likely reaches the winding or iron. "
        f"Only its largest current-free part was fitted, as with {options} (in metres). That holds "
        f"{kept:,} of {total:,} points."
    )
    return WARNING, text, "Give limits of your own to fit another part."


@finding
def withheld(*, missed: float, fitted: float, useless: bool) -> Words:
    text = (
        f"The check misses the readings that were withheld from the fit by {gauss(missed)} RMS, "
        f"where the fitted ones are met to {gauss(fitted)}."
    )
    advice = (
        "The survey is too sparse for this field, or its errors change from plane to plane. "
        "Between the points, expect errors up to the larger figure."
    )
    return FAULT if useless else WARNING, text, advice


@finding
def none_withheld() -> Words:
    return NOTE, "There are too few points to withhold any.", ""


# The survey's shape


@finding
def flat(*, shape: str, reach: float, share: float) -> Words:
    holds = (
        f"The model holds up to {reach:g} m from it, where its uncertainty passes {share:.1%} of "
        "the field or three times the noise. Further out the uncertainty grows quickly."
    )
    only = "The model holds only there: the readings do not tell how the field changes across."
    advice = "Such a survey hides most errors of its probe, so declare them with --mapper."
    return WARNING, f"All points lie {shape}. {holds if reach else only}", advice


@finding
def curl(*, shared: float) -> Words:
    text = (
        f"The readings have a pattern of {gauss(shared)} RMS that no current-free field has, as "
        "when a probe's sensors lean or sit apart. It is part of the uncertainty. But a plane "
        "shows only a part of such errors, so the field may be further off."
    )
    advice = (
        "Give the sensors' places with --sensor-offset, or declare `position` and `tilt` with "
        "--mapper."
    )
    return WARNING, text, advice


@finding
def clusters(*, count: int) -> Words:
    text = (
        f"The points form {count} separate clusters. There are no points between them, so the gaps "
        "lie outside the model's region."
    )
    return WARNING, text, ""


@finding
def axisymmetric(*, axis: str, exact: bool = True) -> Words:
    if not exact:
        text = (
            f"The magnet is taken as nearly axisymmetric about {axis}. The uncertainty allows for "
            "a usual misalignment, but not for a larger asymmetry that the readings cannot show."
        )
        return NOTE, text, ""
    text = (
        f"The field is taken as axisymmetric about {axis}. Any asymmetry of the real magnet is "
        "missing from the model and from its uncertainty."
    )
    return NOTE, text, ""


@finding
def own_axis(*, axis: str) -> Words:
    return NOTE, f"The terms are written about {axis}. All results are in your axes.", ""


@finding
def unmeasured(*, read: Sequence[str], sigmas: Mapping[str, float]) -> Words:
    verb = "were" if len(read) > 1 else "was"
    text = (
        f"Only {' and '.join(read)} {verb} measured. That leaves "
        "undetermined any field that such readings cannot see, such as a uniform one across them. "
        "The model sets it to about zero, with an uncertainty of "
        f"{' and '.join(_in_components(sigmas))}."
    )
    return WARNING, text, ""


@finding
def aliasing(*, sigma: float, place: Sequence[float], scatter: float) -> Words:
    text = (
        "Aliasing: the readings leave part of the field between the points undetermined. The "
        f"uncertainty reaches {gauss(sigma)} near {_place(place)}, where the "
        f"readings scatter by {gauss(scatter)}."
    )
    return WARNING, text, "More points there would cure it."


@finding
def aliased_orders(*, azimuths: int, orders: Sequence[int]) -> Words:
    low, high = orders
    count = _COUNTS[azimuths] if azimuths < len(_COUNTS) else azimuths
    text = (
        f"{count} azimuths cannot tell "
        f"m = {high} from m = {low}, or any two harmonics whose orders add up to {azimuths}. The "
        "uncertainty allows for either."
    )
    return WARNING, text, f"Measure at more than {2 * high} azimuths to tell them apart."


# The readings


@finding
def outliers(*, count: int, total: int, worst: Rows) -> Words:
    named = [f"{row['place']} ({row['reading']} off by {gauss(row['miss'])})" for row in worst]
    text = (
        f"Outliers: {count:,} of {total:,} readings lie far from both the model and their "
        f"neighbours, and were given little or no weight. The worst: {', '.join(named)}."
    )
    return WARNING, text, ""


@finding
def contradictions(
    *, count: int, total: int, reading: str, pair: Rows, widespread: bool, where: str | None
) -> Words:
    values = " and ".join(f"{row['value'] / GAUSS:.6g} G on {row['place']}" for row in pair)
    text = (
        f"Repeated points disagree, in {count:,} of the {total:,} rows that share a place. At one "
        f"place {reading} is {values}."
    )
    if where:
        advice = f"Give {where}."
    elif widespread:
        advice = "Keep the rows of one current and one direction of the probe, as with --where."
    else:
        advice = "Remove those that are wrong."
    return FAULT if widespread else WARNING, text, advice


@finding
def files_disagree(
    *, file: str, missed: float, others: float, patterned: bool, outvoted: bool
) -> Words:
    text = (
        f"The survey's files disagree: {file} is {gauss(missed)} from the field of the rest, which "
        f"agree to {gauss(others)}."
    )
    checks = "check that all files have the same current, units and axes."
    if patterned and not outvoted:
        text += " A computed map belongs under --design."
        return FAULT, text, f"Fit the measured files alone, or {checks}"
    return WARNING, text, f"If one file is a computed map, give it as --design. Otherwise {checks}"


@finding
def mirrored_wrongly(
    *, component: str, where: str, count: int, place: str, point: Sequence[float], value: float
) -> Words:
    text = (
        f"The map was mirrored, and {component} has the wrong sign in the mirrored parts, namely "
        f"where {where}. For example, {place}, at ({', '.join(f'{x:z.6g}' for x in point)}) m, "
        f"reads {component} = {value / GAUSS:+.6g} G for {-value / GAUSS:+.6g} G."
    )
    advice = f"Reverse {component} there, or keep only the original part and give --mirror auto."
    return FAULT, text, advice


@finding
def faulty_probes(*, names: Sequence[str], share: float) -> Words:
    text = (
        f"Probe {', '.join(names)}: where the field is strong, the readings are over {share:.0%} "
        "off the other probes'. The probe is dead, reversed or in other units, and was left out."
    )
    return WARNING, text, "Correct or remove its rows."


@finding
def sigmas_scaled(*, factor: float) -> Words:
    text = f"The residuals are {factor:.3g} times the stated sigmas."
    return NOTE, f"{text} The model's uncertainty is scaled up to match.", ""


@finding
def jitter(*, size: float) -> Words:
    text = (
        "The readings scatter more where the field is steep, as if each position were off by "
        f"{PER_MILLI * size:.2g} mm. They are weighted accordingly."
    )
    return NOTE, text, ""


@finding
def unlike_noise(*, sensors: Rows, count: int) -> Words:
    named = [f"{row['sensor']} ({row['ratio']:.2g} times)" for row in sensors]
    text = "These readings scatter unlike the rest, and are weighted by their own scatter"
    return NOTE, f"{text}: {', '.join(named)}{_more(count - len(named))}.", ""


@finding
def shared_noise(*, group: str, size: float) -> Words:
    text = (
        f"The readings of one {group} share part of their noise, so it averages out more slowly. "
        f"That adds {gauss(size)} to the uncertainty."
    )
    return NOTE, text, ""


# The instrument. Each of `errors` has the words for an `error`, and its `size` in its `unit`.


@finding
def corrected(*, errors: Rows, moved: float, large: bool) -> Words:
    text = (
        f"The readings show errors of the instrument, from peak to peak: {_sizes(errors)}. "
        "The model is corrected for them, and gives the field at their mean."
    )
    advice = (
        "That is more than a fair instrument errs. Check the instrument: if it is sound, the model "
        f"may be off by {gauss(moved)} RMS. If you expect such errors, {_declare(errors)}."
    )
    return _warning_if(large, text, advice)


@finding
def doubt(*, errors: Rows, moved: float, large: bool) -> Words:
    text = (
        f"The readings would fit a little better if {_sizes(errors)}. They do not show that "
        "plainly, or it is more than such instruments err, so the field stays as it was read. The "
        f"{gauss(moved)} RMS by which it would change is part of the uncertainty."
    )
    advice = f"Check the instrument, and {_declare(errors)}."
    return WARNING if large else NOTE, text, advice


@finding
def beyond_tolerance(*, errors: Rows) -> Words:
    text = (
        f"The readings need far more than the mapper's declared tolerances: {_sizes(errors)}. "
        "The uncertainty allows for what they show, but not for errors that they cannot."
    )
    return WARNING, text, f"Check the instrument, or declare more for {_keys(errors)}."


@finding
def unsound_components(
    *, components: Sequence[str], left: float, without: float, columns: str | None
) -> Words:
    names = _listed(components)
    text = (
        f"Without {names}, the readings fit a current-free field to {gauss(without)} RMS, where "
        f"all of them leave {gauss(left)}. A sensor whose zero creeps does that."
    )
    cure = f"with --columns {columns}" if columns else f"without {names}"
    return WARNING, text, f"If no current runs through the region, fit again {cure}."


@finding
def probe_turned(*, angle: float, sigma: float, axis: Sequence[float], large: bool) -> Words:
    nearest = int(np.argmax(np.abs(axis)))
    if abs(axis[nearest]) > ALONG_AXIS:
        about = "xyz"[nearest]
    else:
        about = "(" + ", ".join(f"{part:z.2f}" for part in axis) + ")"
    text = (
        f"The probe is turned by {np.degrees(angle):.2g} degrees ({PER_MILLI * angle:.3g} +- "
        f"{PER_MILLI * sigma:.2g} mrad) about {about}. "
        "The model is corrected for that, and gives the field in the axes of the positions."
    )
    advice = "Check how it is mounted. --calibrate-probes also fits its gains and its other errors."
    return _warning_if(large, text, advice)


@finding
def sensor_gains(*, gains: Mapping[str, float], scale: str, large: bool) -> Words:
    text = (
        f"The gains of the probe's sensors differ: {_listed([*gains])} read "
        f"{_listed([f'{gain:.4g}' for gain in gains.values()])} of what the {scale} sensor would "
        f"read. The model is corrected for that, and gives the field on the scale of {scale}."
    )
    return _warning_if(large, text, "Calibrate the probe in a known field.")


@finding
def calibrated(*, errors: Rows) -> Words:
    text = (
        f"The readings plainly show errors of the probes, as RMS: {_sizes(errors)}. The model is "
        "corrected for them, and its `probes` lists them."
    )
    return WARNING, text, f"If you expect them, give --calibrate-probes, or {_declare(errors)}."


@finding
def passes_corrected(*, errors: Rows) -> Words:
    text = (
        f"The readings plainly differ from pass to pass, as RMS: {_sizes(errors)}. The model is "
        "corrected for that, and gives the field at the passes' mean."
    )
    return NOTE, text, ""


@finding
def pass_pattern(*, reading: str, size: float) -> Words:
    text = (
        f"{reading} has a faint pattern of {gauss(size)} RMS from pass to pass, which is most "
        "likely the instrument's. It stays in the field as it was read, and is part of the "
        "uncertainty. It is not current-free, and only its uncertainty grows off the plane."
    )
    return NOTE, text, "With --mapper, the field leaves it out."


@finding
def shared_gain(*, share: float, field: float) -> Words:
    text = (
        "A gain that all probes share cannot be found, and is not in the uncertainty. From how "
        f"their gains differ, it may be {share:.1g} of the field, or {gauss(field)}."
    )
    return NOTE, text, "Declare `gain` with --mapper to include it."


# The fit itself


@finding
def term_limit(*, most: int, matters: bool) -> Words:
    text = f"The fit reached its limit of {most:,} terms, and left out the faintest."
    advice = "A smaller region would be fitted more closely."
    return _warning_if(matters, text, advice)


@finding
def unsettled(*, rounds: bool) -> Words:
    text = (
        f"The fit reached its limit of {'rounds' if rounds else 'tuning steps'} before it had "
        "settled, so the model and its uncertainty may not be the best."
    )
    return WARNING if rounds else NOTE, text, ""


@finding
def ripple(*, pitch: float, handedness: str | None, given: bool) -> Words:
    hand = f"{handedness}-handed " if handedness else ""
    advice = "" if given else "No pitch was given, so check this one against the coil."
    return NOTE, f"The readings show a {hand}ripple of pitch {pitch:.6g} m.", advice


@finding
def pitch_unused(*, axisymmetric: bool) -> Words:
    if axisymmetric:
        return NOTE, "The survey is taken as axisymmetric, so the pitch and ends were not used.", ""
    return NOTE, "No helical term of the given pitch was needed.", ""


# The design


@finding
def design_unused() -> Words:
    text = (
        "The design does not describe this magnet: no placing of its coils helps to fit the "
        "readings. It was left out, so the model has no geometry."
    )
    advice = (
        "Check that the design is in metres and in the survey's axes, and that it lacks no coil."
    )
    return WARNING, text, advice


@finding
def design_scaled(*, scale: float) -> Words:
    text = f"The field is {scale:.4g} times the design's. All its currents were scaled to match."
    return WARNING, text, "Check the design's current and the survey's unit."


@finding
def design_differs(*, worst: Rows, count: int) -> Words:
    named = [
        f"coil {row['coil']} in {row['quantity']} by {_rounded(row['off'], 3):+g} {row['unit']}"
        for row in worst
    ]
    text = (
        f"The magnet differs from its design by more than building explains: {', '.join(named)}"
        f"{_more(count - len(named))}. The model follows the readings."
    )
    return WARNING, text, "Check the design."


@finding
def design_lacks(*, size: float, large: bool) -> Words:
    text = (
        f"The design, as built, lacks {gauss(size)} RMS of the field, which harmonic terms supply."
    )
    advice = (
        "A source is missing from it, or a coil is drawn wrongly. The field is still right, but "
        "coils near the fault may be further off than their uncertainty says."
    )
    return _warning_if(large, text, advice)


@finding
def design_undetermined(*, count: int, total: int, coils: Rows, more: bool) -> Words:
    named = "; ".join(
        f"{row.get('member', 'coil')} {row['coil']}: {', '.join(row['quantity'])}" for row in coils
    )
    if more:
        named += "; and more"
    text = (
        f"The survey does not determine {count} of the design's {total} quantities "
        f"({named}). Their uncertainties are mostly the tolerance that magnets "
        "are usually built to."
    )
    return NOTE, text, ""


@finding
def map_unused(*, slip: str) -> Words:
    text = (
        "The design does not describe this magnet: no scale, shift and turn of its maps explain "
        "half of how the readings vary. It was left out, so the model has no geometry."
    )
    advice = "Check that each map has the survey's units, axes and origin, and lacks no circuit."
    return WARNING, text, slip or advice


@finding
def map_scaled(*, number: int, scale: float) -> Words:
    text = f"The field of the design's map {number} was multiplied by {scale:.4g} to match."
    advice = "If the currents do not explain that, check the unit of the field in both files."
    return WARNING, text, advice


@finding
def map_lacks(*, size: float, large: bool) -> Words:
    text = (
        f"The design, scaled and placed, lacks {gauss(size)} RMS of the field, which harmonic "
        "terms supply."
    )
    advice = (
        "Its iron may saturate otherwise, or it may lack a source, or have other units or axes. "
        "The field is still right, but the scale, the shift and the turn may be further off than "
        "their uncertainty says."
    )
    return _warning_if(large, text, advice)


@finding
def placed(*, origin: Sequence[float], rotation: Sequence[Sequence[float]], scale: float) -> Words:
    x, y, z = (_place(axis).removesuffix(" m") for axis in np.transpose(rotation))
    text = (
        f"The model was placed: the survey's origin lies at {_place(origin)}, its x, y and z run "
        f"along {x}, {y} and {z}, and its field is multiplied by {scale:.9g}. The findings before "
        "this one are in the survey's axes and at its current."
    )
    iron = "The uncertainty takes the field to be proportional to the current, which iron spoils."
    return NOTE, text, "" if scale == 1 else iron


# Phrases that several findings share


def _warning_if(matters: bool, text: str, advice: str) -> Words:
    """A warning with its advice if it `matters`, and else a note without."""
    return (WARNING, text, advice) if matters else (NOTE, text, "")


def _rounded(value: float, figures: int) -> float:
    """The value to so many significant figures, which "g" then prints as 1230 and not 1.23e+03."""
    return float(f"{value:.{figures}g}")


def _place(point: Sequence[float]) -> str:
    coordinates = ", ".join(f"{round(part, MICROMETRES):z.3g}" for part in point)
    return f"({coordinates}) m"


def _in_components(sigmas: Mapping[str, float]) -> list[str]:
    return [f"{stated_sigma(sigma)} in {name}" for name, sigma in sigmas.items()]


def _change(row: Mapping[str, Any]) -> str:
    """One swapped or reversed column."""
    if row["read"] == row["true"]:
        return f"the sign of {row['read']} is reversed"
    sign = "-" if row["sign"] < 0 else ""
    return f"what was read as {row['read']} is {sign}{row['true']}"


def _left(left: float, share: float) -> str:
    return f"{gauss(left)} RMS, {_rounded(100 * share, 2):g}% of the field's variation"


def _no_field(left: float, share: float) -> str:
    return f"No current-free field fits these readings: the best leaves {_left(left, share)}."


def _sizes(errors: Rows) -> str:
    phrases = []
    for row in errors:
        factor, unit = _UNITS[row["unit"]]
        phrases.append(f"{row['error']} by {_rounded(factor * row['size'], 2):g} {unit}")
    return "; ".join(phrases)


def _keys(errors: Rows) -> str:
    """The tolerances of a mapper that cover some errors. Each is named as the error's source is."""
    return _listed(list(dict.fromkeys(f"`{row['source']}`" for row in errors)))


def _declare(errors: Rows) -> str:
    return f"declare {_keys(errors)} with --mapper"


def _listed(words: Sequence[str]) -> str:
    """The words as in "a, b and c"."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def _more(count: int) -> str:
    return f", and {count} more" if count > 0 else ""
