"""What a run found, gathered from its model and its files for the page and the summary."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import qp

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Floats, blocks
from stratlearn_z.catalog import SCAN_ROWS, Catalog, passing_cut, position_columns, valid_redshifts
from stratlearn_z.comparison import Peer, read_photometry, read_sample, scorecards
from stratlearn_z.model import Flag, Model, flag_counts
from stratlearn_z.report._sky import SkyMaps, sky_maps
from stratlearn_z.stages import as_ensemble, flag_shares, unwrapped
from stratlearn_z.tables import open_table

_BIN = "tomo_bin_index"


class Findings:
    """Reads back what a run wrote, and scores it and the peers if the target has true redshifts.

    `names` are the source's and the target's. `tomography` holds the summarizer's outputs by tag,
    if it ran, and `files` what each file of the run holds. `reword` is what was done to the
    `warnings`, so that an audit's finding is recognised among them.
    """

    def __init__(
        self,
        model: Model,
        source: Catalog,
        target: Catalog,
        *,
        names: Sequence[str],
        ensemble: Path,
        tomography: Mapping[str, Any] | None,
        warnings: list[str],
        peers: Sequence[Peer] = (),
        files: Mapping[str, str] | None = None,
        reword: Callable[[str], str] = str,
        phot_weightcol: str | None = None,
    ) -> None:
        self.model, self.files, self.rows = model, files or {}, len(target)
        self.source_name, self.target_name = names
        self.phot_weightcol = phot_weightcol  # the ancil's column that weights n(z), if known
        self.readings = str(source.bands), str(target.bands)  # how each one's bands were read
        self.passing_cut = int(passing_cut(source).sum())  # rows of the source
        self.flag_shares = _flag_shares(ensemble, target)
        sample, stride = read_sample(ensemble, model.grid)
        self.scorecards = scorecards(model, sample, stride, source, target, peers)  # ours first
        self.sky = _sky(target, ensemble)
        # The last two steps may have added to `warnings`.
        audited = map(reword, model.audit.findings if model.audit else [])
        self.warnings = list(dict.fromkeys([*audited, *warnings]))

        # The figures show evenly spaced rows of the output, but for those that fail the cut.
        passes = sample.ancil["flags"] & Flag.FAILS_CUT == 0
        shown = passes if 1 < passes.sum() < len(passes) else slice(None)
        self.sample = sample[passes] if shown is passes else sample
        self.magnitude = read_photometry(target, stride).magnitude[shown, model.schema.ref_index]
        self.truth = np.full(len(self.magnitude), np.nan)  # each one's true redshift, if scored
        if self.scorecards:
            self.truth = valid_redshifts(self.column("redshift"), model.schema)
        self.tomography: tuple[qp.Ensemble, ...] = ()  # single_NZ and its realisations
        if tomography:
            self.tomography = tuple(as_ensemble(tomography[tag]) for tag in ("single_NZ", "output"))
            bins = unwrapped(tomography["tomography_bins"])
            table = open_table(bins, needs=[_BIN], label="the bins")
            parts = [own[_BIN][::stride].copy() for own in table.chunks([_BIN], stride * SCAN_ROWS)]
            self.bin_index = np.concatenate(parts)[shown]

    @property
    def weighted(self) -> bool:
        """Whether the bins' n(z) are."""
        return bool(self.tomography and np.any(self.tomography[0].ancil.get("weighted", False)))

    @property
    def binned_truth(self) -> Columns:
        """The true `redshift`, `bin_index` and `weight` of each row of `sample`, if known.

        It is empty if the weights are unknown, since an unweighted truth would mislead.
        """
        truth, name = self.truth, self.phot_weightcol
        if not self.scorecards or not self.tomography or (self.weighted and not name):
            return {}
        weight = self.column(name).astype(float) if name else np.ones(len(truth))
        return {"redshift": truth, "bin_index": self.bin_index, "weight": weight}

    def column(self, name: str) -> Floats:
        return np.ravel(self.sample.ancil[name])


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
