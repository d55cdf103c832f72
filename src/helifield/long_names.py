"""What each variable of a netCDF file is, in words: its `long_name`, which viewers show."""

import re

_NAMES = {
    "x": "position along x",
    "y": "position along y",
    "z": "position along z",
    "r": "distance from the z axis",
    "theta": "angle about the z axis",
    "Bx": "x component of the field",
    "By": "y component of the field",
    "Bz": "z component of the field",
    "Br": "radial component of the field",
    "Btheta": "azimuthal component of the field",
    "B": "modulus of the field",
    "inside": "1 where the node lies in the fitted region",
    # Surveys
    "time": "time of the reading",
    "probe": "name of the probe",
    "file": "index of the file that holds the reading",
    "line": "line of the reading in its file",
    # Models
    "coefficients": "coefficient of each term",
    "covariance_root": "square root of the covariance of the coefficients, without any bands",
    "band": "banded Cholesky factor of the inverse covariance",
    "response": "error of the probe's gain and alignment",
    "offset": "offset of the probe",
    "shift": "displacement of the probe's sensor",
    "axis": "component that the sensor reads",
    "source": "direction of the true field or of the displacement",
    # Scans, validations and ensembles
    "chi_square": "sum of the squared residuals",
    "n_parameters": "number of parameters",
    "wavenumbers": "number of wavenumbers",
    "orders": "number of azimuthal orders",
    "magnitude": "true minus fitted modulus of the field",
    "relative": "true minus fitted modulus of the field, over the true one",
    "seed": "seed of the noise",
    "component": "component of the field",
    "coverage": "share of the nodes within one standard deviation of the truth",
    "max_relative": "largest relative error of the modulus",
    "median_relative": "median relative error of the modulus",
    "share_under_1ppm": "share of the nodes with an error under 1 ppm",
    "share_under_10ppm": "share of the nodes with an error under 10 ppm",
}
# Names that are made from another name, whose own words fill the braces.
_DERIVED = {
    "sigma_(.+)": "standard deviation of the {}",
    "(.+)_sigma": "standard deviation of the {}",
    "(.+)_determined": "1 where the readings, more than the prior, determine the {}",
    r"(band)_\d+": "{} of one family of splines",
    "model_(.+)": "fitted {}",
    "withheld_(.+)": "{}, as predicted with the reading withheld",
    "outlier_(.+)": "1 where the {} was left out as an outlier",
}


def long_name(name: str, kind: str = "") -> str:
    """The words for a variable in a file of this `kind`. An unlisted name stands for itself."""
    if kind == "validation" and name.startswith("B"):
        return f"true minus fitted {long_name(name)}"
    for pattern, words in _DERIVED.items():
        match = re.fullmatch(pattern, name)
        if match:
            return words.format(long_name(match[1]))
    return _NAMES.get(name, name.replace("_", " "))
