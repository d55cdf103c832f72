"""A checked config -> the fits that a study makes, and the settings that determine each."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from helifield.fitting.paper.capacity import SERIES
from helifield.study.config import Config

NOMINAL = "nominal"
READING_KEYS = ("length_unit", "field_unit", "angle_unit", "columns", "table", "sheet", "steps")
FITTING_KEYS = ("pitch", "r_max", "z_min", "z_max", "calibrate_probes", "field_direction")


class Run(NamedTuple):
    """One model of one solenoid, fitted to one variant of its survey."""

    solenoid: str
    model: str
    variant: str = NOMINAL


@dataclass(frozen=True)
class Study:
    """Answers questions about a config.

    Each method named `..._settings` returns all the settings that one result depends on, and no
    others. They decide when it is made again, and are recorded in its file.
    """

    config: Config

    @property
    def solenoids(self) -> dict[str, Config]:
        return self.config["solenoids"]

    @property
    def surveys(self) -> dict[str, Config]:
        return self.config["surveys"]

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
        source = self.solenoids[solenoid]["source"]
        return source.get("coils", [source] if "pitch" in source else [])

    def series(self, solenoid: str) -> dict[str, Config]:
        """The series whose error is followed as they grow."""
        return self.solenoids[solenoid].get("sizes", {}).get("series", {})

    def noise_levels(self, solenoid: str) -> dict[str, float]:
        """The noise variants' names and levels, quietest first."""
        levels = self.solenoids[solenoid].get("noise", {}).get("levels", [])
        return {f"noise_{short_number(level)}": level for level in sorted(levels)}

    def variants(self, solenoid: str) -> list[str]:
        others = sorted(self.solenoids[solenoid]["other_grids"])
        return [NOMINAL, *others, *self.noise_levels(solenoid)]

    def variant_grid(self, solenoid: str, variant: str) -> str:
        entry = self.solenoids[solenoid]
        return variant if variant in entry["other_grids"] else entry["fit_grid"]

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

    def noisy_runs(self) -> list[Run]:
        return [run for run in self.runs() if run.variant in self.noise_levels(run.solenoid)]

    def recipe(self, solenoid: str, model: str) -> Config:
        """A model's terms, with the pitch and handedness that it leaves to the winding."""
        recipe = self.solenoids[solenoid]["models"][model]
        recipe = {key: recipe[key] for key in recipe if key != "label"} or {"auto": {}}
        coils = self.coils(solenoid)
        if coils and "auto" in recipe:
            recipe["auto"] = {"pitch": sorted({coil["pitch"] for coil in coils})} | recipe["auto"]
        if coils and "helical" in recipe:
            winding = {
                "pitch": coils[0]["pitch"],
                "handedness": coils[0].get("handedness", "right"),
            }
            recipe["helical"] = winding | recipe["helical"]
        return recipe

    def field_settings(self, solenoid: str, grid: str) -> Config:
        return {"source": self.solenoids[solenoid]["source"], "grid": self.grid(grid)}

    def survey_settings(self, solenoid: str, variant: str) -> Config:
        settings = self.field_settings(solenoid, self.variant_grid(solenoid, variant))
        if level := self.noise_levels(solenoid).get(variant):
            noise = self.solenoids[solenoid]["noise"]
            seed = mixed_seed(level, noise["first_seed"])
            settings["noise"] = {"level": level, "floor": noise["floor"], "seed": seed}
        return settings

    def fit_settings(self, solenoid: str, model: str, variant: str = NOMINAL) -> Config:
        return self.survey_settings(solenoid, variant) | {"recipe": self.recipe(solenoid, model)}

    def validation_settings(self, solenoid: str, model: str, variant: str = NOMINAL) -> Config:
        grid = self.grid(self.solenoids[solenoid]["validation_grid"])
        return self.fit_settings(solenoid, model, variant) | {"validation_grid": grid}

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

    def _family(self, solenoid: str, model: str, entry: Config) -> str | None:
        """The series whose counts vary: the one named, else the model's only one."""
        present = [name for name in SERIES if name in self.recipe(solenoid, model)]
        chosen = [name for name in present if entry.get("family", name) == name]
        return chosen[0] if len(chosen) == 1 else None

    def survey_files(self, survey: str) -> list[str]:
        files = self.surveys[survey]["file"]
        return [files] if isinstance(files, str) else files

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


def short_number(value: float) -> str:
    """0.00025 -> "2.5e-4". Different numbers never give the same text."""
    return np.format_float_scientific(value, trim="-", exp_digits=1)


def mixed_seed(level: float, seed: int) -> int:
    """A seed of its own for each level, whatever other levels the study has."""
    return int.from_bytes(hashlib.sha256(f"{short_number(level)} {seed}".encode()).digest()[:6])


def _counts(counts: Any) -> list[int]:
    return sorted(counts) if isinstance(counts, list) else list(range(1, counts + 1))
