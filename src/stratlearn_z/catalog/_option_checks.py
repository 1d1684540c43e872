"""Refuse impossible values of the options that describe a catalogue."""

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
LARGEST_AB_OFFSET = 10.0  # Vega's is 6.6 in WISE's W4
LARGEST_ZERO_POINT_ERR = 0.5
LARGEST_MATCH_RADIUS = 60.0


def _in_range(wavelengths: list[float]) -> bool:
    low, high = WAVELENGTH_RANGE
    return all(low < value < high for value in wavelengths)


def _distinct(names: list[str]) -> bool:
    return len(set(names)) == len(names)


def _valid_errors(errors: list[float]) -> bool:
    return all(0 <= error <= LARGEST_ZERO_POINT_ERR for error in errors)


_ZERO_POINT_ERR = f"one error of 0 to {LARGEST_ZERO_POINT_ERR:g} magnitudes, such as 0.01,"
# What each list must hold for each band, and the test of it.
_PER_BAND: dict[str, tuple[str, Callable[[list[Any]], bool]]] = {
    "band_wavelengths": (
        "one wavelength in nm, such as 480 for g,",
        lambda values: _in_range(values) and min(values) < REDDEST_FIRST_BAND,
    ),
    "band_extinction": (
        "the magnitudes of extinction per unit of E(B-V), such as 3.64 for g,",
        lambda values: all(0 <= value < LARGEST_EXTINCTION for value in values),
    ),
    "ab_offsets": (
        "the magnitudes to add, such as 1.85 for a Vega Ks and 0 for an AB band,",
        lambda values: all(abs(value) < LARGEST_AB_OFFSET for value in values),
    ),
    "zero_point_err": (f"{_ZERO_POINT_ERR} for all bands or", _valid_errors),
    "target_bands": ("a column of its own", _distinct),
    "target_err_bands": ("a column of its own", _distinct),
    "deep_err_bands": ("a column of its own", _distinct),
    "deep_band_wavelengths": ("one wavelength in nm, such as 1580 for H,", _in_range),
}
_ALSO_OF_DEEP_BANDS = ("band_extinction", "ab_offsets")
_NUMBERS: dict[str, tuple[str, Callable[[float], bool]]] = {
    "flux_zero_point": ("the magnitude of unit flux, such as 31.4 for nJy", math.isfinite),
    "match_radius": (
        f"a radius in arcsec, above 0 and at most {LARGEST_MATCH_RADIUS:g}",
        lambda radius: 0 < radius <= LARGEST_MATCH_RADIUS,
    ),
    "zero_point_err": (
        f"{_ZERO_POINT_ERR} for all bands or for each",
        lambda error: _valid_errors([error]),
    ),
}


def check_options(options: Mapping[str, Any]) -> None:
    for name, (wanted, valid) in _PER_BAND.items():
        values, of = options[name], "deep_bands" if name.startswith("deep_") else "bands"
        if not values or isinstance(values, int | float):
            continue
        if name == "band_wavelengths" and values == usual_wavelengths(options["bands"]):
            continue  # Webb's bands may all be redder than a list in angstroms would start
        if not options[of]:
            raise StratLearnError(f"{name} is given without {of}. Name those, or leave it out.")
        deep = (options["deep_bands"] or []) if name in _ALSO_OF_DEEP_BANDS else []
        if len(values) not in (len(options[of]), len(options[of] + deep)) or not valid(values):
            more = f", and then perhaps for the {len(deep)} deep bands" if deep else ""
            raise StratLearnError(
                f"{name}={values}: give {wanted} for each of the {len(options[of])} "
                f"{of.replace('_', ' ')}, in their order{more}."
            )
    for name, (wanted, allowed) in _NUMBERS.items():
        if isinstance(value := options[name], int | float) and not allowed(value):
            raise StratLearnError(f"{name}={value}: give {wanted}.")


def refuse_repeats(names: list[str]) -> None:
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise StratLearnError(
            f"{', '.join(repeated)} is named more than once among the options that name "
            "columns. Give each its own column."
        )
