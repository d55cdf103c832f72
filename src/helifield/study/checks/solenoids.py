"""Checks of a config's grids, and of its simulated solenoids."""

from collections.abc import Sized
from math import prod

from helifield.errors import InputError
from helifield.paper.capacity import COUNT_KEYS, check_recipe
from helifield.paper.ends import drawn_ends
from helifield.reading.options import listed
from helifield.sources.description import source_from
from helifield.study.checks.bore import free_radius
from helifield.study.checks.circuits import check_circuit
from helifield.study.checks.names import check_distinct, check_known
from helifield.study.config import Config, at
from helifield.study.mapper import SIMULATED, inline_tolerances
from helifield.study.plan import VALUE, Study, display_labels, with_value
from helifield.study.points import check_grid
from helifield.surveys.dataset import MAX_ROWS
from helifield.surveys.grids import grid_axes, is_arm_grid
from helifield.surveys.instrument import Instrument


def check_grids(study: Study) -> None:
    grids = study.config["grids"]
    # A fault in a full grid is reported there, and not in a grid that is like it.
    full_ones_first = sorted(grids, key=lambda name: "like" in grids[name])
    for name in full_ones_first:
        with at(f"grids.{name}"):
            original = grids[name].get("like")
            if original is not None:
                check_known(original, grids, "grid")
                if "like" in grids[original]:
                    raise InputError(f"{original!r} is itself like another grid. Name a full one.")
            check_grid(study.grid(name))


def check_solenoid(study: Study, name: str) -> None:
    """Check a solenoid as it stands in the config. `check_changes` checks its variants."""
    entry = study.solenoids[name]
    place = f"solenoids.{name}"
    with at(f"{place}.source"):
        for circuit in listed(entry["source"]):
            check_circuit(circuit)
            _check_has_field(circuit)
        if "harmonics" in entry and isinstance(entry["source"], list):
            raise InputError("the closed form is for a single coil. Remove `harmonics`.")
    with at(f"{place}.design"):
        for circuit in listed(entry.get("design", [])):
            check_circuit(circuit)
        ends = drawn_ends(entry)
    if "errors" in entry:
        inline_tolerances(entry["errors"], f"{place}.errors")
        with at(f"{place}.errors"):
            Instrument.of(entry["errors"])
    with at(place):
        _check_grids_in_bore(study, name)
        _check_uses_of_arm(study, name)
        _check_probe_gains(study, name)
        _check_references(study, name)
        _check_distinct_names(study, name)

    for model, written in entry["models"].items():
        if written.get("auto", {}).get("mapper") != SIMULATED:
            inline_tolerances(written.get("auto", {}), f"{place}.models.{model}.auto")
        with at(f"{place}.models.{model}"):
            _check_model(study, name, model, ends)
    for model in entry["scans"]:
        with at(f"{place}.scans.{model}"):
            _check_scan(study, name, model, ends)
    for series in study.series(name):
        with at(f"{place}.sizes.series.{series}"):
            _check_growing_series(study, name, series, ends)


def _check_has_field(description: Config) -> None:
    parts = [description]
    for key in ("coils", "conductors", "dipoles"):
        parts += description.get(key, [])
    has_current = any(part.get("current") for part in parts)
    has_moment = any(any(part.get("moment", [])) for part in parts)
    if not (has_current or has_moment or "map" in description):
        raise InputError("the current is zero, so there is no field to study. Give one.")


def _check_grids_in_bore(study: Study, name: str) -> None:
    """Check an arm's grid against coils. Other points, and a map, are checked as they are used."""
    circuits = listed(study.solenoids[name]["source"])
    sources = [source_from(circuit) for circuit in circuits if "map" not in circuit]
    for grid in study.grids(name):
        check_known(grid, study.config["grids"], "grid")
        if not sources or not is_arm_grid(study.grid(grid)):
            continue
        r, _, z = grid_axes(study.grid(grid))
        radius = r[-1]
        bore = min(free_radius(source, z_min=z[0], z_max=z[-1]) for source in sources)
        if radius >= bore:
            raise InputError(
                f"grid {grid!r} goes out to r = {radius:g} m, and so reaches the winding or "
                f"another conductor at {bore:g} m. Keep it inside the bore."
            )


def _check_uses_of_arm(study: Study, name: str) -> None:
    """The paper's terms, and the studies of them, count radii, angles and planes."""
    entry = study.solenoids[name]
    others = [grid for grid in study.grids(name) if not is_arm_grid(study.grid(grid))]
    uses = [f"`{key}`" for key in ("scans", "sizes", "harmonics") if entry.get(key)]
    uses += [
        f"the model {model!r}" for model in entry["models"] if not study.is_automatic(name, model)
    ]
    if others and uses:
        raise InputError(
            f"{uses[0]} needs grids in r, theta and z, which {others[0]!r} is not. Remove it, and "
            "use automatic models."
        )


def _check_probe_gains(study: Study, name: str) -> None:
    """A simulated mapper has one probe at each radius of an arm's grid, and else just one."""
    entry = study.solenoids[name]
    gains = entry.get("errors", {}).get("probe_gains")
    radii = study.grid_shape(entry["fit_grid"])[0]
    if gains is not None and len(gains) != radii:
        raise InputError(
            f"errors.probe_gains has {len(gains)} gains for {radii} radii. Give one for each."
        )


