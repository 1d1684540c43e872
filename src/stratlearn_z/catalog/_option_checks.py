"""Refuse impossible values of the options that give something for each band."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from stratlearn_z._errors import StratLearnError
from stratlearn_z.catalog._band_names import usual_wavelengths

# In nm, from the far ultraviolet to the mid-infrared.
WAVELENGTH_RANGE = (90.0, 30_000.0)
# No survey's bluest band is redder than this, so wavelengths that start here are in angstroms.
REDDEST_FIRST_BAND = 2500.0
LARGEST_EXTINCTION = 20.0  # per unit of E(B-V); the far ultraviolet has about 8


def _in_nm(wavelengths: list[float]) -> bool:
    low, high = WAVELENGTH_RANGE
    return (
        all(low < value < high for value in wavelengths) and min(wavelengths) < REDDEST_FIRST_BAND
    )


_PER_BAND: dict[str, tuple[str, Callable[[list[Any]], bool]]] = {
    "band_wavelengths": ("one wavelength in nm, such as 480 for g,", _in_nm),
    "band_extinction": (
        "the magnitudes of extinction per unit of E(B-V), such as 3.64 for g,",
        lambda values: all(0 <= value < LARGEST_EXTINCTION for value in values),
    ),
    "target_bands": ("a column of its own", lambda names: len(set(names)) == len(names)),
    "target_err_bands": ("a column of its own", lambda names: len(set(names)) == len(names)),
}


def check_per_band(options: Mapping[str, Any]) -> None:
    count = len(options["bands"])
    for name, (wanted, valid) in _PER_BAND.items():
        if name == "band_wavelengths" and options[name] == usual_wavelengths(options["bands"]):
            continue  # Webb's bands may all be redder than a list in angstroms would start
        if (values := options[name]) and (len(values) != count or not valid(values)):
            raise StratLearnError(
                f"{name}={values}: give {wanted} for each of the {count} bands, in their order."
            )
    zero_point = options["flux_zero_point"]
    if zero_point is not None and not math.isfinite(zero_point):
        raise StratLearnError(
            f"flux_zero_point={zero_point}: give the magnitude of unit flux, such as 31.4 for nJy."
        )


def refuse_repeats(names: list[str]) -> None:
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise StratLearnError(
            f"{', '.join(repeated)} is named more than once among the options that name "
            "columns. Give each its own column."
        )
