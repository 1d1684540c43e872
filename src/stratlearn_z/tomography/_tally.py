"""One pass over the target's estimates, and from it each bin's n(z), however it was made."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Bools, Columns, Floats, joined
from stratlearn_z.density import Grid
from stratlearn_z.model import Flag, Model
from stratlearn_z.tomography._bins import BinSums, checked_weights
from stratlearn_z.tomography._legacy import estimate_legacy_bin
from stratlearn_z.tomography._matching import MATCHING_ROWS, SHARED_COLUMNS, membership
from stratlearn_z.tomography._members import Members
from stratlearn_z.tomography._nz import CAUSES, BinEstimate, covariance, estimate_bin

log = logging.getLogger(__name__)

LARGEST_OUTPUT_VALUES = 100_000_000  # 800 MB of realisations
UNSUPPORTED = int(Flag.OUTSIDE_SUPPORT | Flag.NO_PHOTOMETRY)


class Estimates(Protocol):
    """The target's estimates, of which only the rows that are asked for are read."""

    @property
    def grid(self) -> Grid: ...

    @property
    def ancil(self) -> Mapping[str, Any]: ...

    def __len__(self) -> int: ...

    def column(self, name: str, rows: slice) -> Any: ...

    def densities(self, rows: slice) -> Floats: ...


@dataclass(frozen=True)
class Summary:
    """The bins' n(z), on the estimates' grid."""

    density: Floats  # (bins, nodes)
    realisations: Floats  # (bins, realisations, nodes)
    figures: Columns  # a row for each bin


class Tally:
    """Each bin's sums, and a sample of the target to match the model's galaxies to.

    `labels` number the bins. A bin's draws depend on its label and the seed alone, so that it is
    the same whether it is summarized alone or with others. `weights` reads any rows' weights.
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
        most = LARGEST_OUTPUT_VALUES // (len(labels) * estimates.grid.size)
        if not 1 <= n_samples <= most:
            raise StratLearnError(f"n_samples={n_samples}: choose 1 to {most} for these bins.")
        self.estimates, self.labels, self._n_samples, self._seed = (
            estimates,
            labels,
            n_samples,
            seed,
        )
        self.sums = [BinSums(np.zeros(estimates.grid.size)) for _ in labels]
        self._shared = [name for name in SHARED_COLUMNS if name in estimates.ancil]
        self._rng = np.random.default_rng(seed)
        self._sample: list[Columns] = []
        self._weights = weights

    def weights(self, rows: slice, binned: Bools) -> Floats:
        """These rows' weights. Those that are not `binned` need have none, and get 0."""
        given = self._weights(rows) if self._weights else np.ones(len(binned))
        return checked_weights(given, binned & self._believed(rows), rows.start)

    def add(self, rows: slice, *, density: Floats, members: Bools, weight: Floats) -> None:
        """`members` has a row for each of these galaxies, and a column for each bin."""
        columns = {name: self.estimates.column(name, rows) for name in self._shared}
        outside = self.estimates.column("flags", rows) & UNSUPPORTED > 0
        believed = self._believed(rows)
        members = members & believed[:, None]
        for sums, own in zip(self.sums, members.T, strict=True):
            sums.add(
                weight=weight[own],
                density=density[own],
                zmean=columns["zmean"][own],
                zstd=columns["zstd"][own],
                outside=outside[own],
            )
        drawn = believed & (self._rng.random(len(weight)) < MATCHING_ROWS / len(self.estimates))
        columns |= {"members": members, "weight": weight}
        self._sample.append({name: values[drawn] for name, values in columns.items()})

    def summary(self, model: Model, rule: Callable[[Columns], Bools] | None = None) -> "Summary":
        """`rule` gives any galaxies' `members`, if the `SHARED_COLUMNS` settle them."""
        source, probe = model.source, model.target.probe
        target, records = joined(self._sample), filter(None, [source, probe])
        known = joined([{name: getattr(own, name) for name in self._shared} for own in records])
        bins = []
        for j, (label, sums) in enumerate(zip(self.labels, self.sums, strict=True)):
            members = membership(
                target,
                known,
                in_bin=target["members"][:, j],
                weight=target["weight"],
                chance=rule(known)[:, j].astype(float) if rule else None,
            )
            of_source, of_probe = np.split(members, [len(source.zmean)])
            own = Members(source=source, of_source=of_source, probe=probe, of_probe=of_probe)
            bins.append(self._estimated(label, sums, own))
        if source.cosmic_deviation is None:
            log.info("The model knows no fields of its source, so cosmic variance is left out.")
        return Summary(
            density=np.array([own.density for own in bins]),
            realisations=np.array([own.realisations for own in bins]),
            figures=self._figures(bins),
        )

    def _estimated(self, label: int, sums: BinSums, members: Members) -> BinEstimate:
        grid, empty = self.estimates.grid, sums.weight == 0
        estimate = estimate_legacy_bin if members.source.draws is None else estimate_bin
        found = estimate(
            grid,
            # A stand-in gives an empty bin's errors the same rows as the others'.
            BinSums(sums.density, weight=1, weight_squared=1) if empty else sums,
            members,
            n_samples=self._n_samples,
            own_rng=np.random.default_rng([self._seed, 1, label % 2**32]),  # it may be negative
            shared_rng=np.random.default_rng([self._seed, 2]),  # even between separate stages
        )
        if empty:
            warn(
                f"Bin {label} holds no galaxy, or none with any weight, so its n(z) is flat and "
                "its mean NaN. Check the bins."
            )
            flat = grid.closed(np.zeros(found.realisations.shape))
            errors = {cause: rows * 0 for cause, rows in found.errors.items()}
            errors["sampling"] = np.full((1, 2), np.nan)
            return replace(found, density=flat[0], realisations=flat, errors=errors, doubt="empty")
        if found.doubt:
            warn(
                f"The source hardly covers bin {label}: {found.doubt}. The mean is uncertain by "
                f"{found.error()[0]:.2g} or more. Use wider bins, or a deeper source."
            )
        return found

    def _believed(self, rows: slice) -> Bools:
        return self.estimates.column("flags", rows) & int(Flag.FAILS_CUT) == 0

    def _figures(self, bins: list[BinEstimate]) -> Columns:
        moments = self.estimates.grid.moments(np.array([own.density for own in bins]))
        mean, std = np.where([sums.weight > 0 for sums in self.sums], moments, np.nan)
        errors = {
            f"{name}_err{suffix}": np.array([own.error(*causes)[column] for own in bins])
            for column, name in enumerate(("zmean", "zstd"))
            for suffix, causes in {"": CAUSES, **{f"_{c}": (c,) for c in CAUSES}}.items()
        }
        return errors | {
            "bin_idx": np.array(self.labels),
            "n_objects": np.array([sums.count for sums in self.sums]),
            "weighted": np.full(len(bins), self._weights is not None),
            "zmean": mean,
            "zmean_cov": covariance(bins),
            "trusted": np.array([not own.doubt for own in bins]),
            "zstd": std,
            "n_eff_source": np.array([own.effective_source for own in bins]),
        }
