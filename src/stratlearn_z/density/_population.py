"""The galaxies that the target has and the source lacks, and their part in each density."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from stratlearn_z.base import Bools, Floats, product
from stratlearn_z.density._networks import Networks, outputs_of
from stratlearn_z.shift import Placed

# Of a density, from copies at redshifts that the source lacks, for flag 4. So much in a far mode
# is enough to spoil the mean.
LEADING_SHARE = 0.1


class Addition(NamedTuple):
    density: Floats  # t(z | x), of shape (galaxies, nodes)
    share: Floats  # s, its area
    leading: Bools  # whether the answer rests on the copies, which earns flag 4

    def onto(self, own: Floats) -> Floats:
        """(1 - s) p + t, for the density p that the source alone gives."""
        return (1 - self.share[:, None]) * own + self.density


class Filler(Protocol):
    def addition(self, placed: Placed) -> Addition:
        """What redshifted copies add to each galaxy's density."""


@dataclass(frozen=True)
class Population:
    """At each magnitude m, the target is a mixture of the source's galaxies and of moved copies.

    The network gives the copies' density q(z | x), and the log d(x) of how much commoner x is among
    the source's galaxies than among the copies, both brought to the target's magnitudes. So

        p(z | x) ~ a(m) exp(d) p_source(z | x) + r(m, z) q(z | x).

    The first axis of a and r counts fits: the best one, then others that the target allows too.
    """

    network: Networks
    knots: Floats  # magnitudes, between which a and r are linear
    kept: Floats  # a, of shape (fits, knots): about the share of the target that is like the source
    ratio: Floats  # r, of shape (fits, knots, nodes): the rest's p(z | m) over the copies'
    lack: Floats  # (knots, nodes): the share of the target there that is not like the source

    def addition(self, placed: Placed, fit: int = 0) -> Addition:
        network = self.network
        outputs = outputs_of(network.nets[0], network.inputs(placed.galaxies))
        near = nearness(placed.galaxies.magnitude[:, network.inputs.ref_index], self.knots)
        moved = network.on_grid(outputs) * product(near, self.ratio[fit])
        area = network.grid.integral(moved)
        total = area + (near * self.kept[fit]).sum(axis=1) * source_odds(outputs)
        new = network.grid.integral(moved * product(near, self.lack) ** 2)
        moved /= total[:, None]
        return Addition(moved, area / total, new > LEADING_SHARE * total)


def source_odds(outputs: Floats) -> Floats:
    """exp(d). No net has seen enough copies to know odds beyond these limits."""
    return np.exp(outputs[:, -1].clip(-10, 10))


def nearness(values: Floats, knots: Floats) -> Floats:
    """Weights of shape (values, knots) that interpolate linearly between the knots."""
    return np.array([np.interp(values, knots, row) for row in np.eye(len(knots))], np.float32).T
