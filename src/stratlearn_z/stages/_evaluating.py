"""Score an ensemble against its truth, whole or in chunks, each MPI rank taking a stretch of rows.

RAIL's own loop keeps only a rank's last chunk, needs an MPI build of h5py, and fails on one row.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np
import qp
from ceci.config import StageConfig
from numpy.typing import NDArray
from pandas.util import hash_array
from qp.metrics import MetricInputType, MetricOutputType

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns
from stratlearn_z.catalog import HIGHEST_REDSHIFT, encode_ids
from stratlearn_z.stages._stage import Inputs, Ranks
from stratlearn_z.stages._stored_estimates import is_hdf5_ensemble, open_ensemble
from stratlearn_z.tables import Table, open_table

FEWEST_ROWS = 10  # in a chunk: qp fails on PIT values that are all equal
PER_GALAXY = MetricOutputType.one_value_per_distribution
OUTPUT_TAGS = {
    PER_GALAXY: "output",
    MetricOutputType.single_value: "summary",
    MetricOutputType.single_distribution: "single_distribution_summary",
}
LOWEST_REDSHIFT = -0.1  # spectra of nearby objects can give slightly negative redshifts


class Evaluation:
    """Its inputs stay open until `files` is closed."""

    def __init__(
        self, inputs: Inputs, metrics: dict[str, Any], config: StageConfig, files: ExitStack
    ) -> None:
        self.metrics, self.config, self._order = metrics, config, RowOrder()
        self.ensemble, truth = files.enter_context(open_ensemble(inputs["input"])), inputs["truth"]
        if isinstance(truth, qp.Ensemble) or is_hdf5_ensemble(truth):
            self.truth: Any = files.enter_context(open_ensemble(truth))
        else:
            group, redshifts = config.hdf5_groupname, list(config.truth_point_estimates)
            self.truth = open_table(truth, group=group, needs=redshifts, label="the truth")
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
        self._order.check("the truth", *(theirs for _, theirs in shares[1:]))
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
        parts, of_table = defaultdict(list), isinstance(self.truth, Table)
        held = self._true_columns(chunks[0].start, chunks[-1].stop) if of_table and chunks else {}
        for rows in chunks:
            first, count = rows.start - chunks[0].start, rows.stop - rows.start
            columns = {name: values[first : first + count] for name, values in held.items()}
            estimate, true = self.ensemble[rows], None if of_table else self.truth[rows]
            for name in columns.keys() & set(self.ensemble.ancil):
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
                each = metric.metric_output_type == PER_GALAXY
                score = metric.evaluate if each or self._whole else metric.accumulate
                for names, arguments in calls:
                    part = score(*arguments)
                    parts[name, *names].append(np.asarray(part)[:count] if each else part)
        return parts

    def _true_columns(self, start: int, stop: int) -> Columns:
        """The redshifts, and what the ancil has too. They fit in memory where densities may not."""
        table, redshifts = self.truth, list(self.config.truth_point_estimates)
        remedy = "Set truth_point_estimates, or hdf5_groupname if it is in a group."
        found = table.match(redshifts, remedy=remedy)
        columns = {name: name for name in table.columns if name in self.ensemble.ancil} | found
        wanted, numeric = list(dict.fromkeys(columns.values())), list(found.values())
        chunks = table.chunks(wanted, stop - start, start=start, stop=stop, numeric=numeric)
        held = {name: whole[column] for whole in chunks for name, column in columns.items()}
        for name in redshifts:  # RAIL would score markers as redshifts
            if bad := np.sum(~((held[name] > LOWEST_REDSHIFT) & (held[name] < HIGHEST_REDSHIFT))):
                raise StratLearnError(
                    f"{bad} values of {name!r} in the truth are NaN or markers. "
                    "Remove those rows from both the truth and the ensemble."
                )
        return held

    def _obstacle(self, metric: Any) -> str | None:
        kind = metric.metric_output_type
        if kind == MetricOutputType.single_distribution and len(self.ensemble) == 1:
            return "needs more than one galaxy"
        if not (self._whole or kind == PER_GALAXY or hasattr(metric, "accumulate")):
            return "needs force_exact=True"
        return None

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


@dataclass
class RowOrder:
    """Notices that two tables, which are paired row by row, hold the same rows in another order.

    A column is shuffled if it differs somewhere though its values' hashes sum to the same.
    """

    differing: Counter[str] = field(default_factory=Counter)
    balance: Counter[str] = field(default_factory=Counter)

    def add(self, name: str, ours: Any, theirs: Any) -> None:
        """The same rows of a column that both tables have."""
        first, second = _hashed(np.ravel(ours)), _hashed(np.ravel(theirs))
        self.differing[name] += int(np.sum(first != second))
        self.balance[name] += int(first.sum()) - int(second.sum())

    def check(self, table: str, *others: "RowOrder") -> None:
        """Once every row has been added, here or to the `others` of other ranks."""
        for other in others:
            self.differing.update(other.differing)
            self.balance.update(other.balance)
        if shuffled := [name for name in sorted(+self.differing) if not self.balance[name] % 2**64]:
            raise StratLearnError(
                f"By their {shuffled[0]!r}, the rows of {table} are in another order than the "
                "ensemble's. Put them in the order in which they were estimated."
            )


def _hashed(values: NDArray[Any]) -> NDArray[np.uint64]:
    """The same for equal values, whatever their width or encoding."""
    if values.dtype.kind in "biuf":
        return hash_array(values.astype(float if values.dtype.kind == "f" else np.int64))
    return hash_array(encode_ids(values).astype(object), categorize=False)
