"""A posterior as a netCDF file.

The coefficients, the covariance factor, the bands and the probes' table are variables. All other
members are attributes, of which the nested ones are in JSON. A band is stored as its transpose,
which is in C's order, so that neither saving nor loading copies it. Any array within the terms, as
a design's map has, is a variable too, and the JSON has its name in its place.
"""

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, fields
from functools import partial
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
    map_table,
    maps,
    misalignment,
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
# What the JSON of the terms may hold besides their families.
_PARTS = {kind.name: kind for kind in (maps.DrawnMap, map_table.MapTable)}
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
    arrays: list[Array] = []
    attrs = _attributes(posterior, arrays)
    for number, array in enumerate(arrays):
        axes = [f"array_{number}_axis_{axis}" for axis in range(array.ndim)]
        variables[f"array_{number}"] = (axes, array, UNITS)
    dataset = xr.Dataset(variables, attrs=attrs)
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


def region_text(region: Region) -> str:
    """A region in JSON."""
    return json.dumps(asdict(region))


def region_from(text: str) -> Region:
    """The inverse of `region_text`."""
    return _region(_parsed(text))


def _attributes(posterior: Posterior, arrays: list[Array]) -> dict[str, Any]:
    """The members that are no arrays, as attributes. Arrays within them are added to `arrays`."""
    nested = {name: getattr(posterior, name) for name in _JSON}
    nested["terms"] = posterior.terms
    if posterior.table:
        nested["table"] = posterior.table
    nested["region"] = asdict(posterior.region)
    nested["frame"] = asdict(posterior.frame)
    nested["findings"] = [asdict(finding) for finding in posterior.findings]
    nested["banded"] = [
        {"family": int(each.family), "scale": float(each.scale)} for each in posterior.banded
    ]
    encode = partial(json.dumps, default=partial(_described, arrays))
    attrs: dict[str, Any] = {name: encode(value) for name, value in nested.items()}
    for name, kind in _PLAIN.items():
        stored_kind = int if kind is bool else kind  # netCDF has no booleans.
        attrs[name] = stored_kind(getattr(posterior, name))
    return attrs


def _members(dataset: xr.Dataset) -> dict[str, Any]:
    attrs = {"frame": "{}", "verdict": ""} | dataset.attrs  # Format 1 has neither.
    terms = _rebuilt(_parsed(attrs["terms"]), dataset)
    if sum(family.size for family in terms) != dataset.sizes["term"]:
        raise ValueError("terms and coefficients differ in number")
    members = {
        "terms": terms,
        "coefficients": dataset["coefficients"].values,
        "covariance_root": dataset["covariance_root"].values,
        "region": _region(_parsed(attrs["region"])),
        "frame": Frame(**_parsed(attrs["frame"])),
        "probes": _probes(dataset),
        "table": _rebuilt(_parsed(attrs.get("table", "null")), dataset),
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
    others = [name for name in dataset.data_vars if str(name).startswith(("band_", "array_"))]
    probes = dataset.drop_vars(others).drop_dims(["term", "mode"]).drop_attrs(deep=False)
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


def _described(arrays: list[Array], value: Any) -> dict[str, Any]:
    """A family of terms or a part of one, for JSON. An array is added to `arrays`, but once."""
    if not isinstance(value, np.ndarray):
        arguments = {each.name: getattr(value, each.name) for each in fields(value)}
        return {"family": value.name} | arguments
    if not any(each is value for each in arrays):
        arrays.append(value)
    number = next(number for number, each in enumerate(arrays) if each is value)
    return {"array": f"array_{number}"}


def _rebuilt(described: Any, dataset: xr.Dataset) -> Any:
    """The inverse of `_described`. A family may hold others, alone or in a list."""
    if isinstance(described, tuple) and described and isinstance(described[0], dict):
        return tuple(_rebuilt(each, dataset) for each in described)
    if not isinstance(described, dict):
        return described
    if "array" in described:
        return dataset[described["array"]].values
    kinds: dict[str, Any] = base.Terms.by_name | _PARTS
    kind = kinds[described.pop("family")]
    return kind(**{name: _rebuilt(value, dataset) for name, value in described.items()})


def _parsed(text: str) -> Any:
    return plain(json.loads(text))
