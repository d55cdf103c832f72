"""A checked config -> the fits that a study makes, and the settings that determine each."""

import hashlib
from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from helifield.errors import InputError
from helifield.paper.capacity import COUNT_KEYS, SERIES
from helifield.reading.options import READING_KEYS, listed
from helifield.study.config import Config, merge, typed
from helifield.study.mapper import SIMULATED
from helifield.study.points import node_count
from helifield.surveys.grids import grid_axes, is_arm_grid
from helifield.surveys.instrument import Instrument

NOMINAL = "nominal"
LIMIT_KEYS = ("r_max", "z_min", "z_max")
FITTING_KEYS = (*LIMIT_KEYS, "pitch", "calibrate_probes", "field_direction", "design", "mapper")
# What a variant or a sweep may change in its solenoid, besides the grids.
CHANGEABLE = ("source", "design", "errors", "fit_grid", "validation_grid", "models")
VALUE = "$value"  # stands for a sweep's value in its change
SEED_BYTES = 6  # A seed of 48 bits stays exact where it is read as a float.


class Run(NamedTuple):
    """One model of one solenoid, fitted to one variant of its survey."""

    solenoid: str
    model: str
    variant: str = NOMINAL


class Point(NamedTuple):
    """One value of one sweep."""

    sweep: str
    value: float


