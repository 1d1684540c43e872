"""Offsets between the source's magnitudes and the target's: a zero point, dust, or Vega."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog.audits._alignment import Alignment, align
from stratlearn_z.catalog.audits._protocol import Evidence, Finding

REFERENCE_ROWS = 3000  # of each catalogue; the model keeps the source's
FEWEST_ROWS = 50
# Honest pairs of catalogues, however unlike in depth and selection, stay well below these.
SMALLEST_OFFSET = 0.06  # mag, between any two bands
SMALLEST_GAIN = 0.03
SIGNIFICANCE = 2.0  # standard errors, in each of the two directions
LARGEST_MISFIT = 0.3  # beyond it, the catalogues hold other kinds of galaxy, however shifted
# Galactic extinction per unit of E(B-V), and Vega minus AB magnitudes, against wavelength in nm.
# They need only be good enough to tell the causes apart.
WAVELENGTHS = (153, 227, 367, 480, 622, 754, 869, 971, 1250, 1640, 2150, 3400, 4600)
DUST = (8.1, 8.0, 4.81, 3.64, 2.70, 2.06, 1.58, 1.31, 0.87, 0.55, 0.36, 0.18, 0.11)
VEGA = (-2.2, -1.7, -0.75, 0.09, -0.15, -0.37, -0.52, -0.58, -0.9, -1.37, -1.85, -2.7, -3.3)
USUAL_SPAN = (400, 950)  # nm, for bands of unknown wavelength
GOOD_FIT = 0.35  # the share of the offsets that a cause may leave unexplained


def offsets(evidence: Evidence) -> Iterator[Finding]:
    if evidence.target is None or evidence.reference is None:
        return
    catalog = evidence.target.catalog
    wavelengths = catalog.schema.wavelengths
    found = measure(evidence.reference, thinned(evidence.target.photometry.magnitude), wavelengths)
    if found is None or not _is_real(found[1]):
        return
    used, shift = found[0], found[1].offsets
    names = np.array(catalog.bands.names)[used]
    cause, shift = _cause(shift, np.array(wavelengths)[used] if wavelengths else None)
    sizes = ", ".join(f"{name} {size:+.2f}" for name, size in zip(names, shift, strict=True))
    yield Finding(
        f"The magnitudes of {catalog.label} are offset from the source's: {sizes} (only the "
        f"differences between bands are measured). {cause} Nothing is corrected, so the "
        "redshifts are biased until both are on one system, unless the two were selected to have "
        "different colours."
    )


def thinned(magnitude: Floats) -> Floats:
    """Evenly spaced rows, few enough to keep in a model and to search quickly."""
    rows = np.linspace(0, len(magnitude) - 1, min(REFERENCE_ROWS, len(magnitude))).astype(int)
    return magnitude[rows].astype(np.float32)


def measure(
    source: Floats, target: Floats, wavelengths: list[float] | None
) -> tuple[Bools, Alignment] | None:
    """The bands that most galaxies of both have, and their alignment; None with too few."""
    if min(len(source), len(target)) < FEWEST_ROWS:
        return None
    used = (np.isfinite(source).mean(axis=0) > 0.5) & (np.isfinite(target).mean(axis=0) > 0.5)
    whole = [part[np.isfinite(part[:, used]).all(axis=1)][:, used] for part in (source, target)]
    if used.sum() < 3 or min(map(len, whole)) < FEWEST_ROWS:  # one colour has no shape to match
        return None
    # Dust moves galaxies along their own locus, where a search from zero hardly feels it.
    dust, vega = _curves(np.array(wavelengths or np.geomspace(*USUAL_SPAN, len(used)))[used])
    guesses = [sign * shift for shift in (0.07 * dust, 0.16 * dust, vega) for sign in (1, -1)]
    return used, align(whole[0].astype(float), whole[1].astype(float), guesses)


def _curves(wavelengths: Floats) -> tuple[Floats, Floats]:
    return np.interp(wavelengths, WAVELENGTHS, DUST), np.interp(wavelengths, WAVELENGTHS, VEGA)


def _is_real(found: Alignment) -> bool:
    """A selection brings one catalogue closer to the other. Only an offset brings both."""
    clear = (found.gains > SMALLEST_GAIN) & (found.gains > SIGNIFICANCE * found.errors)
    large = np.ptp(found.offsets) > SMALLEST_OFFSET
    return bool(clear.all() and large and found.misfit < LARGEST_MISFIT)


def _cause(shift: Floats, wavelengths: Floats | None) -> tuple[str, Floats]:
    """The likeliest cause, and the offsets with the constant that it implies."""
    lone = np.where(np.arange(len(shift)) == np.abs(shift - np.median(shift)).argmax(), 1.0, 0.0)
    causes = {"The likely cause is the zero point of one band.": _scaled(lone, shift)}
    if wavelengths is not None:
        dust, vega = _curves(wavelengths)
        ebv = _scaled(dust, shift)[0] / dust[0]
        causes[
            f"The likely cause is dust: the {'target' if ebv > 0 else 'source'} is redder by "
            f"E(B-V) = {abs(ebv):.2f}. Deredden each catalogue once, with ebv_col."
        ] = ebv * dust
        causes["The likely cause is Vega magnitudes in the target, and AB in the source."] = vega
        causes["The likely cause is Vega magnitudes in the source, and AB in the target."] = -vega
    cause = min(causes, key=lambda text: float(np.std(shift - causes[text])))
    if np.std(shift - causes[cause]) > GOOD_FIT * np.std(shift):
        unknown = "Check the zero points, the filters and their order, dust, and Vega against AB."
        return unknown, shift - np.median(shift)
    return cause, shift - np.median(shift - causes[cause])


def _scaled(pattern: Floats, shift: Floats) -> Floats:
    """The multiple of a pattern that, with a constant, comes closest to the offsets."""
    centred = pattern - pattern.mean()
    return pattern * (centred @ shift) / max(centred @ centred, 1e-12)
