"""What a run found, gathered from its model and its files for the page and the summary."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import qp

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, Ints, blocks
from stratlearn_z.catalog import SCAN_ROWS, Catalog, passing_cut, position_columns, valid_redshifts
from stratlearn_z.comparison import (
    Peer,
    Scorecard,
    as_ensemble,
    read_photometry,
    read_sample,
    scorecards,
)
from stratlearn_z.model import Flag, Model, flag_counts
from stratlearn_z.report._sky import SkyMaps, sky_maps
from stratlearn_z.stages import flag_shares
from stratlearn_z.tables import open_table

_BIN = "tomo_bin_index"


@dataclass(frozen=True, kw_only=True)
class BinnedTruth:
    """Arrays have a value for each row of the findings' sample."""

    redshift: Floats  # NaN where there is none
    bin_index: Ints
    weight: Floats

    def moments(self, index: int) -> tuple[float, float]:
        """A bin's true mean and standard deviation."""
        own = (self.bin_index == index) & np.isfinite(self.redshift) & (self.weight > 0)
        if not own.any():
            return np.nan, np.nan
        z, share = self.redshift[own], self.weight[own] / self.weight[own].sum()
        return float(share @ z), float(np.sqrt(share @ (z - share @ z) ** 2))


@dataclass(frozen=True, kw_only=True)
class Findings:
    source_name: str
    target_name: str
    model: Model
    rows: int
    flag_shares: dict[Flag, float]  # but for flag 16, of the rows that pass the cut
    sample: qp.Ensemble  # evenly spaced rows of the output, or all, but for flag 16
    warnings: list[str]
    scorecards: dict[str, Scorecard] = field(default_factory=dict)  # ours first; none if no truth
    tomography: tuple[qp.Ensemble, qp.Ensemble] | None = None  # single_NZ and its realisations
    magnitude: Floats | None = None  # of each row of `sample`, in the reference band
    bin_index: Ints | None = None  # of each row of `sample`
    phot_weightcol: str | None = None  # the ancil's column that n(z) is weighted by, if known
    sky: SkyMaps | None = None  # of every row, if the target has positions
    files: Mapping[str, str] = field(default_factory=dict)  # what each one holds, by name
    readings: tuple[str, str]  # how the source's bands were read, and the target's
    passing_cut: int  # rows of the source

    @property
    def truth(self) -> Floats | None:
        """The true redshift of each row of `sample`, or NaN; None if nothing was scored."""
        if not self.scorecards:
            return None
        return valid_redshifts(self.column("redshift"), self.model.schema)

    @property
    def weighted(self) -> bool:
        """Whether the bins' n(z) are."""
        return bool(self.tomography and np.any(self.tomography[0].ancil.get("weighted", False)))

    @property
    def binned_truth(self) -> BinnedTruth | None:
        """None too if the weights are unknown, since an unweighted truth would mislead."""
        truth, name = self.truth, self.phot_weightcol
        if truth is None or self.bin_index is None or (self.weighted and not name):
            return None
        weight = self.column(name).astype(float) if name else np.ones(len(truth))
        return BinnedTruth(redshift=truth, bin_index=self.bin_index, weight=weight)

    def column(self, name: str) -> Floats:
        return np.ravel(self.sample.ancil[name])


def gather(
    model: Model,
    source: Catalog,
    target: Catalog,
    *,
    names: tuple[str, str],
    ensemble: Path,
    tomography: Mapping[str, Any],
    peers: list[Peer],
    warnings: list[str],
    files: Mapping[str, str],
    reword: Callable[[str], str] = str,
    phot_weightcol: str | None = None,
) -> Findings:
    """Read back what a run wrote, and score it and the peers if the target has true redshifts.

    `names` are the source's and the target's. `tomography` holds the summarizer's outputs by tag,
    if it ran. `reword` is what was done to the `warnings`, so that an audit's finding is
    recognised among them.
    """
    shares = _flag_shares(ensemble, target)
    sample, stride = read_sample(ensemble, model.grid)
    magnitude = read_photometry(target, stride).magnitude[:, model.schema.ref_index]
    cards = scorecards(model, sample, stride, source, target, peers)  # may add to `warnings`
    sky = _sky(target, ensemble)  # as may this
    audited = map(reword, model.audit.findings if model.audit else [])
    nz, bin_index = None, None
    if tomography:
        nz = as_ensemble(tomography["single_NZ"]), as_ensemble(tomography["output"])
        bins = open_table(tomography["tomography_bins"], needs=[_BIN], label="the bins")
        chunks = bins.chunks([_BIN], stride * SCAN_ROWS)
        bin_index = np.concatenate([chunk[_BIN][::stride].copy() for chunk in chunks])
    believed = sample.ancil["flags"] & Flag.FAILS_CUT == 0
    if 1 < believed.sum() < len(believed):
        sample, magnitude = sample[believed], magnitude[believed]
        bin_index = None if bin_index is None else bin_index[believed]
    return Findings(
        source_name=names[0],
        target_name=names[1],
        model=model,
        rows=len(target),
        flag_shares=shares,
        sample=sample,
        warnings=list(dict.fromkeys([*audited, *warnings])),
        scorecards=cards,
        tomography=nz,
        magnitude=magnitude,
        bin_index=bin_index,
        phot_weightcol=phot_weightcol,
        sky=sky,
        files=files,
        readings=(str(source.bands), str(target.bands)),
        passing_cut=int(passing_cut(source).sum()),
    )


def _flag_shares(ensemble: Path, target: Catalog) -> dict[Flag, float]:
    with h5py.File(ensemble) as file:
        if (flags := file.get("ancil/flags")) is None or len(flags) != len(target):
            raise StratLearnError(
                f"The estimates are not those of {target.label}. Give what StratLearnEstimator "
                f"made of all its {len(target):,} rows."
            )
        counts = np.sum([flag_counts(flags[part]) for part in blocks(len(flags), SCAN_ROWS)], 0)
    return flag_shares(counts, len(target))


def _sky(target: Catalog, ensemble: Path) -> SkyMaps | None:
    names = position_columns(target.table.columns)

    def rows() -> Iterator[Floats]:
        with h5py.File(ensemble) as file:
            chunks = target.table.chunks(names, SCAN_ROWS, numeric=names)
            for own, chunk in zip(blocks(len(target), SCAN_ROWS), chunks, strict=True):
                estimates = (file["ancil"][name][own].ravel() for name in ("zmean", "flags"))
                yield np.stack([*(chunk[name] for name in names), *estimates])

    try:
        return sky_maps(rows) if names else None
    except StratLearnError as error:  # such as hours and minutes, which must not cost the run
        warn(f"The report has no sky maps, which need positions in degrees. {error}")
        return None
