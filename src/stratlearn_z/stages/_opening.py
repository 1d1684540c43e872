"""Open a catalogue that is to be estimated, as the model and the estimator's options say."""

import logging
from typing import Any

from ceci.config import StageConfig

from rail.core.common_params import SHARED_PARAMS
from stratlearn_z._errors import warn
from stratlearn_z.catalog import Catalog, audit_target
from stratlearn_z.model import Model

log = logging.getLogger(__name__)


def open_catalog(data: Any, model: Model, config: StageConfig, *, check: bool) -> Catalog:
    """`check` looks at a sample of the rows, which one rank or one chunk does for all."""
    catalog = Catalog(data, model.schema, "the catalogue")
    if check:
        log.info(f"The bands of {catalog.label} are {catalog.bands}.")
        if config.flux_zero_point is not None and catalog.bands.zero_points is None:
            warn(f"The bands of {catalog.label} look like magnitudes: flux_zero_point is not used.")
        audit_target(catalog, model.audit)
        _check_ids(catalog, config)
    return catalog


def _check_ids(catalog: Catalog, config: StageConfig) -> None:
    """A catalogue needs no ids, unless the user named a column for them."""
    wanted = catalog.schema.id_col
    if wanted == SHARED_PARAMS["id_col"] or catalog.table.match([], [wanted]):
        return
    if config.id_col is not None:
        catalog.table.match([wanted])  # fails, and lists the closest names
    stand_in = f"the column {catalog.id_column!r}" if catalog.id_column else "row numbers"
    warn(f"The model's id_col {wanted!r} is not in {catalog.label}, so the ids are {stand_in}.")