class Study:
    """The fits that a config calls for.

    Each solenoid is surveyed in several variants: the nominal one, and one for each other grid,
    each change that the config names, each level of noise and each value of a sweep. Each of its
    models is fitted to each variant.

    Each method named `..._settings` returns all the settings that one result depends on, and no
    others. They decide when it is made again, and are recorded in its file.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.solenoids: dict[str, Config] = config["solenoids"]
        self.surveys: dict[str, Config] = config["surveys"]
        self.case = cache(self._case)

    def grid(self, name: str) -> Config:
        """A grid's description, with what it takes from the grid that it is `like`."""
        grids = self.config["grids"]
        own = grids[name]
        inherited = grids.get(own.get("like"), {})
        return _without(inherited | own, "like", "label")

    def grid_shape(self, name: str) -> tuple[int, int, int]:
        """A grid's numbers of radii, angles and planes. Any other points count as one line."""
        if not is_arm_grid(self.grid(name)):
            return 1, 1, node_count(self.grid(name))
        r, theta, z = grid_axes(self.grid(name))
        return r.size, theta.size, z.size

    def grids(self, solenoid: str) -> list[str]:
        """The grids that a solenoid is simulated on."""
        entry = self.solenoids[solenoid]
        names = [entry["fit_grid"], *sorted(entry["other_grids"]), entry["validation_grid"]]
        return _unique(names)

    def coils(self, solenoid: str) -> list[Config]:
        """The coils that the models are told of: those of the design, if there is one."""
        entry = self.solenoids[solenoid]
        coils: list[Config] = []
        for circuit in listed(entry.get("design") or entry["source"]):
            is_one_coil = "pitch" in circuit
            coils += [circuit] if is_one_coil else circuit.get("coils", [])
        return coils

    def series(self, solenoid: str) -> dict[str, Config]:
        """The series whose error is followed as they grow."""
        return self.solenoids[solenoid].get("sizes", {}).get("series", {})

    def noise_levels(self, solenoid: str) -> dict[str, float]:
        """The noise variants' names and levels, quietest first."""
        levels = self.solenoids[solenoid].get("noise", {}).get("levels", [])
        return {f"noise_{number_as_name(level)}": level for level in sorted(levels)}

    def variants(self, solenoid: str) -> list[str]:
        """The variants whose models are stored. The points of sweeps are not among them."""
        entry = self.solenoids[solenoid]
        others = sorted(entry["other_grids"])
        return [NOMINAL, *others, *entry["variants"], *self.noise_levels(solenoid)]

    def points(self, solenoid: str) -> list[tuple[str, Point]]:
        """Every value of every sweep, rising, with its name as a variant."""
        points = []
        for sweep, entry in self.solenoids[solenoid]["sweeps"].items():
            for value in sorted(entry["values"]):
                variant = f"{sweep}_{number_as_name(value)}"
                points.append((variant, Point(sweep, value)))
        return points

    def _case(self, solenoid: str, variant: str) -> "Study":
        """The study in which a variant, or a point of a sweep, is the solenoid's nominal one."""
        change = self._change(solenoid, variant)
        if change is None:
            return self
        entry = self.solenoids[solenoid]
        changeable = {key: entry[key] for key in CHANGEABLE if key in entry}
        unchanged = {"grids": self.config["grids"], "solenoids": {solenoid: changeable}}
        changes = {
            "grids": change.get("grids", {}),
            "solenoids": {solenoid: _without(change, "grids")},
        }
        return Study(typed(merge(unchanged, changes)))

    def _change(self, solenoid: str, variant: str) -> Config | None:
        """What a variant changes. The nominal one and the noise levels change nothing: None."""
        entry = self.solenoids[solenoid]
        points = dict(self.points(solenoid))
        if variant in points:
            point = points[variant]
            return with_value(entry["sweeps"][point.sweep]["change"], point.value)
        if variant in entry["variants"]:
            return entry["variants"][variant]["change"]
        if variant in entry["other_grids"]:
            return {"fit_grid": variant}
        return None

    def entry(self, solenoid: str, variant: str = NOMINAL) -> Config:
        """A solenoid's keys, as a variant has them."""
        return self.case(solenoid, variant).solenoids[solenoid]

    def field_name(self, solenoid: str, variant: str, role: str) -> str:
        """The name of a variant's field on its "fit_grid" or its "validation_grid".

        Variants share the solenoid's own field, unless they change the source or the grid.
        """
        grid = self.entry(solenoid, variant)[role]
        settings = self.case(solenoid, variant).field_settings(solenoid, grid)
        shared = grid in self.config["grids"] and settings == self.field_settings(solenoid, grid)
        return grid if shared else f"{variant}/{grid}"

    def fields(self, solenoid: str) -> list[str]:
        """The names of all the fields that a solenoid's variants and sweeps need."""
        variants = [*self.variants(solenoid), *dict(self.points(solenoid))]
        names = set()
        for variant in variants:
            names.add(self.field_name(solenoid, variant, "fit_grid"))
            names.add(self.field_name(solenoid, variant, "validation_grid"))
        return sorted(names)

    def is_automatic(self, solenoid: str, model: str) -> bool:
        return "auto" in self.recipe(solenoid, model)

    def featured(self, solenoid: str) -> list[str]:
        """The models that a solenoid's main figures show: by default, those of fixed terms."""
        entry = self.solenoids[solenoid]
        models = list(entry["models"])
        fixed = [model for model in models if not self.is_automatic(solenoid, model)]
        return entry.get("featured") or fixed or models

    def models(self, solenoid: str) -> list[str]:
        """The featured models, then the others, with automatic ones last."""
        models = self.solenoids[solenoid]["models"]
        automatic_last = sorted(models, key=lambda model: self.is_automatic(solenoid, model))
        return _unique(self.featured(solenoid) + automatic_last)

    def runs(self) -> list[Run]:
        return [
            Run(solenoid, model, variant)
            for solenoid in self.solenoids
            for model in self.models(solenoid)
            for variant in self.variants(solenoid)
        ]

    def swept_runs(self) -> dict[Run, Point]:
        """Each model at each point, in the order of a table: by sweep, then model, then value."""
        runs = {}
        for solenoid, entry in self.solenoids.items():
            points = self.points(solenoid)
            for sweep, model in product(entry["sweeps"], self.models(solenoid)):
                for variant, point in points:
                    if point.sweep == sweep:
                        runs[Run(solenoid, model, variant)] = point
        return runs

    def noisy_runs(self) -> list[Run]:
        return [run for run in self.runs() if run.variant in self.noise_levels(run.solenoid)]

    def recipe(self, solenoid: str, model: str) -> Config:
        """A model's terms, with the pitch and handedness that it leaves to the winding."""
        entry = self.solenoids[solenoid]
        recipe = _without(entry["models"][model], "label") or {"auto": {}}
        coils = self.coils(solenoid)
        if "auto" in recipe:
            recipe["auto"] = _automatic_options(recipe["auto"], coils, entry.get("design"))
            if recipe["auto"].get("mapper") == SIMULATED:
                recipe["auto"]["mapper"] = Instrument.of(entry.get("errors", {})).tolerances
        if coils and "helical" in recipe:
            winding = {
                "pitch": coils[0]["pitch"],
                "handedness": coils[0].get("handedness", "right"),
            }
            recipe["helical"] = winding | recipe["helical"]
        return recipe

    def field_settings(self, solenoid: str, grid: str) -> Config:
        """`grid` may also be a name from `field_name`."""
        variant, _, grid = grid.rpartition("/")
        case = self.case(solenoid, variant or NOMINAL)
        return {"source": case.solenoids[solenoid]["source"], "grid": case.grid(grid)}

    def survey_settings(self, solenoid: str, variant: str) -> Config:
        entry = self.entry(solenoid, variant)
        settings = self.case(solenoid, variant).field_settings(solenoid, entry["fit_grid"])
        if "errors" in entry:
            settings["errors"] = entry["errors"]
        if level := self.noise_levels(solenoid).get(variant):
            noise = self.solenoids[solenoid]["noise"]
            seed = mixed_seed(level, noise["first_seed"])
            settings["noise"] = {"level": level, "floor": noise["floor"], "seed": seed}
        return settings

    def fit_settings(self, solenoid: str, model: str, variant: str = NOMINAL) -> Config:
        settings = self.survey_settings(solenoid, variant)
        entry = self.entry(solenoid, variant)
        if "design" in entry:
            settings["design"] = entry["design"]
        settings["recipe"] = self.case(solenoid, variant).recipe(solenoid, model)
        return settings

    def validation_settings(self, solenoid: str, model: str, variant: str = NOMINAL) -> Config:
        settings = self.fit_settings(solenoid, model, variant)
        grid = self.entry(solenoid, variant)["validation_grid"]
        settings["validation_grid"] = self.case(solenoid, variant).grid(grid)
        return settings

    def trial_settings(self, solenoid: str, model: str, variant: str) -> Config:
        """Those of one model at one point of a sweep, with all its seeds."""
        settings = self.validation_settings(solenoid, model, variant)
        point = dict(self.points(solenoid))[variant]
        n_seeds = self.solenoids[solenoid]["sweeps"][point.sweep]["seeds"]
        first_seed = settings.get("errors", {}).get("seed", 0)
        settings["seeds"] = list(range(first_seed, first_seed + n_seeds))
        return settings

    def ensemble_settings(self, solenoid: str, model: str, variant: str) -> Config:
        noise = self.solenoids[solenoid]["noise"]
        level = self.noise_levels(solenoid)[variant]
        seeds = [mixed_seed(level, noise["first_seed"] + i) for i in range(noise["seeds"])]
        settings = self.validation_settings(solenoid, model)
        settings["noise"] = {"level": level, "floor": noise["floor"], "seeds": seeds}
        return settings

    def scan_settings(self, solenoid: str, model: str) -> Config:
        scan = self.solenoids[solenoid]["scans"][model]
        counts = {key: _counts(scan[key]) for key in COUNT_KEYS}
        family = self._family(solenoid, model, scan)
        settings = self.fit_settings(solenoid, model)
        settings["scan"] = {"family": family, **counts}
        return settings

    def size_settings(self, solenoid: str, series: str) -> Config:
        """Those of one growing series, with a recipe for each of its sizes."""
        sizes = self.solenoids[solenoid]["sizes"]
        entry = sizes["series"][series]
        settings = self.validation_settings(solenoid, entry["model"])
        recipe = settings.pop("recipe")
        family = self._family(solenoid, entry["model"], entry)
        terms = dict(recipe[family])
        if "form" in entry:
            terms["form"] = entry["form"]

        recipes = []
        for wavenumbers, orders in entry["counts"]:
            sized_terms = terms | {"wavenumbers": wavenumbers, "orders": orders}
            recipes.append(recipe | {family: sized_terms})
        return settings | {"family": family, "recipes": recipes, "nodes": sizes["nodes"]}

    def _family(self, solenoid: str, model: str, entry: Config) -> str:
        """The series whose counts vary: the one named, else the model's only one."""
        recipe = self.recipe(solenoid, model)
        allowed = [entry["family"]] if "family" in entry else SERIES
        chosen = [family for family in allowed if family in recipe]
        if len(chosen) != 1:
            raise InputError(
                "it is not clear which series to vary. Name a model that has a helical or a "
                "cylindrical series, and set `family` if it has both."
            )
        return chosen[0]

    def survey_files(self, survey: str) -> list[str]:
        return listed(self.surveys[survey]["file"])

    def reading_settings(self, survey: str) -> Config:
        """The arguments of `read_survey`."""
        return {key: value for key, value in self.surveys[survey].items() if key in READING_KEYS}

    def checking_settings(self, survey: str) -> Config:
        """The arguments of `fit_and_check`, and `check` only if it is false.

        So to write out the default refits nothing.
        """
        entry = self.surveys[survey]
        settings = {key: value for key, value in entry.items() if key in FITTING_KEYS}
        if not self.takes_step(survey, "check"):
            settings["check"] = False
        return settings

    def number_settings(self, survey: str) -> Config:
        """The arguments of `Model.numbers`."""
        entry = self.surveys[survey]
        return {key: entry[key] for key in ("beam", "ball", "limits") if key in entry}

    def takes_step(self, survey: str, step: str) -> bool:
        """Whether a survey gets its "check" or its "report". Each key has a negative form too."""
        entry = self.surveys[survey]
        is_skipped = entry.get(f"no_{step}", False)
        return entry.get(step, not is_skipped)

    def reported_surveys(self) -> list[str]:
        return [survey for survey in self.surveys if self.takes_step(survey, "report")]

    def export_settings(self, survey: str, export: str) -> Config:
        """The arguments of `export_model`."""
        settings = dict(self.surveys[survey]["exports"][export])
        for key, value in settings.items():
            if isinstance(value, dict):  # one axis of the grid
                settings[key] = [value["first"], value["last"], value["count"]]
        return settings


