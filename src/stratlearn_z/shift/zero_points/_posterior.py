"""From measured colours to each band's offset, under a prior that is a mixture of usual causes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax
from scipy.stats import multivariate_normal

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import Photometry, Schema
from stratlearn_z.shift.zero_points._locus import plainly_alike
from stratlearn_z.shift.zero_points._measuring import measure_in_groups

USUAL_ERROR = 0.01  # mag; the prior under which offsets are looked for, if none is to be fitted
BEYOND_DOUBT = 1e-4  # a chance of there being no offsets
# In the colour that moves most, in magnitudes: what is worth a warning if it is left uncorrected,
# and what no ordinary calibration explains.
HARMFUL, LARGE = 0.015, 0.07
# Galactic extinction per unit of E(B-V), and Vega minus AB magnitudes, against wavelength in nm.
# They need only be good enough to tell the causes apart.
WAVELENGTHS = (153, 227, 367, 480, 622, 754, 869, 971, 1250, 1640, 2150, 3400, 4600)
DUST = (8.1, 8.0, 4.81, 3.64, 2.70, 2.06, 1.58, 1.31, 0.87, 0.55, 0.36, 0.18, 0.11)
VEGA = (-2.2, -1.7, -0.75, 0.09, -0.15, -0.37, -0.52, -0.58, -0.9, -1.37, -1.85, -2.7, -3.3)
USUAL_SPAN = (400, 950)  # nm, for bands of unknown wavelength
# The prior's tails: a further deviation of every band in magnitudes, and its probability.
WIDER = {0.02: 0.03, 0.05: 0.01, 0.15: 0.003, 0.5: 0.001}
UNKNOWN_CAUSE = (
    "Check the zero points and apertures, the filters and their order, dust, and Vega against AB."
)
REFERENCE_ROWS, LATER_ROWS = 5000, 8000  # of the sample that a model keeps, and of a later target


@dataclass(frozen=True)
class Cause:
    """A normal prior on the bands' offsets."""

    probability: float
    mean: Floats
    covariance: Floats
    advice: str = UNKNOWN_CAUSE


@dataclass(frozen=True)
class Offsets:
    """Target minus source in each band, in magnitudes."""

    mean: Floats
    covariance: Floats
    measured: Bools  # the other bands have only their prior
    chance_of_none: float = 1.0  # that the two samples share one calibration
    advice: str = UNKNOWN_CAUSE
    irreconcilable: bool = False  # the colours differ, and no offsets make them agree

    @classmethod
    def unmeasured(cls, errors: Floats) -> "Offsets":
        return cls(0 * errors, np.diag(errors**2), np.zeros(len(errors), bool))

    def warning(self, of: str, against: str, bands: list[str], smallest: float) -> str:
        """Empty unless they are irreconcilable, or surely move a colour by more than `smallest`."""
        if self.irreconcilable:
            return (
                f"The colours of {of} differ from {against}, and no offsets make them agree, so "
                "nothing is corrected. Either the two were selected to hold different galaxies, or "
                "their filters differ: check the bands and their order."
            )
        if not (self.chance_of_none < BEYOND_DOUBT and np.ptp(self.mean[self.measured]) > smallest):
            return ""
        sizes = self.listed(bands)
        return f"The magnitudes of {of} are offset from {against}: {sizes}. {self.advice}"

    def listed(self, bands: list[str]) -> str:
        """Such as "g +0.021 +- 0.005, r -0.002 +- 0.004"."""
        rows = zip(bands, self.mean, np.sqrt(np.diag(self.covariance).clip(0)), strict=True)
        return ", ".join(f"{band} {size:+.3f} +- {error:.3f}" for band, size, error in rows)


def fit_offsets(source: Photometry, target: Photometry, schema: Schema, errors: Floats) -> Offsets:
    """The posterior, for these prior `errors` of the zero points. A band with 0 has no offset.

    The mean is over the causes, and over the samples' sharing one calibration, as two parts of one
    catalogue do: so noise is not corrected. The covariance is that of the likeliest cause, about
    that mean: so it never claims that the calibration is shared.
    """
    dust, vega = _curves(schema.wavelengths or list(np.geomspace(*USUAL_SPAN, len(errors))))
    # Dust moves galaxies along their own locus, where a search from zero hardly feels it.
    guesses = [sign * guess for guess in (0.07 * dust, 0.16 * dust, vega) for sign in (1, -1)]
    groups = list(measure_in_groups(source, target, schema.ref_index, guesses))
    if not groups or groups[0].is_spurious:
        return replace(Offsets.unmeasured(errors), irreconcilable=bool(groups))
    causes, to_colours = _causes(errors, schema), np.vstack([group.differences for group in groups])
    colours = np.concatenate([group.offsets for group in groups])
    noise = block_diag(*(group.covariance for group in groups))
    evidence, means, covariances = [], [], []
    for cause in causes:
        spread = to_colours @ cause.covariance @ to_colours.T + noise
        gain = np.linalg.solve(spread, to_colours @ cause.covariance).T
        surprise = colours - to_colours @ cause.mean
        log_likelihood = multivariate_normal.logpdf(surprise, cov=spread)
        evidence.append(np.log(cause.probability) + log_likelihood)
        means.append(cause.mean + gain @ surprise)
        covariances.append(cause.covariance - gain @ to_colours @ cause.covariance)
    chances = softmax(evidence)
    mean, best = chances @ np.array(means), 1 + int(np.argmax(evidence[1:]))
    apart, measured = means[best] - mean, abs(to_colours).sum(axis=0) > 0
    covariance = covariances[best] + (1 - chances[0]) * np.outer(apart, apart)
    return Offsets(mean, covariance, measured, float(chances[0]), causes[best].advice)


