"""One column of astropy's FITS records, whether they come from a file or from memory."""

from typing import Any

import numpy as np

from stratlearn_z.tables._stored import Stored, to_stored


def record_column(records: Any, field: int) -> Stored:
    """Return one column, scaled, with its null values masked."""
    values = np.asarray(records.field(field))
    if values.dtype.kind == "O":
        return to_stored([cell.tolist() for cell in values])
    if values.dtype.kind in "SU":
        return np.strings.rstrip(values)  # FITS pads text with spaces
    null = records.columns[field].null
    if null in (None, ""):
        return values
    # The standard compares TNULL with the stored value, before any scaling.
    stored = records.view(np.ndarray)[records.dtype.names[field]]
    if stored.dtype.kind == "S":
        return np.ma.MaskedArray(values, np.strings.strip(stored) == str(null).strip().encode())
    missing = stored == null
    if values.dtype.kind == "u":
        missing |= values == null  # astropy writes the unsigned value instead
    return np.ma.MaskedArray(values, missing)
