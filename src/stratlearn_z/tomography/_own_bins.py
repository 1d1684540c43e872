"""Put the target's galaxies into bins by their own estimates."""

from collections.abc import Iterator
from dataclasses import replace

from stratlearn_z.base import Bools, Columns, Floats, Ints, blocks, progress
from stratlearn_z.model import Flag, Model
from stratlearn_z.tomography._bins import NO_BIN, Binning, assign_bins, likeliest_bins
from stratlearn_z.tomography._summary import Summary
from stratlearn_z.tomography._tally import Tally

NEVER_BINNED = Flag.NO_PHOTOMETRY | Flag.FAILS_CUT


class OwnBins:
    """Finds the edges at once. `assignments` then fills the tally, from which `summary` follows."""

    def __init__(
        self,
        tally: Tally,
        binning: Binning,
        *,
        exclude_unsupported: bool,
        chunk_size: int,
    ) -> None:
        self._tally, self._binning = tally, binning
        self._excluded = int(NEVER_BINNED | Flag.OUTSIDE_SUPPORT * exclude_unsupported)
        self._chunks = blocks(len(tally.estimates), chunk_size)
        self._edges = binning.edges(
            tally.estimates.grid,
            map(self._points, self._chunks),
            (tally.weights(rows, self._kept(rows)) for rows in self._chunks),
        )

    def assignments(self) -> Iterator[tuple[slice, Ints]]:
        """Each chunk's rows, and their bins."""
        estimates = self._tally.estimates
        with progress(len(estimates), "Binning") as advance:
            for rows in self._chunks:
                density = estimates.densities(rows)
                if self._binning.bin_by == "probability":
                    index = likeliest_bins(self._edges, estimates.grid, density)
                else:
                    index = assign_bins(self._edges, self._points(rows))
                kept = self._kept(rows)
                index[~kept] = NO_BIN
                members, weight = (
                    index[:, None] == self._tally.labels,
                    self._tally.weights(rows, kept),
                )
                self._tally.add(rows, density=density, members=members, weight=weight, listed=kept)
                yield rows, index
                advance(len(index))

    def summary(self, model: Model) -> Summary:
        bin_by = self._binning.bin_by

        def rule(columns: Columns) -> Bools:
            return assign_bins(self._edges, columns[bin_by])[:, None] == self._tally.labels

        # The model keeps no densities of its source.
        summary = self._tally.summary(model, None if bin_by == "probability" else rule)
        edges = {"bin_zmin": self._edges[:-1], "bin_zmax": self._edges[1:]}
        return replace(summary, figures=summary.figures | edges)

    def _points(self, rows: slice) -> Floats:
        return self._tally.estimates.column(self._binning.point_estimate, rows)

    def _kept(self, rows: slice) -> Bools:
        return self._tally.estimates.column("flags", rows) & self._excluded == 0
