"""The model's own galaxies that count in one bin, and what they say of its moments."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.model import Probe, SourceRecord
from stratlearn_z.tomography._shapes import Shapes


@dataclass(frozen=True, kw_only=True)
class Members:
    """The source's galaxies and the probe's, each with its `membership` of the bin."""

    source: SourceRecord
    of_source: Floats
    probe: Probe | None  # format 1 has none
    of_probe: Floats

    def source_shares(self, power: float = 1.0) -> Floats:
        """m w^power, for the weights w toward the target; they sum to 1, unless there are none."""
        weight = self.of_source * self.source.weight**power
        return weight / (weight.sum() or 1)

    def effective_source(self, power: float = 1.0) -> float:
        """(sum m v)^2 / sum m max(m, 1) v^2, for v = w^power: doubtful members count as few."""
        squares = self.source_shares(power) ** 2 / self.of_source.clip(1e-30, 1)
        return float(1 / squares.sum()) if squares.any() else 0.0

    @property
    def probe_shares(self) -> Floats:
        """A bin that the probe missed holds a rare kind of galaxy, and gets the probe's average."""
        weight = self.of_probe if self.of_probe.any() else np.ones(len(self.of_probe))
        return weight / weight.sum()

    def residual(self, shapes: Shapes, power: float) -> Floats:
        """The source's mean of B(z) - B(draws): what its densities' moments fall short by."""
        share, true, drawn = self._hats(shapes, power)
        return share @ (true - drawn.mean(axis=1))

    def residual_covariance(self, shapes: Shapes) -> Floats:
        """Of `residual` at full weights: the sum of share^2 (B - B(draws)) (B - B(draws))'.

        Half of the scatter is that of the true redshifts, and half that of the draws, which know
        of the tails in which no galaxy happened to fall.
        """
        share, true, drawn = self._hats(shapes, 1.0)
        expected = drawn.mean(axis=1)
        seen = (true - expected - share @ (true - expected)) * share[:, None]
        foreseen = ((drawn - expected[:, None]) * share[:, None, None]).reshape(-1, true.shape[1])
        return (seen.T @ seen + foreseen.T @ foreseen / drawn.shape[1]) / 2

    def reweighted(self, shapes: Shapes, factors: Floats) -> Floats:
        """The change of the probe's moments if each galaxy's density is multiplied by `factors`.

        Those have shape (changes, galaxies, draws), and the result (changes, moments).
        """
        assert self.probe is not None and self.probe.draws is not None
        relative = factors / (factors.mean(axis=2, keepdims=True) + 1e-30) - 1
        weight = relative * self.probe_shares[:, None] / factors.shape[2]
        return np.tensordot(weight, shapes.hats(self.probe.draws), axes=2)

    def _hats(self, shapes: Shapes, power: float) -> tuple[Floats, Floats, Floats]:
        source, own = self.source, self.of_source > 0
        assert source.draws is not None
        true, drawn = shapes.hats(source.redshift[own]), shapes.hats(source.draws[own])
        return self.source_shares(power)[own], true, drawn
