"""The model under the estimator's options, and the output's columns for a chunk of galaxies."""

from typing import Any

import numpy as np
from ceci.config import StageConfig

from rail.core.common_params import SHARED_PARAMS
from rail.core.enums import DistributionType
from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.base import Columns
from stratlearn_z.catalog import Catalog, Chunk
from stratlearn_z.density import Grid
from stratlearn_z.model import Flag, Model, check_target
from stratlearn_z.stages._ensembles import Representation
from stratlearn_z.stages._options import chosen_grid, overridden
from stratlearn_z.stages._reading import FINGERPRINT, load_fingerprinted

POINT_ESTIMATES = ("zmean", "zmode", "zmedian", "zstd")
MARKS = ("stratum", "propensity", "flags")
OWN_ANCIL = (*POINT_ESTIMATES, *MARKS, "redshift", "distribution_type", FINGERPRINT)
CALCULATED = ("zmean", "zmode", "zmedian", "zbest", "mean", "mode", "median")
# Under RAIL's names, the odd last one included.
SUMMARY_LEVELS = {"z_q2p5": 0.025, "z_q16": 0.16, "z_median": 0.5, "z_q84": 0.84, "z_97p5": 0.975}
ON_REQUEST = ("zbest", *SUMMARY_LEVELS, "z_mode", "z_mean", "z_std")
ZBEST_WIDTH = 0.15  # RAIL's
# 24 MB of densities a thread. Beyond 32 MB, malloc would fetch fresh pages for every chunk.
LARGEST_CHUNK_VALUES = 6_000_000
NOTABLE_CUT = 0.01  # of the target's n(z)


class Plan:
    """What the model and the estimator's options settle, before any catalogue is seen."""

    def __init__(self, stored: Any, config: StageConfig) -> None:
        model, self.fingerprint = load_fingerprinted(stored)
        self.model, self.config = overridden(model, config), config
        grid = chosen_grid(config, model.grid)
        _check_grid(grid, model)
        self.representation = Representation(config.qp_representation, grid, config.n_quantiles)
        if self.representation.name == "quant":
            warn(
                "qp_representation='quant' is deprecated: qp's cdf from quantiles is not monotone, "
                "and can pass 1. Use 'packed', which is smaller and which qp reads correctly."
            )
        if unknown := set(config.calculated_point_estimates) - set(CALCULATED):
            raise StratLearnError(
                f"calculated_point_estimates names {sorted(unknown)}: choose among zmean, zmode "
                "and zmedian, which are always written, and zbest."
            )
        self.chunk_rows = min(config.chunk_size, LARGEST_CHUNK_VALUES // grid.size)

    def open(self, data: Any, *, check: bool) -> Catalog:
        """`check` looks at a sample of the rows, which one rank or one chunk does for all."""
        catalog = Catalog(data, self.model.schema, "the catalogue")
        if check:
            log.info(f"The bands of {catalog.label} are {catalog.bands}.")
            if self.config.flux_zero_point is not None and catalog.bands.zero_points is None:
                warn(
                    f"The bands of {catalog.label} look like magnitudes: "
                    "flux_zero_point is not used."
                )
            check_target(self.model, catalog)
            _check_ids(catalog, self.config)
        return catalog

    def columns(self, chunk: Chunk, id_column: str | None) -> tuple[Columns, Columns]:
        """A chunk's estimates, as qp's data and ancil."""
        estimates = self.model.estimate(chunk.photometry, self.representation.grid)
        ancil = {name: estimates[name] for name in POINT_ESTIMATES} | self._on_request(estimates)
        if not self.config.flat_ancil:  # RAIL's own estimators give these the shape (N, 1)
            ancil = {name: points[:, None] for name, points in ancil.items()}
        ancil |= {name: estimates[name] for name in MARKS}
        if chunk.passes is not None:
            ancil["flags"][~chunk.passes] |= Flag.FAILS_CUT.value
        ancil["distribution_type"] = np.full(len(chunk.ids), DistributionType.ad_hoc.value, np.int8)
        if chunk.redshift is not None:
            ancil["redshift"] = chunk.redshift
        ancil |= dict.fromkeys(id_names(id_column), chunk.ids)
        ancil[FINGERPRINT] = np.full(len(chunk.ids), self.fingerprint, np.uint32)
        return self.representation.data(estimates), ancil

    def _on_request(self, estimates: Columns) -> Columns:
        """What RAIL's options ask of any estimator. Its own code is slow, and fails on one row.

        zbest is the node b that minimises the integral over z of p(z) (1 - 1 / (1 + (e / w)^2)),
        with e = (b - z) / (1 + z) and w = ZBEST_WIDTH.
        """
        grid, density, extra = self.representation.grid, estimates["density"], {}
        if "zbest" in self.config.calculated_point_estimates:
            error = (grid.nodes - grid.nodes[:, None]) / (1 + grid.nodes[:, None])
            risk = density @ (1 - 1 / (1 + (error / ZBEST_WIDTH) ** 2))
            extra["zbest"] = grid.nodes[risk.argmin(axis=1)]
        if self.config.calc_summary_stats:
            quantiles = grid.quantiles(density, np.array(list(SUMMARY_LEVELS.values())))
            extra |= dict(zip(SUMMARY_LEVELS, quantiles.T, strict=True))
            extra |= {f"z_{name}": estimates[f"z{name}"] for name in ("mode", "mean", "std")}
        return {name: values.astype(np.float32) for name, values in extra.items()}


def id_names(id_column: str | None) -> list[str]:
    if id_column in OWN_ANCIL or "/" in (id_column or ""):
        raise StratLearnError(
            f"The id column cannot be stored under the name {id_column!r}. Rename it, to a name "
            f"without a slash and other than {', '.join(OWN_ANCIL)}."
        )
    return sorted({"id", id_column or "id"})


def _check_ids(catalog: Catalog, config: StageConfig) -> None:
    """A catalogue needs no ids, unless the user named a column for them."""
    wanted = catalog.schema.id_col
    if wanted == SHARED_PARAMS["id_col"] or catalog.table.match([], [wanted]):
        return
    if config.id_col is not None:
        catalog.table.match([wanted])  # fails, and lists the closest names
    stand_in = f"the column {catalog.id_column!r}" if catalog.id_column else "row numbers"
    warn(f"The model's id_col {wanted!r} is not in {catalog.label}, so the ids are {stand_in}.")


def _check_grid(grid: Grid, model: Model) -> None:
    if grid.zmin < model.grid.zmin or grid.zmax > model.grid.zmax:
        warn(
            f"The model was fitted for redshifts {model.grid.zmin:g} to {model.grid.zmax:g}. "
            "To cover more, give zmin and zmax to the informer."
        )
    ends = np.array([grid.zmin, grid.zmax])
    cut = 1 - np.diff(model.grid.cdf_at(np.tile(model.target.nz, (2, 1)), ends))[0]
    if cut > NOTABLE_CUT:
        warn(
            f"zmin={grid.zmin:g} and zmax={grid.zmax:g} cut off {cut:.0%} of the target's n(z), "
            "which gathers at the grid's ends and biases the estimates. Widen the grid."
        )
