"""Photometry that is not what it seems: of stars, at a limit, in Vega, or behind unknown dust."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z.catalog._stars import marked_as_stars
from stratlearn_z.catalog._surveys import convention
from stratlearn_z.catalog.audits._protocol import Evidence, Finding
from stratlearn_z.tables import PAST_LIMIT


def point_sources(evidence: Evidence) -> Iterator[Finding]:
    if (sample := evidence.target) is None or sample.catalog.schema.target_cut:
        return
    for cut, fails in marked_as_stars(sample.catalog.table, sample.rows):
        yield Finding(
            f"{cut.names[0]} marks {fails.sum():,} of the {len(fails):,} rows read from "
            f"{sample.catalog.label} as point sources, and they are taken for galaxies. Check "
            "what the survey means by this column; stars are usually set aside with "
            f'target_cut="{cut.text}".'
        )
        return


def vega(evidence: Evidence) -> Iterator[Finding]:
    found = {
        f"{name} {offset:+g}": None
        for sample in evidence.samples
        for name, offset in zip(sample.bands.names, sample.bands.to_ab, strict=True)
        if offset and not sample.catalog.schema.ab_offsets
    }
    if found:
        yield Finding(
            "By their units or names these are Vega magnitudes, and they are converted to AB: "
            f"{', '.join(found)}. To add other amounts, or none, set ab_offsets."
        )


def upper_limits(evidence: Evidence) -> Iterator[Finding]:
    for sample in evidence.samples:
        bands = sample.bands
        counts = np.sum(bands.values(sample.columns) == PAST_LIMIT, axis=0)
        if counts.any() and bands.zero_points is None:
            each = ", ".join(f"{b} {n:,}" for b, n in zip(bands.names, counts, strict=True) if n)
            yield Finding(
                f"{counts.sum():,} magnitudes in the {len(sample.rows):,} rows read from "
                f"{sample.catalog.label} are upper limits, and are read as non-detections: {each}. "
                "They follow a >, or lie near the band's limit without an error. If they are "
                "measurements, give them errors."
            )


def reddening(evidence: Evidence) -> Iterator[Finding]:
    some_dereddened = any(sample.catalog.bands.dust for sample in evidence.samples)
    for sample in filter(None, (evidence.source, evidence.target)):
        catalog, bands = sample.catalog, sample.bands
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
