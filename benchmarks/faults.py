"""What real surveys do to a training set: for the hard cases of docs/results.md."""

import numpy as np
import pandas as pd
from scipy.special import expit

from stratlearn_z.recipes._fields import contrast

# LSST's 5-sigma depths after ten years (Ivezic et al. 2019).
DEPTHS = dict(zip("ugrizy", (26.1, 27.4, 27.5, 26.8, 26.1, 24.9), strict=True))
LINES = np.array([372.7, 500.7, 656.3])  # [OII], [OIII] and H-alpha, in nm


def observed(galaxies: pd.DataFrame, years: float, rng: np.random.Generator) -> pd.DataFrame:
    """With LSST's sky noise after so many years. A flux below its error is not detected."""
    seen = galaxies[["redshift"]].copy()
    for band, depth in DEPTHS.items():
        flux = 10 ** (-0.4 * (galaxies[band] - depth))
        error = np.hypot(0.2 * np.sqrt(10 / years), 0.005 * flux)
        flux += error * rng.standard_normal(len(flux))
        seen[band] = (depth - 2.5 * np.log10(flux.abs())).where(flux > error, 99.0)
        seen[f"{band}_err"] = (1.0857 * error / flux).where(flux > error, 1.0)
    return seen.query("redshift > 0 and r < 99 and i < 99")


def measured(
    flux: pd.DataFrame,
    error: pd.DataFrame,
    rng: np.random.Generator,
    *,
    carried: pd.DataFrame | float = 0.0,
) -> pd.DataFrame:
    """Magnitudes and errors, of fluxes at zero point 0 that already have the noise `carried`."""
    flux = flux + np.sqrt(error**2 - carried**2) * rng.standard_normal(flux.shape)
    detected = flux.where(flux > error)
    magnitude, spread = -2.5 * np.log10(detected), 1.0857 * error / detected
    return magnitude.fillna(99.0).join(spread.fillna(1.0).add_suffix("_err"))


def wrong_lines(source: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """One redshift in twenty takes one emission line for another."""
    pairs = rng.permuted(np.tile(LINES, (len(source), 1)), axis=1)
    mistaken = (1 + source["redshift"]) * pairs[:, 0] / pairs[:, 1] - 1
    possible = mistaken.between(0, 3)
    wrong = possible & (rng.random(len(source)) < 0.05 / possible.mean())
    return source.assign(redshift=source["redshift"].mask(wrong, mistaken))


def many_band(source: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Past i = 23.5, errors of 0.025 (1 + z) are quoted, and 15% have a heavy tail beyond them."""
    z, rough, count = source["redshift"], source["i"] > 23.5, len(source)
    error = np.where(rng.random(count) < 0.15, 0.1 * rng.standard_t(2, count), 0)
    label = z + rough * (1 + z) * (error + rng.normal(0, 0.025, count))
    source = source.assign(redshift=label, redshift_err=rough * 0.025 * (1 + label))
    return source[label.between(0, 3)]


def desert(source: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Spectra succeed to about i = 24, and never beyond z = 1.3."""
    bright = rng.random(len(source)) < expit((24 - source["i"]) / 0.3)
    return source[bright & (source["redshift"] < 1.3)]


def distant_if_faint(source: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Spectra of all kinds to about i = 22; to about 24.5, only of galaxies beyond z = 0.75."""
    distant = expit((source["redshift"] - 0.75) / 0.04) * expit((24.5 - source["i"]) / 0.3)
    chance = np.maximum(expit((22 - source["i"]) / 0.25), distant)
    return source[rng.random(len(source)) < chance]


def has_spectrum(galaxies: pd.DataFrame, how: str, rng: np.random.Generator) -> pd.Series:
    """By one of the SELECTIONS, which are given in quantiles so that they suit any survey."""
    ranks = galaxies[["redshift", "g", "i"]].assign(colour=galaxies["g"] - galaxies["i"])
    return rng.random(len(ranks)) < SELECTIONS[how](ranks.rank(pct=True))


def in_fields(
    galaxies: pd.DataFrame, fields: int, count: int, rng: np.random.Generator
) -> pd.DataFrame:
    """`count` of them, in fields of one square degree whose slices have log-normal densities."""
    thickness, field = 0.015, rng.integers(fields, size=len(galaxies))
    cell = (np.log1p(galaxies["redshift"].to_numpy()) / thickness).astype(int)
    spread = contrast(np.expm1(thickness * np.arange(cell.max() + 1)), 1.0, thickness)
    chance = rng.lognormal(0, np.sqrt(np.log1p(spread**2)), (fields, len(spread)))[field, cell]
    chance /= np.sqrt(1 + spread**2)[cell]
    ra, dec = rng.uniform(-0.5, 0.5, (2, len(field)))
    placed = galaxies.assign(ra=10 + 30 * field + ra, dec=dec)
    return placed.iloc[rng.choice(len(field), count, replace=False, p=chance / chance.sum())]


def _below(rank: pd.Series, limit: float, width: float) -> pd.Series:
    return expit((limit - rank) / width)


SELECTIONS = {
    # By photometry alone, where the source's own p(z | x) is right.
    "shallow": lambda q: _below(q["i"], 0.25, 0.1),
    "in-g": lambda q: _below(q["g"], 0.4, 0.12),
    "blue": lambda q: _below(q["i"], 0.6, 0.15) * (0.2 + 0.8 * _below(q["colour"], 0.4, 0.03)),
    # By redshift too.
    "low-z": lambda q: _below(q["i"], 0.7, 0.1) * _below(q["redshift"], 0.75, 0.02),
    "high-z": lambda q: np.fmax(_below(q["i"], 0.1, 0.02), _below(-q["redshift"], -0.35, 0.03)),
    "falling": lambda q: _below(q["i"] + 0.7 * q["redshift"], 0.75, 0.13),
}
OF_SOURCE = {
    "dc2-wrong": wrong_lines,
    "dc2-many": many_band,
    "dc2-desert": desert,
    "dc2-near": distant_if_faint,
}
