"""Score an ensemble against its truth, whole or in chunks, each MPI rank taking a stretch of rows.

RAIL's own loop keeps only a rank's last chunk, needs an MPI build of h5py, and fails on one row.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np
import qp
from ceci.config import StageConfig
from qp.metrics import MetricInputType, MetricOutputType

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns
from stratlearn_z.stages._scored_inputs import EnsembleRows, RowOrder, Truth
from stratlearn_z.stages._stage import Inputs, Ranks

FEWEST_ROWS = 10  # in a chunk: qp fails on PIT values that are all equal
PER_GALAXY = MetricOutputType.one_value_per_distribution
OUTPUT_TAGS = {
    PER_GALAXY: "output",
    MetricOutputType.single_value: "summary",
    MetricOutputType.single_distribution: "single_distribution_summary",
}


class Evaluation:
    def __init__(self, inputs: Inputs, metrics: dict[str, Any], config: StageConfig) -> None:
        self.metrics, self.config, self._order = metrics, config, RowOrder()
        self.ensemble = EnsembleRows(inputs["input"])
        self.truth = Truth(inputs["truth"], config, self.ensemble.ancil)
        self._whole = config.force_exact or len(self.ensemble) < FEWEST_ROWS
        if len(self.ensemble) != len(self.truth):
            raise StratLearnError(
                f"There are {len(self.ensemble)} densities but {len(self.truth)} rows of truth. "
                "Pass the catalogue that was estimated as the truth."
            )
        # Most RAIL estimators write zmean only when asked to.
        kinds = {metric.metric_input_type for metric in self.metrics.values()}
        lacking = [name for name in self.config.point_estimates if name not in self.ensemble.ancil]
        if lacking and MetricInputType.point_to_point in kinds:
            raise StratLearnError(
                f"The ensemble's ancil lacks {', '.join(lacking)}. Give its estimator "
                f"calculated_point_estimates={lacking}, or change point_estimates."
            )

    def results(self, ranks: Ranks) -> dict[str, dict[str, Any]]:
        """Each output's table under its tag on rank 0, and nothing on the others."""
        shares = ranks.gathered([(self._parts(self._own_chunks(ranks)), self._order)])
        if not shares:
            return {}
        for _, theirs in shares[1:]:
            self._order.merge(theirs)
        self._order.check("the truth")
        tables: dict[str, dict[str, Any]] = {tag: {} for tag in OUTPUT_TAGS.values()}
        for names in shares[0][0]:
            metric = self.metrics[names[0]]
            parts = [part for theirs, _ in shares for part in theirs[names]]
            table = tables[OUTPUT_TAGS[metric.metric_output_type]]
            table["_".join(names)] = self._combined(metric, parts)
        return tables

    def _own_chunks(self, ranks: Ranks) -> list[slice]:
        """Of nearly equal sizes, so that none is left with too few rows for qp."""
        rows, rank, size = len(self.ensemble), ranks.rank, ranks.size
        wanted = max(ceil(rows / self.config.chunk_size), size)
        count = 1 if self._whole else min(wanted, rows // FEWEST_ROWS)
        own = range(ceil(count * rank / size), ceil(count * (rank + 1) / size))
        return [slice(rows * i // count, rows * (i + 1) // count) for i in own]

    def _parts(self, chunks: list[slice]) -> dict[tuple[str, ...], list[Any]]:
        """Each chunk's part of each result, under the names of the metric and its columns."""
        parts = defaultdict(list)
        for rows, (columns, true) in zip(chunks, self.truth.read(chunks), strict=True):
            estimate, count = self.ensemble[rows], rows.stop - rows.start
            for name in columns.keys() & self.ensemble.ancil:
                self._order.add(name, estimate.ancil[name], columns[name])
            if count == 1:  # qp needs two rows, and scoring the only one twice changes no score
                estimate = qp.concatenate([estimate] * 2)
                true = None if true is None else qp.concatenate([true] * 2)
                columns = {name: values.repeat(2) for name, values in columns.items()}
            for name, metric in self.metrics.items():
                calls = list(self._arguments(metric, estimate, columns, true))
                if obstacle := self._obstacle(metric) if calls else "does not apply to this truth":
                    if rows.start == 0:
                        warn(f"The metric {name} is left out, since it {obstacle}.")
                    continue
                for names, arguments in calls:
                    parts[name, *names].append(self._part(metric, arguments, count))
        return parts

    def _obstacle(self, metric: Any) -> str | None:
        kind = metric.metric_output_type
        if kind == MetricOutputType.single_distribution and len(self.ensemble) == 1:
            return "needs more than one galaxy"
        if not (self._whole or kind == PER_GALAXY or hasattr(metric, "accumulate")):
            return "needs force_exact=True"
        return None

    def _part(self, metric: Any, arguments: tuple[Any, ...], rows: int) -> Any:
        if metric.metric_output_type == PER_GALAXY:
            return np.asarray(metric.evaluate(*arguments))[:rows]
        return metric.evaluate(*arguments) if self._whole else metric.accumulate(*arguments)

    def _arguments(
        self, metric: Any, estimate: qp.Ensemble, columns: Columns, true: qp.Ensemble | None
    ) -> Iterator[tuple[tuple[str, ...], tuple[Any, ...]]]:
        """For each use of a metric, the names of the columns that it scores, and its arguments."""
        kind = metric.metric_input_type
        if kind == MetricInputType.single_ensemble:
            yield (), (estimate,)
        if kind == MetricInputType.dist_to_dist and true is not None:
            yield (), (estimate, true)
        for truth in filter(columns.__contains__, self.config.truth_point_estimates):
            if kind == MetricInputType.dist_to_point:
                yield (truth,), (estimate, columns[truth])
            if kind == MetricInputType.point_to_point:
                for point in self.config.point_estimates:
                    yield (point, truth), (np.ravel(estimate.ancil[point]), columns[truth])

    def _combined(self, metric: Any, parts: list[Any]) -> Any:
        if metric.metric_output_type == PER_GALAXY:
            return np.concatenate(parts).astype(float)
        result = parts[0] if self._whole else metric.finalize(parts)
        single = metric.metric_output_type == MetricOutputType.single_value
        return np.array([result]) if single else result
