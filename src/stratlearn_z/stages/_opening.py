"""Open a catalogue that is to be estimated, as the model and the estimator's options say."""

from typing import Any

from ceci.config import StageConfig

from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.model._model import Model
from stratlearn_z.stages._options import check_ids


def open_catalog(data: Any, model: Model, config: StageConfig, *, check: bool) -> Catalog:
    """`check` looks at a sample of the rows, which one rank or one chunk does for all."""
    catalog = Catalog(data, model.schema, "the catalogue")
    if check:
        catalog.inspect_head()
        check_ids(catalog, config)
    return catalog
