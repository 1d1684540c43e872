"""What is known of a survey from the way that it names its bands."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stratlearn_z.catalog._band_names import EUCLID_FLUX, WAVELENGTHS, parsed

# AB zero points: m = 8.9 - 2.5 log10(flux in Jy), and a nanomaggy is 22.5 by definition.
JANSKY = 8.9
MICROJANSKY, NANOJANSKY, NANOMAGGY = 23.9, 31.4, 22.5

# Each band's extinction per unit of Schlegel et al.'s (1998) E(B-V), as its survey applies it.
# The Legacy Surveys' are from their catalogues' description, SDSS's from Schlafly and Finkbeiner
# (2011), and HSC's from the configuration of its pipeline.
EXTINCTION = {
    "lsst": {"u": 4.81, "g": 3.64, "r": 2.70, "i": 2.06, "z": 1.58, "y": 1.31},
    "legacy": {
        "u": 3.995, "g": 3.214, "r": 2.165, "i": 1.592, "z": 1.211, "y": 1.064,
        "w1": 0.184, "w2": 0.113,
    },
    "des": {"g": 3.186, "r": 2.140, "i": 1.569, "z": 1.196, "y": 1.048},
    "sdss": {"u": 4.239, "g": 3.303, "r": 2.285, "i": 1.698, "z": 1.263},
    "hsc": {"g": 3.240, "r": 2.276, "i": 1.633, "z": 1.263, "y": 1.075},
}  # fmt: skip


@dataclass(frozen=True)
class Convention:
    survey: str
    band: str  # a pattern for the band's name in lower case, with {} for the filter
    zero_point: float | None = None  # for fluxes
    beside: str = ""  # a column that must be there too, since the band's name proves little
    ebv_col: str = ""  # where the survey publishes these fluxes behind dust, and E(B-V) with them


_RUBIN = r"(gaap(\dp\d|psf|optimal)|(free_)?(cmodel|psf)|kron|sersic|ap\d\d|calib)"
CONVENTIONS = (
    Convention("lsst", rf"{{}}_{_RUBIN}flux", NANOJANSKY, ebv_col="ebv"),
    Convention("lsst", rf"{{}}_{_RUBIN}mag"),
    Convention("legacy", "flux_{}", NANOMAGGY, beside="flux_ivar_{}", ebv_col="ebv"),
    Convention("sdss", "(c?model|petro|psf)flux_{}", NANOMAGGY, beside="modelfluxivar_{}"),
    Convention("sdss", "(c?model|petro)mag_{}"),
    Convention("des", "(bdf|sof_cm|mof_cm|wavg)_mag(_psf)?_{}"),
    Convention("hsc", "{}_(cmodel|psfflux|kronflux|convolvedflux_\\w+)_(mag|flux)"),
)


def convention(band: str, columns: Sequence[str]) -> Convention:
    """The convention that a band follows, in a table with these columns."""
    if EUCLID_FLUX.fullmatch((name := parsed(band)).stem):
        return Convention("euclid", band, MICROJANSKY)
    for known in CONVENTIONS:
        named = re.fullmatch(known.band.format(name.filter), band.lower())
        if named and known.beside.format(name.filter) in ("", *map(str.lower, columns)):
            return known
    return Convention(name.instrument, band)


def extinction_coefficient(band: str, columns: Sequence[str]) -> float | None:
    return EXTINCTION.get(convention(band, columns).survey, {}).get(parsed(band).filter)


def extinction_law(wavelength: float | None) -> float | None:
    """The Legacy Surveys' coefficients, joined by power laws, at this wavelength in nm."""
    known = np.log([(WAVELENGTHS[band], value) for band, value in EXTINCTION["legacy"].items()])
    return float(np.exp(np.interp(np.log(wavelength), *known.T))) if wavelength else None
