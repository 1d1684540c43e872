"""Rest-frame spectra, learned from the source's own photometry. No template is used.

A spectrum s is a curve of AB magnitude against log rest wavelength, drawn from a mixture of
Gaussians. A galaxy at redshift z shows y = A(z) s + c + noise, where A(z) averages s over each
band and c is its brightness. Galaxies at different redshifts sample different parts of s, so
together they resolve features narrower than a band, such as the 400 nm break.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from stratlearn_z.base import Floats

SHORTEST = 90.0  # nm; the Lyman limit, past which no light arrives
NODE_STEP = 0.05  # in log wavelength; about a quarter of a broad band
BAND_WIDTHS = 0.12, 0.28  # in log wavelength: the span of the usual broad bands
TYPES = 5  # Gaussians in the mixture
ROUNDS = 12
ERROR_FLOOR = 0.02  # magnitudes; stands for emission lines and the bands' true shapes
NO_MEASUREMENT = 5.0  # the error that makes a band count for nothing
# Before any data a spectrum wanders like a random walk, by this much over a factor e in
# wavelength. Where the source shows nothing, as far in the ultraviolet, it stays that way.
PRIOR_SCATTER = 0.7
HALFWAY_GALAXIES = 5.0  # for which a type's covariance goes halfway from that to its own
BRIGHTNESS_SPREAD = 10.0  # magnitudes; leaves c free


@dataclass(frozen=True)
class Spectra:
    bands: Floats  # (bands,) log wavelengths, observed
    nodes: Floats  # (nodes,) log wavelengths at rest
    shares: Floats  # (types,)
    means: Floats  # (types, nodes)
    covariances: Floats  # (types, nodes, nodes)

    @classmethod
    def fit(cls, wavelengths: Floats, z: Floats, magnitude: Floats, error: Floats) -> "Spectra":
        """By expectation-maximisation. `magnitude` (galaxies, bands) is NaN where there is none."""
        bands = np.log(wavelengths)
        nodes = np.arange(np.log(SHORTEST), bands.max() + 3 * NODE_STEP, NODE_STEP)
        distance = np.abs(nodes - nodes[:, None])
        prior = PRIOR_SCATTER**2 * (distance.max() - distance) / 2
        slopes = -np.linspace(0.5, 2.5, TYPES)[:, None]  # from blue to red
        means = slopes * (np.maximum(nodes, np.log(250)) - nodes.mean())
        spectra = cls(bands, nodes, np.full(TYPES, 1 / TYPES), means, np.stack(TYPES * [prior]))
        seen = spectra._seen(z, magnitude, error)
        for _ in range(ROUNDS):
            spectra = spectra._improved(seen, prior)
        return spectra

    def response(self, z: Floats) -> Floats:
        """A(z), of shape (galaxies, bands, nodes): each band as a Gaussian in log wavelength."""
        widths = band_widths(self.bands)
        centres = np.clip(self.bands - np.log1p(z)[:, None], self.nodes[0], None)
        distance = (self.nodes - centres[:, :, None]) / (widths[:, None] / np.sqrt(12))
        return softmax(-(distance**2) / 2, axis=2)

    def drawn(
        self, z: Floats, magnitude: Floats, error: Floats, rng: np.random.Generator
    ) -> Floats:
        """A spectrum (galaxies, nodes) for each galaxy, given its photometry, brightness included.

        s = s0 + C A' (A C A' + N)^-1 (y - A s0 - n), for prior draws s0 and n: Matheron's rule.
        """
        seen = self._seen(z, magnitude, error)
        posteriors = [self._posterior(seen, kind) for kind in range(TYPES)]
        evidence = np.column_stack([posterior[2] for posterior in posteriors])
        kinds = (evidence + rng.gumbel(size=evidence.shape)).argmax(axis=1)
        result = np.empty((len(z), len(self.nodes)))
        for kind, (precision, _, _) in enumerate(posteriors):
            own, covariance = kinds == kind, self.covariances[kind] + BRIGHTNESS_SPREAD**2
            response, y, sigma = (part[own] for part in seen)
            start = rng.multivariate_normal(self.means[kind], covariance, own.sum(), method="eigh")
            miss = y - np.einsum("nbk,nk->nb", response, start) - rng.normal(0, sigma)
            pull = np.einsum("nbc,nc->nb", precision[own], miss)
            result[own] = start + np.einsum("nbk,nb->nk", response, pull) @ covariance
        return result + np.nanmean(magnitude, axis=1, keepdims=True)

    def _seen(self, z: Floats, magnitude: Floats, error: Floats) -> tuple[Floats, Floats, Floats]:
        """A, y about its mean, and y's errors."""
        y = magnitude - np.nanmean(magnitude, axis=1, keepdims=True)
        sigma = np.where(np.isnan(y), NO_MEASUREMENT, np.hypot(np.nan_to_num(error), ERROR_FLOOR))
        return self.response(z), np.nan_to_num(y), sigma

    def _posterior(self, seen: tuple[Floats, ...], kind: int) -> tuple[Floats, Floats, Floats]:
        """For one type: S^-1, S^-1 r and the log evidence, with S = A C A' + N and r = y - A m."""
        response, y, sigma = seen
        spread = (response.reshape(-1, len(self.nodes)) @ self.covariances[kind]).reshape(
            response.shape
        )
        total = spread @ response.transpose(0, 2, 1) + BRIGHTNESS_SPREAD**2
        total += sigma[:, :, None] ** 2 * np.eye(len(self.bands))
        precision, miss = np.linalg.inv(total), y - response @ self.means[kind]
        pull = np.einsum("nbc,nc->nb", precision, miss)
        misfit = (pull * miss).sum(axis=1) + np.linalg.slogdet(total)[1]
        return precision, pull, np.log(self.shares[kind]) - misfit / 2

    def _improved(self, seen: tuple[Floats, ...], prior: Floats) -> "Spectra":
        response, count = seen[0], len(self.nodes)
        posteriors = [self._posterior(seen, kind) for kind in range(TYPES)]
        members = softmax([posterior[2] for posterior in posteriors], axis=0) + 1e-9
        means, covariances = [], []
        for (precision, pull, _), member, mean, old in zip(
            posteriors, members, self.means, self.covariances, strict=True
        ):
            share = member / member.sum()
            moved = np.einsum("nbk,nb->nk", response, pull) @ old
            weighted = (precision * share[:, None, None]) @ response
            learned = response.reshape(-1, count).T @ weighted.reshape(-1, count)
            step = share @ moved
            new = old - old @ learned @ old + ((moved - step).T * share) @ (moved - step)
            trust = member.sum() / (member.sum() + HALFWAY_GALAXIES)
            means.append(mean + step)
            covariances.append(trust * (new + new.T) / 2 + (1 - trust) * prior)
        return Spectra(
            self.bands, self.nodes, members.mean(axis=1), np.array(means), np.array(covariances)
        )


def band_widths(bands: Floats) -> Floats:
    """In log wavelength, as `bands` are: the distance between neighbours, within reason."""
    order = np.argsort(bands)
    return np.clip(np.gradient(bands[order]), *BAND_WIDTHS)[np.argsort(order)]
