"""The galaxies that the target has and the source lacks, and their part in each density."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Bools, Floats, product
from stratlearn_z.density._networks import Networks, outputs_of
from stratlearn_z.shift import Placed

# Times 1 + z: copies that move a density this far, about a good photo-z's scatter, earn it flag 4.
NOTABLE_CHANGE = 0.03


@dataclass(frozen=True)
class ColourWeight:
    """How the source's own galaxies may be reweighted, to undo a selection by photometry.

        log w(x) = B tanh(b . x / B) + C tanh(c . K(x) / C)

    x is a galaxy's whitened magnitude and colours. The first term suits a magnitude cut in any
    band, and K holds Gaussian kernels that can outline a colour cut. Without their `bounds` B and
    C, they would explain any gap by letting a few odd galaxies speak for many.
    """

    centres: Floats  # (kernels, bands)
    width: float
    mixing: Floats  # (kernels, kernels): under it, c . K is a Gaussian process for normal c
    means: Floats  # (knots, features): removed, since w must not explain the magnitudes
    bounds: Floats

    def features(self, x: Floats, near: Floats) -> Floats:
        """x and K(x), of shape (features, galaxies). `near` is the `nearness` to the knots."""
        colours = np.ascontiguousarray(x[:, : self.centres.shape[1]].T)
        squares = product(-2 * self.centres, colours, (self.centres**2).sum(axis=1))
        squares += product(np.ones((1, len(colours))), colours**2)
        kernels = product(self.mixing, np.exp(np.maximum(squares / -(self.width**2), -30)))
        return np.vstack([colours, kernels]) - product(self.means.T, near.T)

    def __call__(self, coefficients: Floats, features: Floats) -> Floats:
        """w, for the `coefficients` (b, c)."""
        linear = np.arange(len(coefficients)) < self.centres.shape[1]
        sums = product(coefficients * [linear, ~linear], features)
        bounds = self.bounds[:, None]
        return np.exp((bounds * np.tanh(sums / bounds)).sum(axis=0))


@dataclass(frozen=True)
class Population:
    """At each magnitude m, the target is a mixture of the source's galaxies and of moved copies.

    The network gives the copies' density q(z | x), and the log d(x) of how much commoner x is among
    the source's galaxies than among the copies, both brought to the target's magnitudes. So

        p(z | x) ~ a(m) w(x) exp(d) p_source(z | x) + r(m, z) q(z | x).

    The first axis of a, w and r counts fits that the target allows, whose densities are averaged.
    """

    network: Networks
    knots: Floats  # magnitudes, between which a and r are linear
    colour_weight: ColourWeight
    coefficients: Floats  # of w, of shape (fits, features)
    source_share: Floats  # a, of shape (fits, knots)
    ratio: Floats  # r, of shape (fits, knots, nodes): the rest's p(z | m) over the copies'

    def each(self, placed: Placed, own: Floats) -> list[tuple[Floats, Floats]]:
        """Under each fit, the densities and the copies' share of them."""
        network, x = self.network, self.network.inputs(placed.galaxies)
        outputs = outputs_of(network.nets[0], x)
        near = nearness(placed.galaxies.magnitude[:, network.inputs.ref_index], self.knots)
        copies, features = network.on_grid(outputs), self.colour_weight.features(x, near)
        fits, odds = [], source_odds(outputs)
        for coefficients, a, r in zip(
            self.coefficients, self.source_share, self.ratio, strict=True
        ):
            source_term = (near * a).sum(axis=1) * self.colour_weight(coefficients, features)
            moved = copies * product(near, r)
            area = network.grid.integral(moved)
            total = area + source_term * odds
            share = area / total
            fits.append(((1 - share[:, None]) * own + moved / total[:, None], share))
        return fits

    def augmented(self, placed: Placed, own: Floats) -> tuple[Floats, Floats, Bools]:
        """From the source's `own` densities: those with the redshifted copies, the copies' share of
        each, and whether it rests on them, which earns flag 4."""
        fits = self.each(placed, own)
        density, share = (sum(part[1:], part[0]) / len(fits) for part in zip(*fits, strict=True))
        # The earth mover's distance in log(1 + z): the integral of |F - G| / (1 + z).
        grid = self.network.grid
        apart = np.abs(grid.cdf(density - own)) / (1 + grid.nodes).astype(density.dtype)
        return density, share, grid.integral(apart) > NOTABLE_CHANGE


def source_odds(outputs: Floats) -> Floats:
    """exp(d). No net has seen enough copies to know odds beyond these limits."""
    return np.exp(outputs[:, -1].clip(-10, 10))


def nearness(values: Floats, knots: Floats) -> Floats:
    """Weights of shape (values, knots) that interpolate linearly between the knots."""
    return np.array([np.interp(values, knots, row) for row in np.eye(len(knots))], np.float32).T
