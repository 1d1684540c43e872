"""All bins' n(z) as one linear Gaussian model: m = stack + sum over terms of theta . response."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.tomography.nz._members import Bin
from stratlearn_z.tomography.nz._shapes import Shapes

CAUSES = ("sampling", "cosmic", "population", "quality", "calibration")


class Term(NamedTuple):
    """One way in which n(z) may be wrong. Its parameters theta are standard normal a priori."""

    name: str  # which seeds its theta
    cause: str  # one of CAUSES
    shared: bool = True  # whether all bins have the same theta, or each its own


@dataclass(frozen=True)
class NzModel:
    labels: list[int]
    stacks: list[Shapes]
    corrections: list[Floats]  # the mean change of each bin's masses
    # For each bin, the change of its masses for one unit of each theta: (parameters, knots).
    responses: dict[Term, list[Floats]]

    @classmethod
    def prior(cls, bins: Sequence[Bin], responses: dict[Term, list[Floats]]) -> "NzModel":
        labels, stacks = [bin_.label for bin_ in bins], [bin_.stack for bin_ in bins]
        return cls(labels, stacks, [0 * stack.masses for stack in stacks], responses)

    def conditioned(self, term: Term, values: list[Floats], noises: list[Floats]) -> "NzModel":
        """On a measurement y of an unshared term's change in each bin, whose covariance is N.

        For the prior P = R'R and the gain K = P (P + N)^-1, the masses gain K y, and the term's
        covariance becomes (1 - K) P (1 - K)' + K N K'.
        """
        corrections, left = [], []
        for j, (response, noise) in enumerate(zip(self.responses[term], noises, strict=True)):
            prior = response.T @ response
            gain = np.linalg.solve(regular(prior + noise), prior)  # K'
            corrections.append(self.corrections[j] + values[j] @ gain)
            left.append(np.vstack([response - response @ gain, square_root(noise) @ gain]))
        return replace(self, corrections=corrections, responses=self.responses | {term: left})

    def best(self) -> Floats:
        """Each bin's n(z): (bins, nodes)."""
        pairs = zip(self.stacks, self.corrections, strict=True)
        return np.vstack([stack.changed(change[None]) for stack, change in pairs])

    def sample(self, count: int, seed: int) -> Floats:
        """Realisations, (bins, count, nodes).

        Each theta is a function of the seed, its term's name and, unless it is shared, its bin.
        So bins that are summarized apart still belong together.
        """
        drawn = np.empty((len(self.stacks), count, self.stacks[0].grid.size), np.float32)
        for j, (label, stack) in enumerate(zip(self.labels, self.stacks, strict=True)):
            changes = np.zeros((count, len(stack.knots)))
            for term, responses in self.responses.items():
                owner = [] if term.shared else [1, label % 2**32]  # a label may be negative
                rng = np.random.default_rng([seed, zlib.crc32(term.name.encode()), *owner])
                theta = rng.standard_normal((count, len(responses[j])), np.float32)
                changes += theta @ responses[j]
            drawn[j] = stack.changed(self.corrections[j] + changes)
        return drawn

    def covariance(self, causes: Sequence[str] = CAUSES) -> Floats:
        """Of the bins' means, and of their widths: (2, bins, bins)."""
        total = np.zeros((2, len(self.stacks), len(self.stacks)))
        for term, responses in self.responses.items():
            if term.cause in causes:
                pairs = zip(responses, self.stacks, strict=True)
                moves = np.array([response @ stack.slopes for response, stack in pairs])
                part = np.einsum("ipm,jpm->mij", moves, moves)
                total += part if term.shared else part * np.eye(len(moves))
        return total


def regular(covariance: Floats) -> Floats:
    """Masses sum to 1, so their covariance is singular without this."""
    return covariance + (1e-6 * covariance.diagonal().mean() + 1e-20) * np.eye(len(covariance))


def square_root(covariance: Floats) -> Floats:
    """The symmetric one, which unlike the eigenvectors changes smoothly with the covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0)) @ axes.T
