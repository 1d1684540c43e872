"""SOAP (Vyas et al. 2024, arXiv:2409.11321): Adam, along the principal axes of the gradients."""

import numpy as np

from stratlearn_z.base import Floats

# How much of each running mean a step keeps; tuned on the DC2 and DES galaxies.
MOMENTUM, SQUARE_MEMORY, AXES_MEMORY = 0.9, 0.99, 0.97
EARLY_TURNS = (1, 3, 6, 11, 21)  # the axes change fastest at the start
TURN_EVERY = 30  # steps; every 12 did no better


class Soap:
    """The optimiser of one matrix of weights.

    With U and V the eigenvectors of the running means of G G' and G' G, for gradients G, the
    direction is U Adam(U' G V) V'.
    """

    def __init__(self, weights: Floats) -> None:
        self._steps = 0
        self._mean, self._square = np.zeros_like(weights), np.zeros_like(weights)
        self._left, self._right = (np.zeros((n, n), weights.dtype) for n in weights.shape)
        self._u, self._v = (np.eye(n, dtype=weights.dtype) for n in weights.shape)

    def direction(self, gradient: Floats) -> Floats:
        self._steps += 1
        if self._steps % 2 or self._steps < TURN_EVERY:
            self._left = AXES_MEMORY * self._left + gradient @ gradient.T
            self._right = AXES_MEMORY * self._right + gradient.T @ gradient
        if self._steps in EARLY_TURNS or self._steps % TURN_EVERY == 0:
            self._turn()
        turned = self._u.T @ gradient @ self._v
        self._mean += (1 - MOMENTUM) * (turned - self._mean)
        self._square += (1 - SQUARE_MEMORY) * (turned * turned - self._square)
        unbiased = (1 - SQUARE_MEMORY**self._steps) ** 0.5 / (1 - MOMENTUM**self._steps)
        return self._u @ (unbiased * self._mean / (np.sqrt(self._square) + 1e-8)) @ self._v.T

    def _turn(self) -> None:
        """Find the axes anew, and carry Adam's running means over to them."""
        u, v = np.linalg.eigh(self._left)[1], np.linalg.eigh(self._right)[1]
        before, after = u.T @ self._u, self._v.T @ v
        self._mean = before @ self._mean @ after
        self._square = before**2 @ self._square @ after**2
        self._u, self._v = u, v
