"""Sum up a catalogue's flags, and warn once of rows that are too shallow or out of distribution."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import log, warn
from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import Chunk
from stratlearn_z.density import Coverage
from stratlearn_z.model import Flag, Model
from stratlearn_z.shift import POOR_OVERLAP

# Any catalogue has stray rows with large errors: about one in a thousand of DES's. A band counts as
# shallow only with this many such rows, and this share of the catalogue or of one of its chunks.
FEWEST_ROWS, LEAST_SHARE = 20, 0.02
FEWEST_TO_JUDGE_OVERLAP = 20  # among fewer galaxies, a few odd ones would raise the alarm


@dataclass(frozen=True)
class ShallowRows:
    """Of one chunk, with no row that fails the cut. It is plain, so that JSON can hold it."""

    rows: int
    shallow: int  # rows that are beyond the model's range in any band
    counts: list[int]  # of those, in each band
    losses: list[float]  # their sum of `DepthRange.loss`, in each band

    @classmethod
    def of(cls, chunk: Chunk, model: Model, flags: Ints | None = None) -> "ShallowRows":
        """The estimates' `flags` save time, since only rows with flag 4 can be too shallow."""
        believed = np.full(len(chunk.ids), True if chunk.passes is None else chunk.passes)
        flagged = True if flags is None else flags & int(Flag.OUTSIDE_SUPPORT) > 0
        photometry = chunk.photometry[believed & flagged]
        loss: Floats = np.zeros(photometry.error.shape)
        largest: Floats | float = np.inf
        if isinstance(model.support, Coverage):  # no other model has a range
            depth = model.support.depth
            loss, largest = depth.loss(photometry), depth.largest_loss
        beyond = loss > largest
        return cls(
            rows=int(believed.sum()),
            shallow=int(beyond.any(axis=1).sum()),
            counts=beyond.sum(axis=0).tolist(),
            losses=loss.sum(axis=0, where=beyond).tolist(),
        )


class DepthWatch:
    """Sums a catalogue's chunks, in any order."""

    def __init__(self, model: Model, *chunks: ShallowRows) -> None:
        self._bands, self._warned = model.schema.bands, False
        self._rows = self._shallow = 0
        self._counts, self._losses = np.zeros((2, len(self._bands)))
        self._in_a_chunk = np.zeros(len(self._bands), bool)
        self.add(*chunks)

    def add(self, *chunks: ShallowRows) -> None:
        for chunk in chunks:
            self._rows += chunk.rows
            self._shallow += chunk.shallow
            self._counts += chunk.counts
            self._losses += chunk.losses
            # A small field of a large survey is lost in the whole, but not in its own chunk.
            self._in_a_chunk |= np.array(chunk.counts) >= _fewest(chunk.rows)

    def findings(self, label: str) -> list[str]:
        """One message, or none."""
        named = np.flatnonzero(self._in_a_chunk | (self._counts >= _fewest(self._rows)))
        if not len(named):
            return []
        mean: Floats = self._losses[named] / self._counts[named]
        amounts = (f"{by:.1f} mag in {self._bands[j]}" for j, by in zip(named, mean, strict=True))
        return [
            f"{self._shallow:,} rows of {label}, or {100 * self._shallow / self._rows:.3g}%, are "
            "too shallow for the model. Their errors put them short of the depth of its own "
            f"target by {', '.join(amounts)}, on average. They have flag 4, and their densities "
            "may be too narrow. Fit again with that field as the target."
        ]

    def warn_once(self, label: str) -> float:
        """Returns the share of the rows that this warning, or the earlier one, accounts for."""
        for message in [] if self._warned else self.findings(label):
            self._warned = True
            warn(message)
        return self._shallow / self._rows if self._warned else 0.0


def flag_shares(counts: Ints, rows: int) -> dict[Flag, float]:
    """Flag 16's is of all rows, and the others' are of those that pass the cut, as in the fit."""
    count = dict(zip(Flag, counts, strict=True))
    believed = max(rows - count[Flag.FAILS_CUT], 1)
    return {flag: count[flag] / (rows if flag is Flag.FAILS_CUT else believed) for flag in Flag}


def report_flags(counts: Ints, rows: int, label: str, watch: DepthWatch) -> None:
    """Log each flag's share, and warn of lost rows. `counts` is as from `flag_counts`."""
    share = flag_shares(counts, rows)
    believed = round(rows * (1 - share[Flag.FAILS_CUT]))
    log.info("Flags: " + ", ".join(f"{flag.value} on {share[flag]:.1%}" for flag in Flag) + ".")
    shallow = watch.warn_once(label)  # those rows have another remedy
    if believed == 0:
        warn(
            f"target_cut keeps no row of {label}, so every row has flag 16 and none can be binned. "
            "The cut names the rows to use: loosen it, or give target_cut=none."
        )
    lost = share[Flag.OUTSIDE_SUPPORT] + share[Flag.NO_PHOTOMETRY]
    if lost - shallow > POOR_OVERLAP and believed >= FEWEST_TO_JUDGE_OVERLAP:
        warn(
            f"{lost:.0%} of {label} rests on extrapolation (flag 4) or has no "
            "photometry (flag 8), so it barely overlaps the source. Check that its bands, their "
            "order, zero points and markers are the model's."
        )


def _fewest(rows: int) -> float:
    return max(FEWEST_ROWS, LEAST_SHARE * rows)
