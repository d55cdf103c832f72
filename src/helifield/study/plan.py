"""A checked config -> the fits that a study makes, and the settings that determine each."""

import hashlib
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from helifield.errors import InputError
from helifield.paper.capacity import SERIES
from helifield.reading.options import READING_KEYS, listed
from helifield.study.config import Config, merge, typed

NOMINAL = "nominal"
LIMIT_KEYS = ("r_max", "z_min", "z_max")
FITTING_KEYS = (*LIMIT_KEYS, "pitch", "calibrate_probes", "field_direction", "design", "mapper")
# What a variant or a sweep may change in its solenoid, besides the grids.
CHANGEABLE = ("source", "design", "errors", "fit_grid", "validation_grid", "models")
VALUE = "$value"  # stands for a sweep's value in its change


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
    """Answers questions about a config.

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
        grid = grids.get(grids[name].get("like"), {}) | grids[name]
        return {key: grid[key] for key in grid if key not in ("like", "label")}

    def grids(self, solenoid: str) -> list[str]:
        """The grids that a solenoid is simulated on."""
        entry = self.solenoids[solenoid]
        names = [entry["fit_grid"], *sorted(entry["other_grids"]), entry["validation_grid"]]
        return list(dict.fromkeys(names))

    def coils(self, solenoid: str) -> list[Config]:
        """The coils that the models are told of: those of the design, if there is one."""
        entry = self.solenoids[solenoid]
        source = entry.get("design") or entry["source"]
        return source.get("coils", [source] if "pitch" in source else [])

    def series(self, solenoid: str) -> dict[str, Config]:
        """The series whose error is followed as they grow."""
        return self.solenoids[solenoid].get("sizes", {}).get("series", {})

    def noise_levels(self, solenoid: str) -> dict[str, float]:
        """The noise variants' names and levels, quietest first."""
        levels = self.solenoids[solenoid].get("noise", {}).get("levels", [])
        return {f"noise_{short_number(level)}": level for level in sorted(levels)}

    def variants(self, solenoid: str) -> list[str]:
        """The variants whose models are stored. The points of sweeps are not among them."""
        entry = self.solenoids[solenoid]
        others = sorted(entry["other_grids"])
        return [NOMINAL, *others, *entry["variants"], *self.noise_levels(solenoid)]

    def points(self, solenoid: str) -> list[tuple[str, Point]]:
        """Every value of every sweep, rising, with its name as a variant."""
        return [
            (f"{sweep}_{short_number(value)}", Point(sweep, value))
            for sweep, entry in self.solenoids[solenoid]["sweeps"].items()
            for value in sorted(entry["values"])
        ]

    def _case(self, solenoid: str, variant: str) -> "Study":
        """The study in which a variant, or a point of a sweep, is the solenoid's nominal one."""
        entry = self.solenoids[solenoid]
        if point := dict(self.points(solenoid)).get(variant):
            change = with_value(entry["sweeps"][point.sweep]["change"], point.value)
        elif variant in entry["variants"]:
            change = dict(entry["variants"][variant]["change"])
        elif variant in entry["other_grids"]:
            change = {"fit_grid": variant}
        else:
            return self
        own = {key: entry[key] for key in CHANGEABLE if key in entry}
        layer = {"grids": change.pop("grids", {}), "solenoids": {solenoid: change}}
        return Study(
            typed(merge({"grids": self.config["grids"], "solenoids": {solenoid: own}}, layer))
        )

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
        roles = ("fit_grid", "validation_grid")
        return sorted(
            {self.field_name(solenoid, name, role) for name in variants for role in roles}
        )

    def featured(self, solenoid: str) -> list[str]:
        """The models that a solenoid's main figures show."""
        entry = self.solenoids[solenoid]
        by_hand = [name for name in entry["models"] if "auto" not in self.recipe(solenoid, name)]
        return entry.get("featured") or by_hand or list(entry["models"])

    def models(self, solenoid: str) -> list[str]:
        """The featured models, then the others, with automatic ones last."""
        names = self.solenoids[solenoid]["models"]
        others = sorted(names, key=lambda name: "auto" in self.recipe(solenoid, name))
        return list(dict.fromkeys([*self.featured(solenoid), *others]))

    def runs(self) -> list[Run]:
        return [
            Run(solenoid, model, variant)
            for solenoid in self.solenoids
            for model in self.models(solenoid)
            for variant in self.variants(solenoid)
        ]

    def swept_runs(self) -> dict[Run, Point]:
        """Each model at each point, in the order of a table: by sweep, then model, then value."""
        return {
            Run(solenoid, model, variant): point
            for solenoid, entry in self.solenoids.items()
            for sweep in entry["sweeps"]
            for model in self.models(solenoid)
            for variant, point in self.points(solenoid)
            if point.sweep == sweep
        }

    def noisy_runs(self) -> list[Run]:
        return [run for run in self.runs() if run.variant in self.noise_levels(run.solenoid)]

    def recipe(self, solenoid: str, model: str) -> Config:
        """A model's terms, with the pitch and handedness that it leaves to the winding."""
        recipe = self.solenoids[solenoid]["models"][model]
        recipe = {key: recipe[key] for key in recipe if key != "label"} or {"auto": {}}
        coils = self.coils(solenoid)
        if coils and "auto" in recipe:
            recipe["auto"] = {"pitch": sorted({coil["pitch"] for coil in coils})} | recipe["auto"]
        if recipe.get("auto", {}).get("design"):
            recipe["auto"] = recipe["auto"] | {"design": self.solenoids[solenoid].get("design")}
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
        settings, entry = self.survey_settings(solenoid, variant), self.entry(solenoid, variant)
        if "design" in entry:
            settings["design"] = entry["design"]
        return settings | {"recipe": self.case(solenoid, variant).recipe(solenoid, model)}

    def validation_settings(self, solenoid: str, model: str, variant: str = NOMINAL) -> Config:
        grid = self.case(solenoid, variant).grid(self.entry(solenoid, variant)["validation_grid"])
        return self.fit_settings(solenoid, model, variant) | {"validation_grid": grid}

    def trial_settings(self, solenoid: str, model: str, variant: str) -> Config:
        settings = self.validation_settings(solenoid, model, variant)
        sweep = self.solenoids[solenoid]["sweeps"][dict(self.points(solenoid))[variant].sweep]
        first = settings.get("errors", {}).get("seed", 0)
        return settings | {"seeds": list(range(first, first + sweep["seeds"]))}

    def ensemble_settings(self, solenoid: str, model: str, variant: str) -> Config:
        noise = self.solenoids[solenoid]["noise"]
        level = self.noise_levels(solenoid)[variant]
        seeds = [mixed_seed(level, noise["first_seed"] + i) for i in range(noise["seeds"])]
        settings = self.validation_settings(solenoid, model)
        return settings | {"noise": {"level": level, "floor": noise["floor"], "seeds": seeds}}

    def scan_settings(self, solenoid: str, model: str) -> Config:
        scan = self.solenoids[solenoid]["scans"][model]
        counts = {key: _counts(scan[key]) for key in ("wavenumbers", "orders")}
        family = self._family(solenoid, model, scan)
        return self.fit_settings(solenoid, model) | {"scan": {"family": family, **counts}}

    def size_settings(self, solenoid: str, series: str) -> Config:
        sizes = self.solenoids[solenoid]["sizes"]
        entry = sizes["series"][series]
        settings = self.validation_settings(solenoid, entry["model"])
        recipe = settings.pop("recipe")
        family = self._family(solenoid, entry["model"], entry)
        terms = recipe.get(family, {}) | ({"form": entry["form"]} if "form" in entry else {})
        recipes = [
            recipe | {family: terms | {"wavenumbers": wavenumbers, "orders": orders}}
            for wavenumbers, orders in entry["counts"]
        ]
        return settings | {"family": family, "recipes": recipes, "nodes": sizes["nodes"]}

    def _family(self, solenoid: str, model: str, entry: Config) -> str:
        """The series whose counts vary: the one named, else the model's only one."""
        present = [name for name in SERIES if name in self.recipe(solenoid, model)]
        chosen = [name for name in present if entry.get("family", name) == name]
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
        """The arguments of `fit_and_check`."""
        return {key: value for key, value in self.surveys[survey].items() if key in FITTING_KEYS}

    def export_settings(self, survey: str, export: str) -> Config:
        """The arguments of `export_model`."""
        return {
            key: [value["first"], value["last"], value["count"]]
            if isinstance(value, dict)
            else value
            for key, value in self.surveys[survey]["exports"][export].items()
        }


def labels(entries: Config, names: Iterable[str] | None = None) -> dict[str, str]:
    """What figures call some grids, models or series; by default, all of them."""
    return {
        name: entries[name].get("label", name) for name in (entries if names is None else names)
    }


def with_value(change: Any, value: float) -> Any:
    """A copy of a sweep's change with `value` in place of every VALUE."""
    if isinstance(change, dict):
        return {key: with_value(item, value) for key, item in change.items()}
    if isinstance(change, list):
        return [with_value(item, value) for item in change]
    return value if change == VALUE else change


def short_number(value: float) -> str:
    """0.00025 -> "2.5e-4". Different numbers never give the same text."""
    return np.format_float_scientific(value, trim="-", exp_digits=1)


def mixed_seed(level: float, seed: int) -> int:
    """A seed of its own for each level, whatever other levels the study has."""
    return int.from_bytes(hashlib.sha256(f"{short_number(level)} {seed}".encode()).digest()[:6])


def _counts(counts: Any) -> list[int]:
    return sorted(counts) if isinstance(counts, list) else list(range(1, counts + 1))
