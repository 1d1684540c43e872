"""A rough search for offsets that are wider than the locus, where a local fit feels nothing."""

from dataclasses import replace

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.shift.zero_points._locus import Locus
from stratlearn_z.shift.zero_points._pair import Pair

COMPONENTS, FIT_ROUNDS = 10, 10
PROBES = 300  # galaxies of each sample that are laid on the other's locus
TRIAL_ROUNDS, FINAL_ROUNDS = 3, 12
OVERSHOOT = 1.5  # the plain step falls short, since each galaxy joins the component nearest to it


def rough_offsets(pair: Pair, guesses: list[Floats], rng: np.random.Generator) -> Floats:
    """The offsets in colour that lay each sample best on the other's locus.

    The components' weights are free, and both directions count: a selection can bring one sample
    closer to the other, but only an offset brings both. The search starts from no offsets, from
    the difference of the medians or from one of the `guesses`, whichever does best.
    """
    samples = pair[~pair.in_target].points, pair[pair.in_target].points
    loci = [Locus.fit(own, COMPONENTS, FIT_ROUNDS, rng) for own in samples]
    probes = [own[:PROBES] for own in samples]
    medians = (np.median(samples[1], axis=0) - np.median(samples[0], axis=0))[1:]
    trials = [_climbed(loci, probes, at, TRIAL_ROUNDS) for at in (0 * medians, medians, *guesses)]
    return _climbed(loci, probes, max(trials, key=lambda trial: trial[0])[1], FINAL_ROUNDS)[1]


def _climbed(
    loci: list[Locus], probes: list[Floats], colours: Floats, rounds: int
) -> tuple[float, Floats]:
    """The mean log likelihood and the offsets, after some rounds of expectation-maximisation."""
    loci, height = list(loci), 0.0
    for _ in range(rounds):
        height, slope, curvature = 0.0, np.zeros(len(colours)), np.zeros((len(colours),) * 2)
        for side, sign in enumerate((1, -1)):
            member = loci[side].membership(probes[1 - side] - sign * np.append(0, colours))
            pull, response = member.share * member.damping, loci[side].response
            slope += sign * np.einsum("kdn,kn->kd", member.residual, pull).ravel() @ response
            curvature += response.T * pull.sum(axis=1).repeat(len(colours) + 1) @ response
            loci[side] = replace(loci[side], weight=member.share.mean(axis=1) + 1e-3)
            height += float(member.log_density.mean())
        colours = colours + OVERSHOOT * np.linalg.solve(curvature, slope)
    return height, colours
