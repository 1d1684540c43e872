"""Which magnitudes are on the Vega system, and what makes them AB."""

import re

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.catalog._band_names import WAVELENGTHS, plain
from stratlearn_z.catalog._schema import Schema

# m_AB - m_Vega, from Blanton & Roweis (2007, AJ 133, 734) and WISE's explanatory supplement.
# Other filters are interpolated in wavelength, which is good to about 0.1 mag.
VEGA_TO_AB = {
    "u": 0.91, "b": -0.09, "g": -0.08, "v": 0.02, "r": 0.16, "i": 0.37, "z": 0.54,
    "j": 0.91, "h": 1.39, "ks": 1.85, "w1": 2.699, "w2": 3.339, "w3": 5.174, "w4": 6.620,
}  # fmt: skip
# As WISE, 2MASS and VizieR name them. A plain Jmag or mag_w1 is as often AB.
_VEGA = re.compile(r"vega|2mass|twomass|(?<![a-z])(w[1-4](g?mag|mpro)|[jhk]_m(?![a-z]))")
_AB = re.compile(r"(?<![a-z])(mag)?ab(mag)?(?![a-z])")


def vega_offset(band: str, unit: str | None, wavelength: float | None, schema: Schema) -> float:
    """By the column's unit, else as the fit read a column of this name, else by the name."""
    unit, name = (unit or "").lower(), plain(band)
    if schema.vega_offsets is None or _AB.search(f"{unit} {band.lower()}"):
        return 0.0
    if band.lower() in schema.vega_offsets:
        return schema.vega_offsets[band.lower()]
    if "vega" not in unit and not _VEGA.search(name):
        return 0.0
    if wavelength is None:
        raise StratLearnError(
            f"{band} is a Vega magnitude, but its filter is not known. Set ab_offsets to what must "
            "be added to each band to make it AB."
        )
    known = np.array([(WAVELENGTHS[letter], offset) for letter, offset in VEGA_TO_AB.items()])
    return round(float(np.interp(wavelength, *known.T)), 3)
