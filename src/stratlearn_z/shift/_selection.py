"""Covariate shift by rejection sampling on one magnitude (paper, section 3.1)."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, Ints


@dataclass(frozen=True, kw_only=True)
class BetaSelection:
    """Splits one catalogue into a source and a target. The fields are the degrader's options."""

    alpha: float
    beta: float
    accepted: str
    source_fraction: float
    n_source: int | None
    n_target: int | None

    def __post_init__(self) -> None:
        for name, shape in (("alpha", self.alpha), ("beta", self.beta)):
            if not 1 <= shape < np.inf:
                raise StratLearnError(
                    f"{name}={shape} gives a Beta density with no maximum: choose 1 or more."
                )
        if self.accepted not in ("source", "target"):
            raise StratLearnError(f"accepted={self.accepted!r}: choose 'source' or 'target'.")
        if not 0 < self.source_fraction < 1:
            raise StratLearnError(
                f"source_fraction={self.source_fraction}: choose a share between 0 and 1."
            )
        for name, count in (("n_source", self.n_source), ("n_target", self.n_target)):
            if count is not None and count < 1:
                raise StratLearnError(f"{name}={count}: choose 1 or more, or leave it out for all.")

    def source_chance(self, magnitude: Floats) -> Floats:
        """Each galaxy's chance to join the source. NaN marks a galaxy with no measurement.

        A galaxy is accepted with the chance f(m) / f(mode), where f is the Beta(alpha, beta)
        density, m is its magnitude rescaled to [0, 1], and mode = (alpha - 1) / (alpha + beta - 2).
        The paper's text sends the accepted galaxies to the target, but its Table 1 shows them in
        the source; `accepted` chooses. Both arrays have shape (galaxies,).
        """
        if self.alpha == self.beta == 1:
            return np.full(len(magnitude), self.source_fraction)
        measured = magnitude[np.isfinite(magnitude)]
        if len(measured) == 0 or np.ptp(measured) == 0:
            raise StratLearnError(
                "The degrader's band holds fewer than two distinct measured magnitudes, so there "
                "is nothing to select on. Check the options band and nondetect_val."
            )
        rescaled = (magnitude - measured.min()) / np.ptp(measured)
        beta = stats.beta(self.alpha, self.beta)
        accept = beta.pdf(rescaled) / beta.pdf((self.alpha - 1) / (self.alpha + self.beta - 2))
        chance = accept if self.accepted == "source" else 1 - accept
        return np.nan_to_num(chance, nan=0.0)  # nobody takes a spectrum of what was not seen

    def split(self, magnitude: Floats, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """The row numbers of the source and of the target, each in the catalogue's order."""
        in_source = rng.random(len(magnitude)) < self.source_chance(magnitude)
        return (
            _subsample(np.flatnonzero(in_source), self.n_source, "source", rng),
            _subsample(np.flatnonzero(~in_source), self.n_target, "target", rng),
        )


def _subsample(rows: Ints, wanted: int | None, name: str, rng: np.random.Generator) -> Ints:
    if len(rows) == 0:
        raise StratLearnError(
            f"The selection left the {name} empty. Use a larger catalogue, or other alpha and beta."
        )
    if wanted is None:
        return rows
    if wanted > len(rows):
        warn(f"n_{name}={wanted}, but the {name} has only {len(rows)} rows. All are kept.")
        return rows
    return np.sort(rng.choice(rows, wanted, replace=False))