def _automatic_options(written: Config, coils: list[Config], design: Config | None) -> Config:
    """The options under `auto`, with the coils' pitches, and with the design for `design: true`."""
    options = {}
    if coils:
        options["pitch"] = sorted({coil["pitch"] for coil in coils})
    options.update(written)
    if options.get("design"):
        return options | {"design": design}
    return options


def display_labels(entries: Config, names: Iterable[str] | None = None) -> dict[str, str]:
    """What figures call some grids, models or series; by default, all of them."""
    if names is None:
        names = entries
    return {name: entries[name].get("label", name) for name in names}


def with_value(change: Any, value: float) -> Any:
    """A copy of a sweep's change with `value` in place of every VALUE."""
    if isinstance(change, dict):
        return {key: with_value(item, value) for key, item in change.items()}
    if isinstance(change, list):
        return [with_value(item, value) for item in change]
    return value if change == VALUE else change


def number_as_name(value: float) -> str:
    """0.00025 -> "2.5e-4". Different numbers never give the same text."""
    return np.format_float_scientific(value, trim="-", exp_digits=1)


def mixed_seed(level: float, seed: int) -> int:
    """A seed of its own for each level, whatever other levels the study has."""
    text = f"{number_as_name(level)} {seed}"
    digest = hashlib.sha256(text.encode()).digest()
    return int.from_bytes(digest[:SEED_BYTES])


def _counts(counts: int | list[int]) -> list[int]:
    """The counts of a scan, which are either listed or run from 1 to a number."""
    if isinstance(counts, list):
        return sorted(counts)
    return list(range(1, counts + 1))


def _without(entry: Config, *keys: str) -> Config:
    return {key: value for key, value in entry.items() if key not in keys}


def _unique(names: list[str]) -> list[str]:
    """The names in their order, with each only where it first comes."""
    return list(dict.fromkeys(names))
