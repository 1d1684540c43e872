"""Format 3's population, which could not reweight the source in colour."""

from dataclasses import dataclass

from stratlearn_z.base import Floats, product
from stratlearn_z.density import Augmented, Networks, nearness, outputs_of, source_odds
from stratlearn_z.shift import Placed

LEADING_SHARE = 0.1  # of a density, from copies at redshifts that the source lacks, for flag 4


@dataclass(frozen=True)
class UnweightedPopulation:
    """p(z | x) ~ a(m) exp(d) p_source(z | x) + r(m, z) q(z | x), under the first of its fits."""

    network: Networks
    knots: Floats
    kept: Floats  # a, of shape (fits, knots)
    ratio: Floats  # r, of shape (fits, knots, nodes)
    lack: Floats  # (knots, nodes): the share of the target there that is not like the source

    def augmented(self, placed: Placed, own: Floats) -> Augmented:
        network = self.network
        outputs = outputs_of(network.nets[0], network.inputs(placed.galaxies))
        near = nearness(placed.galaxies.magnitude[:, network.inputs.ref_index], self.knots)
        moved = network.on_grid(outputs) * product(near, self.ratio[0])
        area = network.grid.integral(moved)
        total = area + (near * self.kept[0]).sum(axis=1) * source_odds(outputs)
        new = network.grid.integral(moved * product(near, self.lack) ** 2)
        share = area / total
        density = (1 - share[:, None]) * own + moved / total[:, None]
        return Augmented(density, share, new > LEADING_SHARE * total)
