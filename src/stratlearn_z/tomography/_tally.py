"""One pass over the target's estimates, and from it each bin's n(z), figures and warnings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.base import Bools, Columns, Floats, joined
from stratlearn_z.density import Grid
from stratlearn_z.model import Flag, Model, SourceRecord
from stratlearn_z.shift import POOR_OVERLAP
from stratlearn_z.tomography._matching import SHARED_COLUMNS, bin_of, membership, records_of
from stratlearn_z.tomography.nz._legacy import legacy_nz_model
from stratlearn_z.tomography.nz._members import Bin, BinSums
from stratlearn_z.tomography.nz._model import CAUSES
from stratlearn_z.tomography.nz._terms import NzParams, nz_model

LARGEST_OUTPUT_VALUES = 100_000_000  # 400 MB of realisations
MATCHING_ROWS = 100_000  # target galaxies that matching learns from: a bin of 1% has a thousand
UNSUPPORTED = int(Flag.OUTSIDE_SUPPORT | Flag.NO_PHOTOMETRY)
# One galaxy dominates a bin if it has this share of the weight, and so many times the usual one.
DOMINANT_SHARE, DOMINANT_RATIO = 0.03, 20
THIN_BIN = 30  # effective spectra; with fewer, their scatter is itself uncertain by over 13%
UNTRUSTED_SHIFT = 0.03  # times 1 + z: ten times the error of a well-covered bin


def check_size(n_bins: int, n_samples: int, grid: Grid) -> None:
    most = LARGEST_OUTPUT_VALUES // (n_bins * grid.size)
    if not 1 <= n_samples <= most:
        raise StratLearnError(f"n_samples={n_samples}: choose 1 to {most} for these bins.")


def checked_weights(weight: Floats, needed: Bools, first_row: int) -> Floats:
    """The weights of the rows that are `needed`, and 0 for the others.

    A weight may be negative, as one that includes a galaxy's shear response can be.
    """
    if weight.dtype.kind not in "biuf":
        raise StratLearnError("The weights are not numbers. Give phot_weightcol another column.")
    weight = np.where(needed, weight.astype(float), 0)
    if (bad := np.flatnonzero(~np.isfinite(weight))).size:
        raise StratLearnError(
            f"The weight that phot_weightcol gives row {first_row + bad[0] + 1:,} is "
            f"{weight[bad[0]]:g}, but none may be missing or infinite. To leave a galaxy out of "
            "n(z), give it weight 0."
        )
    return weight


@dataclass(frozen=True)
class Summary:
    """The bins' n(z), on the estimates' grid."""

    density: Floats  # (bins, nodes)
    realisations: Floats  # (bins, realisations, nodes)
    figures: Columns  # a row for each bin


class Estimates(Protocol):
    """The target's estimates, of which only the rows that are asked for are read."""

    @property
    def grid(self) -> Grid: ...

    @property
    def ancil(self) -> Mapping[str, Any]: ...

    def __len__(self) -> int: ...

    def column(self, name: str, rows: slice) -> Any: ...

    def densities(self, rows: slice) -> Floats: ...


class Tally:
    """Each bin's sums, and a sample of the target to match the model's galaxies to.

    `labels` number the bins, and `weights` reads any rows' weights.
    """

    def __init__(
        self,
        estimates: Estimates,
        labels: Sequence[int],
        *,
        weights: Callable[[slice], Any] | None,
        n_samples: int,
        seed: int,
    ) -> None:
        check_size(len(labels), n_samples, estimates.grid)
        self.estimates, self.labels = estimates, labels
        self._n_samples, self._seed = n_samples, seed
        self.sums = [BinSums(np.zeros(estimates.grid.size)) for _ in labels]
        self._shared = [name for name in SHARED_COLUMNS if name in estimates.ancil]
        self._rng = np.random.default_rng(seed)
        self._sample: list[Columns] = []
        self._weights = weights

    def weights(self, rows: slice, binned: Bools) -> Floats:
        """These rows' weights. Those that are not `binned` need have none, and get 0."""
        given = self._weights(rows) if self._weights else np.ones(len(binned))
        return checked_weights(given, binned & self._believed(rows), rows.start)

    def add(
        self,
        rows: slice,
        *,
        density: Floats,
        members: Bools,
        weight: Floats,
        listed: Bools | bool = True,
    ) -> None:
        """`members` has a row for each of these galaxies, and a column for each bin.

        Those that are not `listed` count as if the target had never held them.
        """
        columns = {name: self.estimates.column(name, rows) for name in self._shared}
        outside = self.estimates.column("flags", rows) & UNSUPPORTED > 0
        believed = self._believed(rows) & listed
        members = members & believed[:, None]
        zmean, zstd = columns["zmean"], columns["zstd"]
        for sums, inside in zip(self.sums, members.T, strict=True):
            sums.add(weight[inside], density[inside], zmean[inside], zstd[inside], outside[inside])
        drawn = believed & (self._rng.random(len(weight)) < MATCHING_ROWS / len(self.estimates))
        columns |= {"members": members, "weight": weight}
        self._sample.append({name: values[drawn] for name, values in columns.items()})

    def bins(self, model: Model, rule: Callable[[Columns], Bools] | None = None) -> list[Bin]:
        """`rule` gives any galaxies' `members`, if the `SHARED_COLUMNS` settle them."""
        target, records = joined(self._sample), records_of(model)
        known = joined([{name: getattr(of, name) for name in self._shared} for of in records])
        starts = np.cumsum([len(record.zmean) for record in records])[:-1]
        chances = [None] * len(self.labels) if rule is None else rule(known).T.astype(float)
        bins, grid, weight = [], self.estimates.grid, target["weight"]
        for j, (label, sums) in enumerate(zip(self.labels, self.sums, strict=True)):
            in_bin = target["members"][:, j]
            members = membership(target, known, in_bin=in_bin, weight=weight, chance=chances[j])
            bins.append(bin_of(label, sums, model, grid, np.split(members, starts)))
        return bins

    def summary(self, model: Model, rule: Callable[[Columns], Bools] | None = None) -> Summary:
        weighted, bins = self._weights is not None, self.bins(model, rule)
        return summarized(bins, n_samples=self._n_samples, seed=self._seed, weighted=weighted)

    def _believed(self, rows: slice) -> Bools:
        return self.estimates.column("flags", rows) & int(Flag.FAILS_CUT) == 0


