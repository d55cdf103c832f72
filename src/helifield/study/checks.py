"""Refuse a study that cannot work, before any of its jobs starts."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from math import inf, prod
from pathlib import Path
from typing import Any

from helifield.errors import InputError
from helifield.export.writing import check_export
from helifield.paper.capacity import check_recipe
from helifield.reading.options import PARSERS
from helifield.sources.description import source_from
from helifield.sources.magnet import Magnet
from helifield.sources.solenoid import Solenoid
from helifield.study.config import Config, at, origin, read_config
from helifield.study.design import read_description
from helifield.study.mapper import read_tolerances
from helifield.study.plan import VALUE, Study, labels, with_value
from helifield.study.products import figures, grid_shape, map_name
from helifield.surveys.dataset import MAX_ROWS
from helifield.surveys.grids import grid_axes
from helifield.units import parse_direction


def load_study(
    files: Sequence[str | Path],
    overrides: Mapping[str, Any] | None = None,
    called: str = "--config",
) -> Study:
    """Read a config as `read_config` does, and check that its parts fit together."""
    study = Study(read_config(files, overrides, called))
    with at(origin(files, overrides, called)):
        for section in ("grids", "solenoids", "surveys", "campaigns"):
            _check_distinct(study.config[section], section)
        _check_grids(study)
        for name in study.solenoids:
            _check_solenoid(study, name)
            _check_changes(study, name)
        for name in study.surveys:
            _check_survey(study, name)
        for name, surveys in study.config["campaigns"].items():
            with at(f"campaigns.{name}"):
                for survey in surveys:
                    _check_known(survey, study.surveys, "survey")
        _check_distinct((figure.name for figure in figures(study)), "figures")
    return study


def _check_known(name: str, known: Iterable[str], what: str) -> None:
    if name not in known:
        raise InputError(f"there is no {what} {name!r}. Choose from: {', '.join(known) or 'none'}.")


def _check_distinct(names: Iterable[str], what: str) -> None:
    seen = set()
    for name in names:
        # Many file systems ignore letter case.
        if name.lower() in seen:
            raise InputError(
                f"two {what} would be called {name!r}, letter case aside. Change a name."
            )
        seen.add(name.lower())


def _check_grids(study: Study) -> None:
    grids = study.config["grids"]
    for name in sorted(grids, key=lambda name: "like" in grids[name]):
        with at(f"grids.{name}"):
            if (like := grids[name].get("like")) is not None:
                _check_known(like, grids, "grid")
                if "like" in grids[like]:
                    raise InputError(f"{like!r} is itself like another grid. Name a full one.")
            grid_axes(study.grid(name))


def _check_solenoid(study: Study, name: str) -> None:
    entry, place = study.solenoids[name], f"solenoids.{name}"
    with at(f"{place}.source"):
        source = source_from(entry["source"])
        lists = (entry["source"].get(key, []) for key in ("coils", "conductors", "dipoles"))
        parts = chain([entry["source"]], *lists)
        if not any(part.get("current") or any(part.get("moment", [])) for part in parts):
            raise InputError("the current is zero, so there is no field to study. Give one.")
    with at(f"{place}.design"):
        ends = (source_from(entry["design"]) if "design" in entry else source).ends
    with at(place):
        for grid in study.grids(name):
            _check_known(grid, study.config["grids"], "grid")
            r, _, z = grid_axes(study.grid(grid))
            if (radius := r[-1]) >= (bore := _bore_radius(source, z[0], z[-1])):
                raise InputError(
                    f"grid {grid!r} goes out to r = {radius:g} m, and so reaches the winding or "
                    f"another conductor at {bore:g} m. Keep it inside the bore."
                )
        probes = grid_shape(study, entry["fit_grid"])[0]
        if len(gains := entry.get("errors", {}).get("probe_gains", range(probes))) != probes:
            raise InputError(
                f"errors.probe_gains has {len(gains)} gains for {probes} radii. Give one for each."
            )
        published = entry.get("published", {}).get("errors", [])
        for variant in (*entry["sagitta"], *(result["variant"] for result in published)):
            _check_known(variant, study.variants(name), "variant")
        if entry["sagitta"] and not any("auto" in study.recipe(name, m) for m in entry["models"]):
            raise InputError("`sagitta` is for automatic models. Add `auto: {}` to the models.")
        for model in (*entry.get("featured", []), *entry["scans"]):
            _check_known(model, entry["models"], "model")
        _check_distinct(entry["models"], "models")
        _check_distinct([*study.variants(name), *dict(study.points(name))], "variants")
        _check_distinct(study.series(name), "series")
        for shown in (
            labels(study.config["grids"], entry["other_grids"]),
            labels(entry["models"]),
            labels(entry["variants"]),
            labels(entry["sweeps"]),
            labels(study.series(name)),
        ):
            _check_distinct(shown.values(), "things in one figure")

    def check_fit(recipe: Config, grid: str = entry["fit_grid"]) -> None:
        shape = grid_shape(study, grid)
        with at(f"on grid {grid!r}"):
            if prod(shape) > MAX_ROWS:
                raise InputError(f"a fit takes at most {MAX_ROWS:,} points. Use fewer nodes.")
            check_recipe(recipe, shape, ends)

    for model in entry["models"]:
        _read_mapper(entry["models"][model].get("auto", {}), f"{place}.models.{model}.auto")
        with at(f"{place}.models.{model}"):
            recipe = study.recipe(name, model)
            if "helical" in recipe and "pitch" not in recipe["helical"]:
                raise InputError("there is no coil to take the pitch from. Set helical.pitch.")
            if recipe.get("auto", {}).get("design", False) is None:
                raise InputError("the solenoid has no `design`. Add the magnet as it was drawn.")
            if recipe.get("auto", {}).get("calibrate_probes") and "errors" not in entry:
                raise InputError("a survey without `errors` has no probes. Add `errors: {}`.")
            for grid in (entry["fit_grid"], *entry["other_grids"]):
                check_fit(recipe, grid)
    for model in entry["scans"]:
        with at(f"{place}.scans.{model}"):
            settings = study.scan_settings(name, model)
            scan, recipe = settings["scan"], settings["recipe"]
            largest = {key: scan[key][-1] for key in ("wavenumbers", "orders")}
            check_fit(recipe | {scan["family"]: recipe[scan["family"]] | largest})
    series = study.series(name)
    for key in series:
        with at(f"{place}.sizes.series.{key}"):
            _check_known(series[key]["model"], entry["models"], "model")
            settings = study.size_settings(name, key)
            if "form" in series[key] and settings["family"] != "cylindrical":
                raise InputError("only the cylindrical series has a `form`. Remove the key.")
            for recipe in settings["recipes"]:
                check_fit(recipe)


def _bore_radius(source: Solenoid | Magnet, low: float, high: float) -> float:
    """A radius (m) that is free of conductor between two planes. A narrow coil may lie beyond."""
    if not isinstance(source, Magnet):
        return source.bore_radius
    spans: list[tuple[Any, float, float]] = []  # each part, with its least and greatest z
    for coil in source.coils:
        winding, middle = coil.solenoid, coil.solenoid.center_z + coil.offset[2]
        outer = winding.inner_radius + coil.layers * (winding.cable_radial + coil.layer_gap)
        half = (winding.length + winding.cable_axial) / 2 + outer * sum(map(abs, coil.tilt))
        spans.append((coil, -inf, inf) if coil.leads else (coil, middle - half, middle + half))
    for wire in source.conductors:
        ends = sorted([wire.start[2], wire.end[2]]) if wire.start and wire.end else (-inf, inf)
        spans.append((wire, ends[0], ends[1]))
    spans += [(dipole, dipole.position[2], dipole.position[2]) for dipole in source.dipoles]
    within = [part for part, first, last in spans if first <= high and last >= low]
    return min((part.bore_radius for part in within), default=inf)


def _check_changes(study: Study, name: str) -> None:
    """Check each variant, and each value of each sweep, as a study of its own."""
    entry = study.solenoids[name]
    places = {variant: f"variants.{variant}" for variant in entry["variants"]}
    places |= {grid: f"other_grids.{grid}" for grid in entry["other_grids"] if "errors" in entry}
    for variant, (sweep, value) in study.points(name):
        places[variant] = f"sweeps.{sweep}, at {value:g}"
    for variant, place in places.items():
        with at(f"solenoids.{name}.{place}"):
            case = study.case(name, variant)
            if case.solenoids[name]["models"].keys() != entry["models"].keys():
                raise InputError("a change cannot add or remove a model. Check the models' names.")
            _check_grids(case)
            _check_solenoid(case, name)
    for variant, (sweep, _) in study.points(name):
        change, seeds = (entry["sweeps"][sweep][key] for key in ("change", "seeds"))
        with at(f"solenoids.{name}.sweeps.{sweep}"):
            if with_value(change, 0) == change:
                raise InputError(f"its change has no {VALUE}. Put that where the values belong.")
            if seeds > 1 and "errors" not in study.entry(name, variant):
                raise InputError("nothing in it is random. Remove `seeds`, or add `errors`.")


def _read_mapper(entry: Config, place: str) -> None:
    """A file's content takes its place, so that a change to it reruns the fit."""
    if "mapper" in entry:
        with at(f"{place}.mapper"):
            entry["mapper"] = read_tolerances(entry["mapper"])


def _check_survey(study: Study, name: str) -> None:
    entry, place = study.surveys[name], f"surveys.{name}"
    with at(f"{place}.file"):
        for file in study.survey_files(name):
            if not os.path.isfile(os.path.expanduser(file)):
                raise InputError(f"no such file: {file}. Give its path from the working folder.")
    for key, parse in PARSERS.items():
        if key in entry:
            with at(f"{place}.{key}"):
                parse(entry[key])
    if "design" in entry:
        with at(f"{place}.design"):
            # The file's content takes its place, so that a change to it reruns the fit.
            if isinstance(entry["design"], str):
                entry["design"] = read_description(entry["design"])
            source_from(entry["design"])
    _read_mapper(entry, place)
    if "field_direction" in entry:
        with at(f"{place}.field_direction"):
            entry["field_direction"] = parse_direction(entry["field_direction"])
    if entry.get("z_min", -inf) >= entry.get("z_max", inf):
        raise InputError(f"{place}: z_min is not below z_max. Swap them.")
    with at(f"{place}.exports"):
        _check_distinct((map_name(study, name, export) for export in entry["exports"]), "maps")
    for export in entry["exports"]:
        with at(f"{place}.exports.{export}"):
            check_export(**study.export_settings(name, export))
