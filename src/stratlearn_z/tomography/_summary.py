"""From each bin's sums and members to its n(z), with the figures and warnings that go with it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Floats
from stratlearn_z.density import Grid
from stratlearn_z.model import Model, Probe, SourceRecord
from stratlearn_z.tomography._sums import BinSums
from stratlearn_z.tomography.nz._estimate import doubt_of, nz_model
from stratlearn_z.tomography.nz._legacy import legacy_nz_model
from stratlearn_z.tomography.nz._members import Bin, Members
from stratlearn_z.tomography.nz._model import CAUSES
from stratlearn_z.tomography.nz._params import NzParams
from stratlearn_z.tomography.nz._shapes import Shapes

log = logging.getLogger(__name__)

LARGEST_FLAG_FACTOR = 5.0  # by which a few flagged galaxies of the model may stand for many


@dataclass(frozen=True)
class Summary:
    """The bins' n(z), on the estimates' grid."""

    density: Floats  # (bins, nodes)
    realisations: Floats  # (bins, realisations, nodes)
    figures: Columns  # a row for each bin


def records_of(model: Model) -> list[Any]:
    """The samples of galaxies that are matched to each bin: source, target and any deep field."""
    deep = [] if model.deep is None else [model.deep.probe]
    return [model.source, model.target.probe, *deep]


def bin_of(
    label: int, sums: BinSums, model: Model, grid: Grid, memberships: Sequence[Floats]
) -> Bin:
    """`memberships` has an array for each of the model's `records_of`."""
    if sums.weight <= 0 < sums.weighted_count:
        raise StratLearnError(
            f"The weights of bin {label} sum to {sums.weight:g}. Some may be negative, but each "
            "bin's total must be positive. Check phot_weightcol, or use wider bins."
        )
    if not sums.weighted_count:  # a stand-in gives an empty bin the same terms as the others
        sums = BinSums(sums.density, sums.count, weight=1, weight_squared=1)
    source, probe, *deep = records_of(model)
    factors = _flag_factors(sums, Members(probe, _or_all(memberships[1])))
    of_source, of_probe, *of_deep = (
        own * factors[record.unsupported]
        for own, record in zip(memberships, records_of(model), strict=True)
    )
    overall = grid.closed(model.grid.resampled(model.target.nz[None], grid))[0]
    floor = NzParams.outlier_floor * (overall + 0.01 * grid.closed(np.ones((1, grid.size)))[0])
    own = Bin(
        label=label,
        stack=Shapes(grid, grid.closed(sums.density[None].clip(0))[0], floor),
        sums=sums,
        source=Members(source, of_source, source.weight),
        target=Members(probe, _or_all(of_probe)),
    )
    if model.deep is None:
        return own
    inferred = model.deep.inferred_galaxies * float(of_deep[0].mean())
    count = inferred + float(of_source.sum())
    members = Members(deep[0], _or_all(of_deep[0]), model.deep.weight)
    return replace(own, deep=members, deep_count=count, inferred_share=inferred / (count or 1))


def summarized(bins: Sequence[Bin], *, n_samples: int, seed: int, weighted: bool) -> Summary:
    source = bins[0].source.record
    if source.cosmic_deviation is None:
        log.info("The model knows no fields of its source, so cosmic variance is left out.")
    has_shapes = isinstance(source, SourceRecord)
    model = nz_model(bins, NzParams()) if has_shapes else legacy_nz_model(bins)
    density, realisations = model.best(), model.sample(n_samples, seed)
    grid, empty = bins[0].stack.grid, np.array([not own.sums.weighted_count for own in bins])
    density[empty] = realisations[empty] = grid.closed(np.ones((1, grid.size)))

    known = np.where(empty, np.nan, 1) * [[1], [1 if has_shapes else np.nan]]
    figures = dict(zip(("zmean", "zstd"), grid.moments(density) * known[0], strict=True))
    for suffix, causes in {"": CAUSES, **{f"_{cause}": [cause] for cause in CAUSES}}.items():
        errors = np.sqrt(np.diagonal(model.covariance(causes), axis1=1, axis2=2)) * known
        figures |= {f"zmean_err{suffix}": errors[0], f"zstd_err{suffix}": errors[1]}
    figures |= {
        "zmean_cov": model.covariance()[0] * np.outer(~empty, ~empty) + np.diag(0 * known[0]),
        "bin_idx": np.array([own.label for own in bins]),
        "n_objects": np.array([own.sums.count for own in bins]),
        "sum_weights": np.array([own.sums.weight for own in bins]) * ~empty,
        "weighted": np.full(len(bins), weighted),
        "trusted": np.array([*map(_trusted, bins, figures["zmean_err"])]),
        "n_eff_source": np.array([own.source.effective_count() for own in bins]),
    }
    return Summary(density, realisations, figures)


def _flag_factors(sums: BinSums, probe: Members[Probe]) -> Floats:
    """For galaxies without flag 4 and with it: what gives the probe the bin's share of each."""
    wanted, found = np.clip(sums.outside / sums.weight, 0, 1), probe.mean(probe.record.unsupported)
    if not 0 < found < 1:  # the probe cannot tell
        return np.array([1, wanted > 0], float)
    return np.minimum([(1 - wanted) / (1 - found), wanted / found], LARGEST_FLAG_FACTOR)


def _or_all(membership: Floats) -> Floats:
    """A bin that a sample missed holds a rare kind of galaxy, and gets the sample's average."""
    return membership if membership.any() else np.ones(len(membership))


def _trusted(own: Bin, error: float) -> bool:
    """Warns if not."""
    sums, label = own.sums, own.label
    if not sums.weighted_count:
        warn(
            f"Bin {label} holds no galaxy, or none with any weight, so its n(z) is flat and its "
            "mean NaN. Check the bins."
        )
    elif sums.is_dominated:
        warn(
            f"One galaxy has {sums.largest_weight / sums.weight:.0%} of the weight of bin {label}, "
            f"so its {sums.count:,} galaxies count as {sums.effective_count:,.0f}. If a weight of "
            f"{sums.largest_weight:g} is a marker or a fault, set it to 0."
        )
    elif doubt := doubt_of(own):
        warn(
            f"The source hardly covers bin {label}: {doubt}. The mean is uncertain by "
            f"{error:.2g} or more. Use wider bins, or a deeper source."
        )
    else:
        return True
    return False
