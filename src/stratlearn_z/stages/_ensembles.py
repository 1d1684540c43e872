"""Estimates as qp ensembles, in memory or streamed to qp's HDF5 layout."""

from dataclasses import dataclass

import numpy as np
import qp

from rail.core.enums import DistributionType
from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, Floats, Spread, blocks, in_turn, joined
from stratlearn_z.catalog import Chunk
from stratlearn_z.density import Grid
from stratlearn_z.stages._fingerprint import FINGERPRINT
from stratlearn_z.stages._packing import LOG_FLOOR, LOG_FROM_ROW_MAXIMUM, packed

# RAIL gives its point estimates the shape (N, 1).
POINT_ESTIMATES = ("zmean", "zmode", "zmedian", "zstd")
OWN_ANCIL = (
    *POINT_ESTIMATES, "stratum", "propensity", "flags", "redshift", "distribution_type", FINGERPRINT
)  # fmt: skip
FEWEST_QUANTILES, MOST_QUANTILES = 5, 1000  # beyond these, an option is surely a slip
ROWS_A_TASK = 2048  # enough work to outweigh handing it to a thread
OUTERMOST_LEVEL = 1e-5  # stands for 0 and 1, which would be the ends of the grid


@dataclass(frozen=True)
class Representation:
    """How densities are stored: `interp` on the grid, `packed` into bytes there, or `quant`."""

    name: str
    grid: Grid
    n_quantiles: int

    def __post_init__(self) -> None:
        if self.name not in ("interp", "packed", "quant"):
            raise StratLearnError(
                f"qp_representation={self.name!r}: choose 'interp', 'packed' or 'quant'."
            )
        if not FEWEST_QUANTILES <= self.n_quantiles <= MOST_QUANTILES:
            raise StratLearnError(
                f"n_quantiles={self.n_quantiles}: choose {FEWEST_QUANTILES} to {MOST_QUANTILES}."
            )

    @property
    def levels(self) -> Floats:
        """q_k = (1 - cos(pi k / (n - 1))) / 2: closer in the tails, where quantiles lie apart."""
        return (1 - np.cos(np.linspace(0, np.pi, self.n_quantiles))) / 2

    def data(self, density: Floats, spread: Spread = in_turn) -> Columns:
        if self.name == "interp":
            return {"yvals": density}
        convert = packed if self.name == "packed" else self._quantiles
        return joined(
            spread(lambda rows: convert(density[rows]), blocks(len(density), ROWS_A_TASK))
        )

    def _quantiles(self, density: Floats) -> Columns:
        levels = np.clip(self.levels, OUTERMOST_LEVEL, 1 - OUTERMOST_LEVEL)
        # qp divides by the gaps between locations, so rounding must not close one.
        apart = np.arange(len(levels)) * 2 * np.spacing(np.float32(self.grid.zmax))
        locs = np.maximum.accumulate(self.grid.quantiles(density, levels) - apart, axis=1) + apart
        return {"locs": locs.astype(np.float32)}

    def ensemble(self, columns: Columns) -> qp.Ensemble:
        """From columns named as in the file: data/... and ancil/..."""
        data, ancil = (_group(columns, group) for group in ("data", "ancil"))
        if self.name == "packed":
            packing = {"packing_type": LOG_FROM_ROW_MAXIMUM, "log_floor": LOG_FLOOR}
            return qp.Ensemble(
                qp.packed_interp, {"xvals": self.grid.nodes, **packing, **data}, ancil
            )
        # Normalising or padding would turn float32 into float64. To `warn` of improper densities,
        # which ours never are, qp would read them all four times.
        if self.name == "interp":
            as_given = {"norm": False, "warn": False}
            return qp.Ensemble(qp.interp, {"xvals": self.grid.nodes, **as_given, **data}, ancil)
        return qp.Ensemble(qp.quant, {"quants": self.levels, "ensure_extent": False, **data}, ancil)

    def example(self) -> Columns:
        """The columns data/... of two flat densities, which show their shapes and types."""
        flat = self.grid.closed(np.ones((2, self.grid.size))).astype(np.float32)
        return {f"data/{name}": rows for name, rows in self.data(flat).items()}

    def metadata(self) -> Columns:
        meta = self.ensemble(self.example()).build_tables()["meta"]
        return {f"meta/{name}": value for name, value in meta.items()}


def ancil_columns(estimates: Columns, chunk: Chunk, id_names: list[str]) -> Columns:
    ancil = {
        name: values[:, None] if name in POINT_ESTIMATES else values
        for name, values in estimates.items()
        if name in OWN_ANCIL
    }
    ancil["distribution_type"] = np.full(len(chunk.ids), DistributionType.ad_hoc.value, np.int8)
    if chunk.redshift is not None:
        ancil["redshift"] = chunk.redshift
    return ancil | dict.fromkeys(id_names, chunk.ids)


def id_names(id_column: str | None) -> list[str]:
    if id_column in OWN_ANCIL or "/" in (id_column or ""):
        raise StratLearnError(
            f"The id column cannot be stored under the name {id_column!r}. Rename it, to a name "
            f"without a slash and other than {', '.join(OWN_ANCIL)}."
        )
    return sorted({"id", id_column or "id"})


def _group(columns: Columns, group: str) -> Columns:
    prefix = f"{group}/"
    return {k.removeprefix(prefix): v for k, v in columns.items() if k.startswith(prefix)}
