"""The members of a Model as a netCDF file."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import xarray as xr

from helifield.errors import FitWarning, InputError
from helifield.files import PathLike, load_dataset, save_dataset
from helifield.posterior.findings import Finding, plain
from helifield.posterior.frame import Frame
from helifield.posterior.migration import with_findings
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Part, Region
from helifield.terms import (  # noqa: F401  (each family registers its name)
    base,
    cartesian,
    charges,
    common_mode,
    cylinder,
    design,
    ends,
    misfit,
    shared,
    solid,
    tiles,
    waves,
)

# A term is defined as the field in T that a coefficient of one gives.
UNITS = {"units": "1"}
# The members that are attributes of the file: in JSON, and as they are, with their types.
_JSON = ("effective_parameters", "warnings", "notes", "measured", "sources", "shared_shape")
_PLAIN = {
    "n_parameters": int,
    "n_readings": int,
    "chi_square": float,
    "shared_error": float,
    "withheld_error": float,
    "weighted": bool,
    "axisymmetric": bool,
    "trusted": bool,
    "verdict": str,
}


def load_posterior(path: PathLike) -> Posterior:
    """The posterior in a model's file. If it is not to be trusted, its verdict is a warning."""
    posterior = Posterior(**read_members(path))
    if not posterior.trusted:
        warnings.warn(posterior.verdict, FitWarning, stacklevel=2)
    return posterior


def save_posterior(
    posterior: Posterior, path: PathLike, parameters: Mapping[str, Any] | None = None
) -> None:
    """Write a model atomically."""
    members = vars(posterior)
    texts = {name: members[name] for name in (*_JSON, "terms")}
    texts |= {name: asdict(members[name]) for name in ("region", "frame")}
    texts["findings"] = [asdict(each) for each in members["findings"]]
    attrs = {name: json.dumps(value, default=_described) for name, value in texts.items()}
    attrs |= {name: (int if kind is bool else kind)(members[name]) for name, kind in _PLAIN.items()}
    dataset = xr.Dataset(
        {
            "coefficients": ("term", members["coefficients"], UNITS),
            "covariance_root": (("term", "mode"), members["covariance_root"], UNITS),
        },
        attrs=attrs,
    )
    if (probes := members["probes"]) is not None:
        dataset = dataset.assign(probes.data_vars).assign_attrs(probes.attrs)
    save_dataset(dataset, path, "model", parameters)


def read_members(path: PathLike) -> dict[str, Any]:
    """The members of the Model in a file. Format 1 lacks some, which keep their defaults."""
    dataset = load_dataset(path, "model")
    attrs = {"frame": "{}", "verdict": ""} | dataset.attrs
    try:
        terms = tuple(map(_family, _parsed(attrs["terms"])))
        if sum(family.size for family in terms) != dataset.sizes["term"]:
            raise ValueError("terms and coefficients differ in number")
        bounds = _parsed(attrs["region"])
        parts = tuple(Part(Frame(**p.pop("frame")), **p) for p in bounds.pop("parts", ()))
        members = {
            "terms": terms,
            "coefficients": dataset["coefficients"].values,
            "covariance_root": dataset["covariance_root"].values,
            "region": Region(**bounds, parts=parts),
            "frame": Frame(**_parsed(attrs["frame"])),
        }
        added = ("effective_parameters", "shared_error", "measured", "sources", "shared_shape")
        old = int(attrs["format_version"]) < 3
        absent = {*added, "withheld_error", "trusted"} - attrs.keys() if old else set()
        for name, kind in (dict.fromkeys(_JSON, _parsed) | _PLAIN).items():
            members |= {} if name in absent else {name: kind(attrs[name])}
        if "pinned" in attrs:
            probes = dataset.drop_dims(["term", "mode"]).drop_attrs(deep=False)
            members["probes"] = probes.assign_attrs(pinned=attrs["pinned"])
        if old:
            return with_findings(members)
        return members | {"findings": tuple(Finding(**f) for f in _parsed(attrs["findings"]))}
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the model is damaged ({error!r}). Fit it again.") from None


def _described(family: Any) -> dict[str, Any]:
    """A family of terms, for JSON."""
    return {"family": family.name} | {f.name: getattr(family, f.name) for f in fields(family)}


def _family(described: dict[str, Any]) -> base.Terms:
    """The inverse of `_described`. A family may hold others, as its `terms`."""
    inner = {"terms": tuple(map(_family, described["terms"]))} if "terms" in described else {}
    return base.Terms.by_name[described.pop("family")](**described | inner)


def _parsed(text: str) -> Any:
    return plain(json.loads(text))
