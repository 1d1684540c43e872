"""The propensity e(x): a galaxy's probability of being in the source (eq. 1)."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats

# The few galaxies with the largest weights would otherwise decide everything.
WEIGHT_QUANTILE = 0.995
INCOMPLETE = 0.7  # a propensity's own noise takes a representative source about this low


@dataclass(frozen=True)
class Propensity:
    """Layers with a ReLU between them. One layer is the paper's logistic regression."""

    weights: list[Floats]
    biases: list[Floats]

    def logit(self, covariates: Floats) -> Floats:
        """log(e / (1 - e)), of shape (galaxies,), from covariates (galaxies, bands)."""
        # einsum keeps a galaxy's last digit, and so its stratum, independent of its chunk.
        signal = np.ascontiguousarray(covariates)
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            signal = np.einsum("ni,io->no", np.maximum(signal, 0) if depth else signal, weight)
            signal += bias
        return signal[:, 0]


def target_weights(logit: Floats) -> Floats:
    """The odds (1 - e) / e that make source galaxies resemble the target; clipped, mean 1."""
    floor = np.quantile(logit, 1 - WEIGHT_QUANTILE)
    weight = np.exp(np.maximum(floor - np.maximum(logit, floor), -30))
    return weight / weight.mean()


def source_gap(logit: Floats, *, source_logit: Floats) -> Floats:
    """g = max(0, 1 - c / INCOMPLETE): how much of a galaxy's kind the source may have missed.

    c is its odds of being in the source over those of the median source galaxy.
    """
    return np.maximum(1 - np.exp(np.minimum(logit - np.median(source_logit), 0)) / INCOMPLETE, 0)


def effective_count(weight: Floats) -> float:
    """How many unweighted galaxies would give a mean as precise: (sum w)^2 / sum w^2 (Kish)."""
    return float(weight.sum() ** 2 / np.sum(weight**2)) if weight.any() else 0.0