def _check_references(study: Study, name: str) -> None:
    """The variants and the models that a solenoid's other keys name must exist."""
    entry = study.solenoids[name]
    variants = study.variants(name)
    for variant in entry["sagitta"]:
        check_known(variant, variants, "variant")
    for result in entry.get("published", {}).get("errors", []):
        check_known(result["variant"], variants, "variant")

    models = entry["models"]
    if entry["sagitta"] and not any(study.is_automatic(name, model) for model in models):
        raise InputError("`sagitta` is for automatic models. Add `auto: {}` to the models.")
    for model in (*entry.get("featured", []), *entry["scans"]):
        check_known(model, models, "model")


def _check_distinct_names(study: Study, name: str) -> None:
    """Names become the paths of results, and labels the legends of figures."""
    entry = study.solenoids[name]
    check_distinct(entry["models"], "models")
    check_distinct([*study.variants(name), *dict(study.points(name))], "variants")
    check_distinct(study.series(name), "series")
    for legend in (
        display_labels(study.config["grids"], entry["other_grids"]),
        display_labels(entry["models"]),
        display_labels(entry["variants"]),
        display_labels(entry["sweeps"]),
        display_labels(study.series(name)),
    ):
        check_distinct(legend.values(), "things in one figure")


def _check_model(study: Study, name: str, model: str, ends: Sized) -> None:
    entry = study.solenoids[name]
    recipe = study.recipe(name, model)
    if "helical" in recipe and "pitch" not in recipe["helical"]:
        raise InputError("there is no coil to take the pitch from. Set helical.pitch.")
    auto = recipe.get("auto", {})
    if "design" in auto and auto["design"] is None:
        raise InputError("the solenoid has no `design`. Add the magnet as it was drawn.")
    if auto.get("calibrate_probes") and "errors" not in entry:
        raise InputError("a survey without `errors` has no probes. Add `errors: {}`.")
    for grid in (entry["fit_grid"], *entry["other_grids"]):
        _check_fit(study, recipe, grid, ends)


def _check_scan(study: Study, name: str, model: str, ends: Sized) -> None:
    """If the grid bears a scan's largest counts, it bears them all."""
    settings = study.scan_settings(name, model)
    scan = settings["scan"]
    recipe = settings["recipe"]
    family = scan["family"]
    largest_counts = {key: scan[key][-1] for key in COUNT_KEYS}
    largest_recipe = recipe | {family: recipe[family] | largest_counts}
    _check_fit(study, largest_recipe, study.solenoids[name]["fit_grid"], ends)


def _check_growing_series(study: Study, name: str, series: str, ends: Sized) -> None:
    entry = study.solenoids[name]
    written = study.series(name)[series]
    check_known(written["model"], entry["models"], "model")
    settings = study.size_settings(name, series)
    if "form" in written and settings["family"] != "cylindrical":
        raise InputError("only the cylindrical series has a `form`. Remove the key.")
    for recipe in settings["recipes"]:
        _check_fit(study, recipe, entry["fit_grid"], ends)


def _check_fit(study: Study, recipe: Config, grid: str, ends: Sized) -> None:
    shape = study.grid_shape(grid)
    with at(f"on grid {grid!r}"):
        if prod(shape) > MAX_ROWS:
            raise InputError(f"a fit takes at most {MAX_ROWS:,} points. Use fewer nodes.")
        check_recipe(recipe, shape, ends)


def check_changes(study: Study, name: str) -> None:
    """Check each variant, and each value of each sweep, as a study of its own."""
    models = study.solenoids[name]["models"]
    for variant, place in _places_of_changes(study, name).items():
        with at(f"solenoids.{name}.{place}"):
            case = study.case(name, variant)
            if case.solenoids[name]["models"].keys() != models.keys():
                raise InputError("a change cannot add or remove a model. Check the models' names.")
            check_grids(case)
            check_solenoid(case, name)

    sweeps = study.solenoids[name]["sweeps"]
    for variant, point in study.points(name):
        with at(f"solenoids.{name}.sweeps.{point.sweep}"):
            _check_sweep(sweeps[point.sweep], changed_entry=study.entry(name, variant))


def _places_of_changes(study: Study, name: str) -> dict[str, str]:
    """Where in a solenoid's entry each variant that needs its own check is written."""
    entry = study.solenoids[name]
    places = {variant: f"variants.{variant}" for variant in entry["variants"]}
    if "errors" in entry:  # Otherwise `check_solenoid` has checked all that another grid changes.
        for grid in entry["other_grids"]:
            places[grid] = f"other_grids.{grid}"
    for variant, point in study.points(name):
        places[variant] = f"sweeps.{point.sweep}, at {point.value:g}"
    return places


def _check_sweep(sweep: Config, changed_entry: Config) -> None:
    change = sweep["change"]
    if with_value(change, 0) == change:
        raise InputError(f"its change has no {VALUE}. Put that where the values belong.")
    if sweep["seeds"] > 1 and "errors" not in changed_entry:
        raise InputError("nothing in it is random. Remove `seeds`, or add `errors`.")
