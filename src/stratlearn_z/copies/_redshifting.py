"""Source galaxies moved to where the target is: to fainter magnitudes, and to higher redshifts.

A target galaxy that is fainter than the source's is either less luminous or further away. *Dimmed*
copies stand for the first kind, and *redshifted* copies for the second.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies._depth import Depth
from stratlearn_z.copies._observing import ERROR_JITTER, measured, observed
from stratlearn_z.copies._spectra import Spectra

OMEGA_MATTER = 0.3  # flat cosmology; only ratios of distances are used
# Madau (1995): a Lyman line at this rest wavelength in nm, seen at redshift z, has the optical
# depth strength * (1 + z)^3.46. Nothing passes below the Lyman limit.
LYMAN_LINES, LYMAN_POWER, LYMAN_LIMIT = {121.6: 0.0036, 102.6: 0.0017}, 3.46, 91.2

# The rest are our own choices.
PARENT_REDSHIFTS = 0.4, 0.995  # quantiles: distant enough to show the ultraviolet, and not freaks
PARENTS, OTHERS = 3000, 700  # the galaxies that are moved, and the rest that teach the spectra
STRETCH = 0.03, 0.75  # the range of log((1 + new z) / (1 + z))
LUMINOSITY_SCATTER = 0.7  # magnitudes, about the parent's luminosity
# A copy is drawn to match the target's magnitudes, but at most this much more often than distance
# alone would put it there, so that a bright target gets no impossibly luminous galaxies.
LARGEST_BOOST, MAGNITUDE_BINS = 2.0, 25
DIMMING = -0.5, 1.2  # magnitudes; more only where the source is not that faint
LARGEST_ERROR = 0.4  # past this, a magnitude's error is far from Gaussian
REDSHIFT_NODES = 400


@dataclass(frozen=True)
class Parents:
    """The source as it was given, with one value a galaxy."""

    photometry: Photometry
    magnitude: Floats  # in the reference band, gaps filled
    redshift: Floats
    weight: Floats  # toward the target
    depth: Depth

    def dimmed(self, wanted: Floats, rng: np.random.Generator) -> tuple[Photometry, Floats]:
        """A copy at each `wanted` magnitude, of a parent nearly as faint, and its redshift."""
        order = np.argsort(self.magnitude)
        rank = np.cumsum(self.weight[order] ** 0.25)
        nearest = np.minimum(wanted, np.quantile(self.magnitude, 0.99))
        last, first = (np.interp(nearest - by, self.magnitude[order], rank) for by in DIMMING)
        rows = order[np.minimum(np.searchsorted(rank, rng.uniform(first, last)), len(order) - 1)]
        shift = (wanted - self.magnitude[rows])[:, None]
        copies = observed(self.depth, self.photometry[rows], rng, shift=shift, jitter=ERROR_JITTER)
        return copies, self.redshift[rows]

    def redshifted(
        self, wavelengths: Floats, wanted: Floats, zmax: float, rng: np.random.Generator
    ) -> tuple[Photometry, Floats] | None:
        """As many copies as `wanted` has magnitudes, and their redshifts; None if none can be made.

        A parent at z with the spectrum s has at z' the magnitudes
        A(z') s + absorption(z') + distance(z') - distance(z) + a scatter in luminosity.
        """
        parents = self._drawn(rng)
        magnitude, z, error = self._reliable, self.redshift, self.photometry.error
        if len(parents) == 0:
            return None
        others = rng.permutation(np.flatnonzero(np.isfinite(magnitude).any(axis=1)))[:OTHERS]
        teaching = np.unique(np.r_[parents[: PARENTS // 2], others])
        spectra = Spectra.fit(wavelengths, z[teaching], magnitude[teaching], error[teaching])
        curves = spectra.drawn(z[parents], magnitude[parents], error[parents], rng)

        own = rng.integers(len(parents), size=len(wanted))
        rows, nodes = parents[own], np.linspace(0, zmax, REDSHIFT_NODES)
        new_z = (1 + z[rows]) * np.exp(rng.uniform(*STRETCH, len(rows))) - 1
        node = np.minimum(np.rint(new_z / nodes[1]).astype(int), len(nodes) - 1)
        response = spectra.response(nodes).astype(np.float32)
        passed = np.einsum("zbk,zk->zb", response, _transmission(np.exp(spectra.nodes), nodes))
        moved = np.einsum("nbk,nk->nb", response[node], curves.astype(np.float32)[own])
        fainter = (
            _distance(new_z) - _distance(z[rows]) + rng.normal(0, LUMINOSITY_SCATTER, len(rows))
        )
        moved = moved - 2.5 * np.log10(passed + 1e-4)[node] + fainter[:, None]

        chance = _matching(moved[:, self.depth.ref_index], new_z < zmax, wanted)
        if not chance.any():
            return None
        kept = rng.choice(len(rows), len(wanted), p=chance / chance.sum())
        rows, flux = rows[kept], 10 ** (-0.4 * moved[kept])
        shift = moved[kept, self.depth.ref_index] - self.magnitude[rows]
        factor = np.exp(self.depth.excess_in_target(self.photometry[rows], rng, shift))
        noise = np.nan_to_num(self.depth.target.flux_error(flux) * factor)
        flux += noise * rng.standard_normal(flux.shape)
        detected = flux > self.depth.detection * noise
        return measured(self.depth, flux, factor, detected, ERROR_JITTER, rng), new_z[kept]

    @cached_property
    def _reliable(self) -> Floats:
        return np.where(self.photometry.error > LARGEST_ERROR, np.nan, self.photometry.magnitude)

    def _drawn(self, rng: np.random.Generator) -> Ints:
        low, high = np.quantile(self.redshift, PARENT_REDSHIFTS)
        has_colour = np.isfinite(self._reliable).sum(axis=1) > 1
        chance = np.sqrt(self.weight) * (self.redshift > low) * (self.redshift < high) * has_colour
        if not chance.any():
            return np.empty(0, int)
        return rng.choice(len(chance), PARENTS, p=chance / chance.sum())


def _matching(magnitude: Floats, allowed: Bools, wanted: Floats) -> Floats:
    """Each copy's chance to be drawn, such that the magnitudes drawn resemble `wanted`."""
    counts, edges = np.histogram(wanted, MAGNITUDE_BINS)
    place = np.clip(np.digitize(magnitude, edges) - 1, 0, MAGNITUDE_BINS - 1)
    allowed = allowed & (magnitude < edges[-1])
    offered = (np.bincount(place[allowed], minlength=MAGNITUDE_BINS) + 1) / max(allowed.sum(), 1)
    return allowed * np.minimum(counts / counts.sum() / offered, LARGEST_BOOST)[place]


def _distance(z: Floats) -> Floats:
    """5 log10(D_L) - 2.5 log10(1 + z): what distance adds to an AB magnitude, up to a constant."""
    nodes = np.linspace(0, max(float(z.max()), 1), 1001)
    rate = np.sqrt(OMEGA_MATTER * (1 + nodes) ** 3 + 1 - OMEGA_MATTER)
    comoving = np.interp(z, nodes, cumulative_trapezoid(1 / rate, nodes, initial=0)) + 1e-3
    return 5 * np.log10(comoving) + 2.5 * np.log10(1 + z)


def _transmission(rest: Floats, z: Floats) -> Floats:
    """The share of light (redshifts, rest wavelengths) that intergalactic hydrogen lets through."""
    seen = rest * (1 + z[:, None])
    optical_depth = sum(
        strength * (rest < line) * (seen / line) ** LYMAN_POWER
        for line, strength in LYMAN_LINES.items()
    )
    return np.exp(-optical_depth) * (rest > LYMAN_LIMIT)
