"""What a model keeps of its source: out-of-fold scores, and the redshifts that look wrong."""

import logging

import numpy as np
from scipy.special import expit

from stratlearn_z.base import Columns, Floats, Ints, blocks, joined
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.density import RESERVED, JudgedLabels, Training, density_scores, expected_crps
from stratlearn_z.model._finishing import point_estimates
from stratlearn_z.model._forecast import WEIGHT_POWER
from stratlearn_z.model._records import SourceRecord, Suspects
from stratlearn_z.recipes import FittedRecipe

log = logging.getLogger(__name__)

POOL_ROWS = 1500  # our own choice: enough for a ratio of widths good to 1%


def source_record(
    catalogue_rows: int, training: Training, fitted: FittedRecipe, logit: Floats, stratum: Ints
) -> SourceRecord:
    grid = training.grid

    def summary(rows: slice) -> Columns:
        density = grid.closed(fitted.blend.grid.resampled(fitted.held_out(rows), grid))
        scores = density_scores(grid, density, training.redshift[rows])
        scores["expected_crps"] = expected_crps(grid, density)
        return point_estimates(grid, density) | {k: v.astype(np.float32) for k, v in scores.items()}

    weight = training.weight * training.labels.trust
    columns = joined(training.spread(summary, blocks(len(logit), 1024)))
    # Users get the pool, which is wider than the single nets that were scored.
    rows = np.arange(0, len(logit), 1 + len(logit) // POOL_ROWS)
    pooled = fitted.blend.density(training.source[rows], stratum[rows])
    mild = weight[rows] ** WEIGHT_POWER
    widening = (
        mild @ expected_crps(fitted.blend.grid, pooled) / (mild @ columns["expected_crps"][rows])
    )
    columns["expected_crps"] *= max(widening, 1)
    return SourceRecord(
        catalogue_rows=catalogue_rows,
        redshift=training.redshift,
        magnitude=training.source.magnitude[:, training.features.ref_index].astype(np.float32),
        propensity=expit(logit),
        stratum=(stratum + 1).astype(np.int16),
        weight=weight / weight.mean(),
        reserved=np.flatnonzero(training.fold == RESERVED),
        label_error=training.labels.error.astype(np.float32),
        **columns,
    )


def suspects(
    sets: TrainingSets, rows: Ints, judged: JudgedLabels | None, record: SourceRecord
) -> Suspects | None:
    """`rows` are the galaxies of `sets` that the record holds."""
    if judged is None:
        return None
    order = np.argsort(-judged.wrong_chance, kind="stable")[: np.sum(judged.wrong_chance > 0.5)]
    log.info(
        f"About {judged.wrong_share:.1%} of the source's redshifts are wrong. Galaxies whose "
        f"redshift is more likely wrong than right, listed in `suspects`: {len(order):,}."
    )
    ids = rows[order] if sets.ids is None else sets.ids[rows[order]]
    labels = sets.redshift[rows[order]]
    return Suspects(
        judged.wrong_share, ids, labels, record.zmode[order], judged.wrong_chance[order]
    )
