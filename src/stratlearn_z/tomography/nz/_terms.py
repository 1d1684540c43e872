"""The terms of n(z) that no number of spectra averages away. All bins share their parameters."""

from abc import abstractmethod

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.model import Probe, cosmic_modes
from stratlearn_z.tomography.nz._members import Bin, Members
from stratlearn_z.tomography.nz._model import Term
from stratlearn_z.tomography.nz._shapes import smooth_modes


class SampleVariance(Term):
    """A contrast in the source's fields is a factor in every density that was learned there."""

    cause = "cosmic"

    def response(self, own: Bin) -> Floats:
        deviation = own.source.record.cosmic_deviation
        if deviation is None:
            return own.stack.shifted(np.empty(0))
        modes = cosmic_modes(deviation, own.stack.knots)
        return own.reweighted(own.target, _at_draws(modes, own, own.target))


class LabelBias(Term):
    """Many-band redshifts may be biased by a share of their errors, which varies with redshift."""

    cause = "quality"

    def response(self, own: Bin) -> Floats:
        source, knots = own.source, own.stack.knots
        record, modes = source.record, smooth_modes(knots, self.params.systematic_scale)
        biases = [np.interp(record.redshift, knots, mode) * record.label_error for mode in modes]
        return own.stack.shifted(self.params.label_bias * np.array([*map(source.mean, biases)]))


class NoisierSource(Term):
    """A source that is noisier than the target cannot test the target's narrower densities."""

    cause = "quality"

    def response(self, own: Bin) -> Floats:
        wider = np.sqrt(own.source.mean(own.source.record.zstd**2)) - own.sums.typical_width
        size = self.params.noisier_source * own.target.record.noisier_source
        return own.stack.shifted(np.array([size * max(wider, 0)]))


class OfDensities(Term):
    """A term that acts on the target's densities, and anew on those inferred in deep fields."""

    def response(self, own: Bin) -> Floats:
        return np.vstack([part * self.change(own, members) for members, part in own.probes])

    @abstractmethod
    def change(self, own: Bin, members: Members[Probe]) -> Floats: ...

    def smooth(self, own: Bin, members: Members[Probe]) -> Floats:
        """A smooth random function of redshift, at the members' draws."""
        return _at_draws(smooth_modes(own.stack.knots, self.params.systematic_scale), own, members)


class ZeroPoints(OfDensities):
    """What is left uncertain of the offsets between the catalogues."""

    cause = "calibration"

    def change(self, own: Bin, members: Members[Probe]) -> Floats:
        return own.moved(members, members.record.zero_point_shifts[:, members.rows])


class OtherFits(OfDensities):
    """The fits of the population disagree where a colour cut cannot be told from a gap."""

    cause = "population"

    def change(self, own: Bin, members: Members[Probe]) -> Floats:
        ratios = members.record.alternatives[1:, members.rows]
        return own.reweighted(members, self.params.other_fits * ratios / np.sqrt(len(ratios) or 1))


class CopyAbundance(OfDensities):
    """The source may lack more galaxies at some redshift than the population found, or fewer."""

    cause = "population"

    def change(self, own: Bin, members: Members[Probe]) -> Floats:
        part = members.record.copies_part[members.rows]
        return self.params.copy_abundance * own.reweighted(
            members, part * self.smooth(own, members)
        )


class CopyPlacement(OfDensities):
    """The copies' colours are rough, so they may put galaxies at slightly wrong redshifts."""

    cause = "population"

    def change(self, own: Bin, members: Members[Probe]) -> Floats:
        record, rows = members.record, members.rows
        shifts = self.params.copy_placement * (1 + record.draws[rows]) * self.smooth(own, members)
        return own.moved(members, shifts, record.copies_part[rows])


class Leakage(OfDensities):
    """Missing galaxies may hide, at any redshift, among colours that the source does have.

    The more the copies had to change, the more of them there may be.
    """

    cause = "population"

    def change(self, own: Bin, members: Members[Probe]) -> Floats:
        record, u = members.record, np.log1p(own.stack.knots)
        evidence = np.sqrt(np.mean(np.abs(record.shift) / (1 + record.zmean)))
        # Evenly in log(1 + z), up to a little past the sample's end and not to that of the grid.
        end = np.log1p(np.quantile(record.draws, 0.995)) + self.params.systematic_scale
        spread = np.gradient(u) * (u <= max(end, u[0]))
        modes = smooth_modes(own.stack.knots, self.params.systematic_scale) * spread / spread.sum()
        return self.params.leakage * evidence * own.stack.conserving(modes)


class Extrapolation(Term):
    """Without copies, the galaxies that have flag 4 may all be off by a share of their widths."""

    cause = "population"

    def response(self, own: Bin) -> Floats:
        unaided = not all(members.record.has_copies for members, _ in own.probes)
        width = unaided * own.sums.outside_zstd / own.sums.weight
        return own.stack.shifted(np.array([self.params.extrapolation * width]))


def _at_draws(modes: Floats, own: Bin, members: Members[Probe]) -> Floats:
    draws = members.record.draws[members.rows]
    return (own.stack.counted(draws.reshape(-1, 1)) @ modes.T).T.reshape(len(modes), *draws.shape)