def summarized(bins: Sequence[Bin], *, n_samples: int, seed: int, weighted: bool) -> Summary:
    source = bins[0].source.record
    if source.cosmic_deviation is None:
        log.info("The model knows no fields of its source, so cosmic variance is left out.")
    has_shapes = isinstance(source, SourceRecord)
    model = nz_model(bins, NzParams()) if has_shapes else legacy_nz_model(bins)
    density, realisations = model.best(), model.sample(n_samples, seed)
    grid, empty = bins[0].stack.grid, np.array([not bin_.sums.weighted_count for bin_ in bins])
    density[empty] = realisations[empty] = grid.closed(np.ones((1, grid.size)))

    known = np.where(empty, np.nan, 1)  # an empty bin has no figures
    figures = dict(zip(("zmean", "zstd"), grid.moments(density) * known, strict=True))
    for suffix, causes in {"": CAUSES, **{f"_{cause}": [cause] for cause in CAUSES}}.items():
        of_mean, of_width = np.sqrt(np.diagonal(model.covariance(causes), axis1=1, axis2=2)) * known
        figures[f"zmean_err{suffix}"] = of_mean
        figures[f"zstd_err{suffix}"] = of_width * (1 if has_shapes else np.nan)
    figures |= {
        "zmean_cov": model.covariance()[0] * np.outer(~empty, ~empty) + np.diag(0 * known),
        "bin_idx": np.array([bin_.label for bin_ in bins]),
        "n_objects": np.array([bin_.sums.count for bin_ in bins]),
        "sum_weights": np.array([bin_.sums.weight for bin_ in bins]) * ~empty,
        "weighted": np.full(len(bins), weighted),
        "trusted": np.array([*map(_trusted, bins, figures["zmean_err"])]),
        "n_eff_source": np.array([bin_.source.effective_count() for bin_ in bins]),
    }
    return Summary(density, realisations, figures)


def _trusted(bin_: Bin, error: float) -> bool:
    """Warns if not."""
    sums, label = bin_.sums, bin_.label
    usual = (sums.weight - sums.largest_weight) / max(sums.weighted_count - 1, 1)
    dominant = max(DOMINANT_SHARE * sums.weight, DOMINANT_RATIO * usual)
    if not sums.weighted_count:
        warn(
            f"Bin {label} holds no galaxy, or none with any weight, so its n(z) is flat and its "
            "mean NaN. Check the bins."
        )
    elif sums.weighted_count > 1 and sums.largest_weight > dominant:
        warn(
            f"One galaxy has {sums.largest_weight / sums.weight:.0%} of the weight of bin {label}, "
            f"so its {sums.count:,} galaxies count as {sums.effective_count:,.0f}. If a weight of "
            f"{sums.largest_weight:g} is a marker or a fault, set it to 0."
        )
    elif reason := _why_poorly_covered(bin_):
        warn(
            f"The source hardly covers bin {label}: {reason}. The mean is uncertain by "
            f"{error:.2g} or more. Use wider bins, or a deeper source."
        )
    else:
        return True
    return False


def _why_poorly_covered(bin_: Bin) -> str:
    """Empty if the source covers the bin well enough."""
    sums, effective = bin_.sums, bin_.source.effective_count()
    if effective < THIN_BIN:
        return f"it counts as {effective:.0f} galaxies there"
    shift = sum(share * probe.mean(abs(probe.record.shift)) for probe, share in bin_.probes)
    if shift > UNTRUSTED_SHIFT * (1 + sums.zmean / sums.weight):
        return f"redshifted copies change a galaxy's zmean by {shift:.2g} on average, up or down"
    if not shift and sums.outside > POOR_OVERLAP * sums.weight:
        return f"{sums.outside / sums.weight:.0%} of the bin has flag 4"
    return ""
