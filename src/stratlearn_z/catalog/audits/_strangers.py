"""What is no measured galaxy: stars in the source or the target, and upper limits."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.catalog._cut import Cut, quoted
from stratlearn_z.catalog._labels import STELLAR_REACH
from stratlearn_z.catalog._rows import take
from stratlearn_z.catalog._usual_columns import point_source_columns
from stratlearn_z.catalog.audits._protocol import Evidence, Finding
from stratlearn_z.tables import PAST_LIMIT

FASTEST_STAR = 0.002  # 600 km/s, about the Galaxy's speed of escape
# Galaxies grow more numerous with distance, so no such pile is theirs.
FEWEST_STARS, PILE = 3, 3
SPREADS = 6  # times the pile's median |z|, which is 4 standard deviations


def stars(evidence: Evidence) -> Iterator[Finding]:
    if evidence.source is None or evidence.labels is None:
        return
    z = np.abs(evidence.labels.redshift)
    pile = z[(z > 0) & (z < FASTEST_STAR)]  # exactly 0 is the audit of placeholders' to judge
    beside = np.sum((z >= FASTEST_STAR) & (z < 2 * FASTEST_STAR))
    if len(pile) < FEWEST_STARS or len(pile) < PILE * beside:
        return
    reach = np.clip(SPREADS * np.median(pile), FASTEST_STAR, STELLAR_REACH)
    yield Finding(
        f"{np.sum(z < reach):,} of the {len(z):,} redshifts of {evidence.source.catalog.label} "
        f"pile up within {reach:.2g} of zero, so they are stars. They are left out, and listed "
        "among the suspects.",
        doubted=z < reach,
        reason="star",
    )


def point_sources(evidence: Evidence) -> Iterator[Finding]:
    if (sample := evidence.target) is None or sample.catalog.schema.target_cut:
        return
    table = sample.catalog.table
    for column, rule in point_source_columns(table.columns).items():
        cut = Cut.parse(f"{quoted(column)} {rule}", "target_cut")
        try:
            passes, fails = cut.judge(take(table, sample.rows, [column]))
        except StratLearnError:  # another survey's column of the same name
            continue
        if passes.any() and fails.any():
            yield Finding(
                f"{column} marks {fails.sum():,} of the {len(fails):,} rows read from "
                f"{sample.catalog.label} as point sources, and they are taken for galaxies. Check "
                "what the survey means by this column; stars are usually set aside with "
                f'target_cut="{cut.text}".'
            )
            return


def upper_limits(evidence: Evidence) -> Iterator[Finding]:
    for sample in evidence.samples:
        bands = sample.catalog.bands
        counts = np.sum(bands.values(sample.columns) == PAST_LIMIT, axis=0)
        if counts.any() and bands.zero_points is None:
            each = ", ".join(f"{b} {n:,}" for b, n in zip(bands.names, counts, strict=True) if n)
            yield Finding(
                f"{counts.sum():,} magnitudes in the {len(sample.rows):,} rows read from "
                f"{sample.catalog.label} are upper limits, and are read as non-detections: {each}. "
                "They follow a >, or lie near the band's limit without an error. If they are "
                "measurements, give them errors."
            )
