"""A posterior as a netCDF file.

The coefficients, the covariance factor, the bands and the probes' table are variables. All other
members are attributes, of which the nested ones are in JSON. A band is stored as its transpose,
which is in C's order, so that neither saving nor loading copies it.
"""

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import xarray as xr

from helifield.coordinates import Array
from helifield.errors import FitWarning, InputError
from helifield.files import PathLike, load_dataset, save_dataset
from helifield.posterior.banded import BandedCovariance, BandedFactor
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
    pass_pattern,
    planar,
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
# Files before this format have no findings, and may lack these members, which keep their defaults.
_FINDINGS_FORMAT = 3
_LATER_MEMBERS = {
    "effective_parameters",
    "shared_error",
    "measured",
    "sources",
    "shared_shape",
    "withheld_error",
    "trusted",
}
_BANDED_FORMAT = 4  # the first that has `banded`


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
    variables: dict[str, tuple] = {
        "coefficients": ("term", posterior.coefficients, UNITS),
        "covariance_root": (("term", "mode"), posterior.covariance_root, UNITS),
    }
    for number, covariance in enumerate(posterior.banded):
        dims = (f"band_term_{number}", f"diagonal_{number}")
        variables[f"band_{number}"] = (dims, covariance.factor.band.T, UNITS)
    dataset = xr.Dataset(variables, attrs=_attributes(posterior))
    probes = posterior.probes
    if probes is not None:
        dataset = dataset.assign(probes.data_vars).assign_attrs(probes.attrs)
    save_dataset(dataset, path, "model", parameters)


def read_members(path: PathLike) -> dict[str, Any]:
    """The arguments that make the `Posterior` in a file of any format."""
    dataset = load_dataset(path, "model")
    try:
        return _members(dataset)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the model is damaged ({error!r}). Fit it again.") from None


def _attributes(posterior: Posterior) -> dict[str, Any]:
    """The members that are no arrays, as attributes of the file."""
    nested = {name: getattr(posterior, name) for name in _JSON}
    nested["terms"] = posterior.terms
    nested["region"] = asdict(posterior.region)
    nested["frame"] = asdict(posterior.frame)
    nested["findings"] = [asdict(finding) for finding in posterior.findings]
    nested["banded"] = [
        {"family": int(each.family), "scale": float(each.scale)} for each in posterior.banded
    ]
    attrs: dict[str, Any] = {
        name: json.dumps(value, default=_described) for name, value in nested.items()
    }
    for name, kind in _PLAIN.items():
        stored_kind = int if kind is bool else kind  # netCDF has no booleans.
        attrs[name] = stored_kind(getattr(posterior, name))
    return attrs


def _members(dataset: xr.Dataset) -> dict[str, Any]:
    attrs = {"frame": "{}", "verdict": ""} | dataset.attrs  # Format 1 has neither.
    terms = tuple(map(_family, _parsed(attrs["terms"])))
    if sum(family.size for family in terms) != dataset.sizes["term"]:
        raise ValueError("terms and coefficients differ in number")
    members = {
        "terms": terms,
        "coefficients": dataset["coefficients"].values,
        "covariance_root": dataset["covariance_root"].values,
        "region": _region(_parsed(attrs["region"])),
        "frame": Frame(**_parsed(attrs["frame"])),
        "probes": _probes(dataset),
    }

    version = int(attrs["format_version"])
    if version >= _BANDED_FORMAT:
        members["banded"] = tuple(
            _banded(terms, dataset[f"band_{number}"].values.T, **described)
            for number, described in enumerate(_parsed(attrs["banded"]))
        )

    is_old = version < _FINDINGS_FORMAT
    absent = _LATER_MEMBERS - attrs.keys() if is_old else set()
    readers = dict.fromkeys(_JSON, _parsed) | _PLAIN
    for name, read in readers.items():
        if name not in absent:
            members[name] = read(attrs[name])
    if is_old:
        return with_findings(members)
    members["findings"] = tuple(Finding(**each) for each in _parsed(attrs["findings"]))
    return members


def _banded(
    terms: tuple[base.Terms, ...], band: Array, family: int, scale: float
) -> BandedCovariance:
    """A stored covariance, checked against the `family` among the `terms` that it belongs to."""
    splines = terms[family] if 0 <= family < len(terms) else None
    if not isinstance(splines, planar.PlanarSplines):
        raise ValueError("a band belongs to no family of splines")
    if band.shape != (splines.window + 1, splines.size) or splines.size % splines.window:
        raise ValueError("a band and its splines differ in size")
    diagonal = band[-1]
    if not (np.isfinite(scale) and np.isfinite(band).all() and diagonal.all()):
        raise ValueError("a band is no Cholesky factor")
    return BandedCovariance(family, BandedFactor(np.asfortranarray(band, float)), float(scale))


def _probes(dataset: xr.Dataset) -> xr.Dataset | None:
    """The probes' table, if the file has one. It is known by its attribute `pinned`."""
    if "pinned" not in dataset.attrs:
        return None
    bands = [name for name in dataset.data_vars if str(name).startswith("band_")]
    probes = dataset.drop_vars(bands).drop_dims(["term", "mode"]).drop_attrs(deep=False)
    return probes.assign_attrs(pinned=dataset.attrs["pinned"])


def _region(described: dict[str, Any]) -> Region:
    """The inverse of `asdict`. A region of format 1 has no parts."""
    parts = tuple(_part(part) for part in described.pop("parts", ()))
    return Region(**described, parts=parts)


def _part(described: dict[str, Any]) -> Part:
    """The inverse of `asdict`. A part before format 4 has no segments."""
    frame = Frame(**described.pop("frame"))
    segments = tuple(_part(segment) for segment in described.pop("segments", ()))
    return Part(frame, **described, segments=segments)


def _described(family: Any) -> dict[str, Any]:
    """A family of terms, for JSON."""
    arguments = {each.name: getattr(family, each.name) for each in fields(family)}
    return {"family": family.name} | arguments


def _family(described: dict[str, Any]) -> base.Terms:
    """The inverse of `_described`. A family may hold others, as its `terms`."""
    kind = base.Terms.by_name[described.pop("family")]
    if "terms" in described:
        described["terms"] = tuple(map(_family, described["terms"]))
    return kind(**described)


def _parsed(text: str) -> Any:
    return plain(json.loads(text))
