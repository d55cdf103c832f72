"""A Model as a netCDF file."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import xarray as xr

from helifield.errors import InputError
from helifield.files import PathLike, load_dataset, save_dataset
from helifield.fitting.model import Model
from helifield.fitting.region import Region
from helifield.terms.base import Terms
from helifield.terms.ends import EndElements, Leads
from helifield.terms.shared import SharedSeries
from helifield.terms.solid import SolidHarmonics
from helifield.terms.waves import Waves

# These names, and each family's fields and scaling, are part of the file format.
FAMILIES: dict[str, type[Terms]] = {
    "end_elements": EndElements,
    "leads": Leads,
    "shared_series": SharedSeries,
    "solid_harmonics": SolidHarmonics,
    "waves": Waves,
}
# A term is defined as the field in T that a coefficient of one gives.
UNITS = {"units": "1"}


def save_model(model: Model, path: PathLike, parameters: Mapping[str, Any] | None = None) -> None:
    """Write a model atomically."""
    names = {family: name for name, family in FAMILIES.items()}
    terms = [{"family": names[type(family)], **asdict(family)} for family in model.terms]  # type: ignore[call-overload]
    dataset = xr.Dataset(
        {
            "coefficients": ("term", model.coefficients, UNITS),
            "covariance_root": (("term", "mode"), model.covariance_root, UNITS),
        },
        attrs={
            "terms": json.dumps(terms),
            "region": json.dumps(asdict(model.region)),
            "n_parameters": model.n_parameters,
            "n_readings": model.n_readings,
            "chi_square": model.chi_square,
            "weighted": int(model.weighted),
            "axisymmetric": int(model.axisymmetric),
            "warnings": json.dumps(model.warnings),
            "notes": json.dumps(model.notes),
        },
    )
    if model.probes is not None:
        dataset = dataset.assign(model.probes.data_vars).assign_attrs(model.probes.attrs)
    save_dataset(dataset, path, "model", parameters)


def load_model(path: PathLike) -> Model:
    """Open a model that `Model.save`, `helifield fit` or the workflow wrote."""
    dataset = load_dataset(path, "model")
    attrs = dataset.attrs
    try:
        model = Model(
            terms=tuple(
                FAMILIES[fields.pop("family")](**{k: _frozen(v) for k, v in fields.items()})
                for fields in json.loads(attrs["terms"])
            ),
            coefficients=dataset["coefficients"].values,
            covariance_root=dataset["covariance_root"].values,
            region=Region(**json.loads(attrs["region"])),
            n_parameters=int(attrs["n_parameters"]),
            n_readings=int(attrs["n_readings"]),
            chi_square=float(attrs["chi_square"]),
            weighted=bool(attrs["weighted"]),
            axisymmetric=bool(attrs["axisymmetric"]),
            warnings=tuple(json.loads(attrs["warnings"])),
            notes=tuple(json.loads(attrs["notes"])),
        )
        if sum(family.size for family in model.terms) != len(model.coefficients):
            raise ValueError("terms and coefficients differ in number")
        if "pinned" in attrs:
            probes = dataset.drop_dims(["term", "mode"]).drop_attrs(deep=False)
            model = replace(model, probes=probes.assign_attrs(pinned=attrs["pinned"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the model is damaged ({error!r}). Fit it again.") from None
    return model


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
