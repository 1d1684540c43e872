"""Dust that could not be removed."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z.catalog._surveys import convention
from stratlearn_z.catalog.audits._protocol import Evidence, Finding


def reddening(evidence: Evidence) -> Iterator[Finding]:
    some_dereddened = any(sample.catalog.bands.dust for sample in evidence.samples)
    for sample in evidence.samples:
        catalog, bands = sample.catalog, sample.catalog.bands
        wanted = convention(bands.names[0], catalog.table.columns).ebv_col
        if bands.dust is not None:
            if count := np.isnan(bands.dust.extinction(sample.columns)).all(axis=1).sum():
                yield Finding(
                    f"{count:,} of the {len(sample.rows):,} rows read from {catalog.label} have "
                    f"NaN or a marker in {', '.join(bands.dust.columns)}, so they cannot be "
                    "dereddened and count as not observed. Fill in their extinction."
                )
        elif some_dereddened and not catalog.schema.ebv_col and wanted:
            yield Finding(
                f"The other catalogue is dereddened, but {catalog.label} has no column "
                f"{wanted!r}, and its survey publishes these fluxes behind dust. Add that column, "
                "unless you have dereddened them."
            )