def later_offsets(reference: Photometry, later: Photometry, schema: Schema) -> Offsets:
    """Of a later target from a model's `reference`. A quick test mostly spares the slow fit."""
    errors = np.maximum(schema.zero_point_errors[: reference.magnitude.shape[1]], USUAL_ERROR)
    if plainly_alike(reference, few := thinned(later, LATER_ROWS), schema.ref_index):
        return Offsets.unmeasured(errors)
    return fit_offsets(reference, few, schema, errors)


def _causes(errors: Floats, schema: Schema) -> list[Cause]:
    """The first is one shared calibration, and the second the errors as given."""
    none, given, free = 0 * errors, np.diag(errors**2), np.diag(1.0 * (errors > 0))
    causes = [Cause(0.45, none, 0 * given), Cause(0.45, none, given)]
    causes += [Cause(chance, none, given + size**2 * free) for size, chance in WIDER.items()]
    lone = "The likely cause is the zero point of one band, or another aperture in it."
    causes += [Cause(0.02 / len(free), none, given + 0.2**2 * np.diag(row), lone) for row in free]
    if schema.wavelengths is None:
        return causes
    dust, vega = (free @ curve for curve in _curves(schema.wavelengths))
    for sign, one, other in ((1, "target", "source"), (-1, "source", "target")):
        reddened = (
            f"The likely cause is dust: the {one} is the redder. Deredden each catalogue once, "
            "with ebv_col."
        )
        unconverted = f"The likely cause is Vega magnitudes in the {one}, and AB in the {other}."
        # E(B-V) is 0.1 +- 0.07, and the curves are good to a few hundredths of a magnitude.
        of_dust = given + 0.07**2 * np.outer(dust, dust) + 0.01**2 * free
        causes.append(Cause(0.005, sign * 0.1 * dust, of_dust, reddened))
        causes.append(Cause(0.001, sign * vega, given + 0.06**2 * free, unconverted))
    return causes


def _curves(wavelengths: list[float]) -> tuple[Floats, Floats]:
    return np.interp(wavelengths, WAVELENGTHS, DUST), np.interp(wavelengths, WAVELENGTHS, VEGA)


@dataclass(frozen=True, kw_only=True)
class ZeroPoints:
    """What a model keeps of the offsets: in magnitudes, with one value for each band."""

    offsets: Floats  # what was added to the source, to bring it onto the target's system
    covariance: Floats  # of the offsets that are left between the two
    measured: Bools  # the other bands have only the prior of `zero_point_err`
    # What each of the source's fields got in place of `offsets`; None if they all got those.
    field_offsets: Floats | None = None
    # Galaxies on the model's system, to compare later targets with: (galaxies, bands).
    reference_magnitude: Floats
    reference_error: Floats

    @classmethod
    def of(cls, found: Offsets, on_system: Photometry) -> "ZeroPoints":
        reference = thinned(on_system)
        return cls(
            offsets=found.mean,
            covariance=found.covariance,
            measured=found.measured,
            reference_magnitude=reference.magnitude.astype(np.float32),
            reference_error=reference.error.astype(np.float32),
        )

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance).clip(0))

    def modes(self) -> Floats:
        """Independent errors of one standard deviation, the largest first: (modes, bands).

        The sum of their outer products is the covariance. Known zero points have no modes.
        """
        variances, axes = np.linalg.eigh(self.covariance)
        return (axes * np.sqrt(variances.clip(0))).T[variances > 1e-12][::-1]


def thinned(photometry: Photometry, most: int = REFERENCE_ROWS) -> Photometry:
    """At `most` so many galaxies. The bright are favoured, since their locus is the sharpest."""
    usable = photometry[photometry.usable]
    order = np.argsort(np.nanmean(usable.magnitude, axis=1), kind="stable")
    steps = np.linspace(0, 1, min(most, len(order)))
    ranks = np.arange(len(steps)) + ((len(order) - len(steps)) * steps**2).astype(int)
    return usable[order[ranks]]
