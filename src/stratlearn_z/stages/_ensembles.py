"""Densities in qp's forms: on a grid, packed into a byte a node, as quantiles, or left out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import qp
from numpy.typing import NDArray

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, Floats, Ints, compiled
from stratlearn_z.density import Grid

N_QUANTILES = 80
FEWEST_QUANTILES, MOST_QUANTILES = 5, 1000  # beyond these, an option is surely a slip
OUTERMOST_LEVEL = 1e-5  # stands for 0 and 1, which would be the ends of the grid
# qp's default, -3, would drop the faint second modes. With five decades a step is 4.6%.
LOG_FLOOR = -5.0
PACKING = {"packing_type": 1, "log_floor": LOG_FLOOR}  # 1 is qp's `PackingType.log_from_rowmax`
TOP_CODE = 255
CODES_PER_OCTAVE = np.float32(-TOP_CODE * np.log10(2) / LOG_FLOOR)
FRACTION_BITS = 23  # of a float32; its exponent lies above them
FRACTION = 2**FRACTION_BITS - 1
# Enough terms for |r| < 1/3.
LOG_SERIES = tuple(np.float32(2 / (odd * np.log(2))) for odd in (11, 9, 7, 5, 3, 1))


@dataclass(frozen=True)
class Representation:
    """How densities are stored: `interp` on the grid, `packed` into bytes there, or `quant`.

    RAIL's estimators must write an ensemble, so `points` has a Gaussian stand in for each density.
    """

    name: str
    grid: Grid
    n_quantiles: int = N_QUANTILES

    def __post_init__(self) -> None:
        if self.name not in ("interp", "packed", "quant", "points"):
            raise StratLearnError(
                f"qp_representation={self.name!r}: choose 'interp', 'packed' or 'points'."
            )
        if not FEWEST_QUANTILES <= self.n_quantiles <= MOST_QUANTILES:
            raise StratLearnError(
                f"n_quantiles={self.n_quantiles}: choose {FEWEST_QUANTILES} to {MOST_QUANTILES}."
            )

    @property
    def levels(self) -> Floats:
        """q_k = (1 - cos(pi k / (n - 1))) / 2: closer in the tails, where quantiles lie apart."""
        return (1 - np.cos(np.linspace(0, np.pi, self.n_quantiles))) / 2

    def data(self, estimates: Columns) -> Columns:
        density = estimates["density"]
        if self.name == "points":
            return {"loc": estimates["zmean"][:, None], "scale": estimates["zstd"][:, None]}
        if self.name == "interp":
            return {"yvals": density}
        if self.name == "packed":
            return packed(density)
        levels = np.clip(self.levels, OUTERMOST_LEVEL, 1 - OUTERMOST_LEVEL)
        # qp divides by the gaps between locations, so rounding must not close one.
        apart = np.arange(len(levels)) * 2 * np.spacing(np.float32(self.grid.zmax))
        locs = np.maximum.accumulate(self.grid.quantiles(density, levels) - apart, axis=1) + apart
        return {"locs": locs.astype(np.float32)}

    def ensemble(self, data: Columns, ancil: Columns) -> qp.Ensemble:
        nodes = {"xvals": self.grid.nodes}
        # Normalising or padding would turn float32 into float64. To `warn` of improper densities,
        # which ours never are, qp would read them all four times.
        forms: dict[str, tuple[Any, dict[str, Any]]] = {
            "points": (qp.stats.norm, {}),
            "packed": (qp.packed_interp, nodes | PACKING),
            "interp": (qp.interp, nodes | {"norm": False, "warn": False}),
            "quant": (qp.quant, {"quants": self.levels, "ensure_extent": False}),
        }
        kind, settings = forms[self.name]
        return qp.Ensemble(kind, settings | data, ancil)

    def example(self) -> Columns:
        """The data of two flat densities, which show their shapes and types."""
        flat = self.grid.closed(np.ones((2, self.grid.size))).astype(np.float32)
        points = dict.fromkeys(("zmean", "zstd"), np.ones(2, np.float32))
        return self.data(points | {"density": flat})


def packed(density: Floats) -> Columns:
    """`ypacked` (rows, nodes) and `ymax` (rows, 1) of densities p (rows, nodes).

    code = round(255 (1 - log10(p / max p) / LOG_FLOOR)), and 0 below the floor. qp's own packer
    gives the same codes, but its logarithms would cost as much as the estimate.
    """
    bits = np.ascontiguousarray(density, np.float32).view(np.int32)
    codes, peaks = np.empty(bits.shape, np.uint8), np.empty((len(bits), 1), np.int32)
    _fill_codes(bits, codes, peaks)
    return {"ypacked": codes, "ymax": peaks.view(np.float32)}


@compiled
def _fill_codes(bits: Ints, codes: NDArray[np.uint8], peaks: Ints) -> None:
    """From the bits of p = m 2^e and max p = M 2^E, so that vector instructions can do it all.

    log2(p / max p) = e - E + (2 / ln 2) (r + r^3 / 3 + ...), where r = (m - M) / (m + M).
    """
    for row in range(len(bits)):
        own, peak = bits[row], np.int32(0)
        for node in range(len(own)):
            peak = np.int32(max(peak, own[node]))  # positive floats sort as their bits do
        peaks[row, 0], top = peak, np.float32(np.int32(peak & FRACTION | FRACTION + 1))
        for node in range(len(own)):
            m = np.float32(np.int32(own[node] & FRACTION | FRACTION + 1))
            r, series = (m - top) / (m + top), np.float32(0)
            for term in LOG_SERIES:
                series = series * (r * r) + term
            octaves = np.float32(np.int32((own[node] >> FRACTION_BITS) - (peak >> FRACTION_BITS)))
            code = np.float32(TOP_CODE + 0.5) + CODES_PER_OCTAVE * (octaves + r * series)
            codes[row, node] = np.int32(max(code, np.float32(0)))


def unpacked_shapes(codes: NDArray[np.uint8], log_floor: float) -> Floats:
    """p / max p = 10^(log_floor (1 - code / 255)), and 0 for code 0; of shape (rows, nodes)."""
    values = 10.0 ** (log_floor * (1 - np.arange(TOP_CODE + 1) / TOP_CODE))
    values[0] = 0
    return values[codes]
