"""What a run found: its files read back, and scored on as many target rows as memory holds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import click
import numpy as np
import qp

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Floats, blocks
from stratlearn_z.catalog import (
    SCAN_ROWS,
    Catalog,
    Photometry,
    passing_cut,
    position_columns,
    read_training_sets,
    valid_redshifts,
)
from stratlearn_z.comparison import Peer, Problem, Scorecard, run_peer, tabulated
from stratlearn_z.density import Grid
from stratlearn_z.model import Flag, Model, flag_counts
from stratlearn_z.recipes import AdaptiveParams
from stratlearn_z.report._sky import SkyMaps, sky_maps
from stratlearn_z.stages import StoredEnsemble, as_ensemble, flag_shares, open_ensemble, unwrapped
from stratlearn_z.tables import open_table

_BIN = "tomo_bin_index"
SAMPLE_VALUES = 30_000_000  # our own choice, to bound memory: 100,000 galaxies on the usual grid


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
        names: Sequence[str],
        ensemble: Any,
        tomography: Mapping[str, Any] | None,
        *,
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
        with open_ensemble(ensemble) as estimates:
            self.flag_shares = _flag_shares(estimates, target)
            sample, stride = read_sample(estimates, model.grid)
            self.sky = _sky(target, estimates)
        photometry = _photometry(target, stride)
        self.scorecards = scorecards(model, sample, photometry, source, target, peers)  # ours first
        # The last two steps may have added to `warnings`.
        audited = map(reword, model.audit.findings if model.audit else [])
        self.warnings = list(dict.fromkeys([*audited, *warnings]))

        # The figures show evenly spaced rows of the output, but for those that fail the cut.
        passes = sample.ancil["flags"] & Flag.FAILS_CUT == 0
        shown = passes if 1 < passes.sum() < len(passes) else slice(None)
        self.sample = sample[passes] if shown is passes else sample
        self.magnitude = photometry.magnitude[shown, model.schema.ref_index]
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


def _flag_shares(estimates: StoredEnsemble, target: Catalog) -> dict[Flag, float]:
    if "flags" not in estimates.ancil or len(estimates) != len(target):
        raise StratLearnError(
            f"The estimates are not those of {target.label}. Give what StratLearnEstimator "
            f"made of all its {len(target):,} rows."
        )
    flags = (estimates.column("flags", rows) for rows in blocks(len(target), SCAN_ROWS))
    return flag_shares(np.sum([*map(flag_counts, flags)], axis=0), len(target))


def _sky(target: Catalog, estimates: StoredEnsemble) -> SkyMaps | None:
    names = position_columns(target.table.columns)

    def rows() -> Iterator[Floats]:
        chunks = target.table.chunks(names, SCAN_ROWS, numeric=names)
        for own, chunk in zip(blocks(len(target), SCAN_ROWS), chunks, strict=True):
            answers = (estimates.column(name, own) for name in ("zmean", "flags"))
            yield np.stack([*(chunk[name] for name in names), *answers])

    try:
        return sky_maps(rows) if names else None
    except StratLearnError as error:  # such as hours and minutes, which must not cost the run
        warn(f"The report has no sky maps, which need positions in degrees. {error}")
        return None


def read_sample(estimates: StoredEnsemble, grid: Grid) -> tuple[qp.Ensemble, int]:
    """Every n-th density, however stored, on `grid`; and that n, as small as memory allows."""
    stride = 1 + len(estimates) * grid.size // SAMPLE_VALUES
    rows = slice(None, None, stride)
    if "yvals" in estimates.data:  # qp would normalise these again, into double precision
        stored_grid, density = estimates.grid, estimates.densities(rows)
    else:
        stored_grid, density = tabulated(estimates[rows], grid.zmax)
    ancil = {name: values[rows] for name, values in estimates.ancil.items()}
    on_grid = {"xvals": grid.nodes, "yvals": stored_grid.resampled(density, grid), "norm": False}
    return qp.Ensemble(qp.interp, on_grid, ancil), stride


def _photometry(catalog: Catalog, stride: int) -> Photometry:
    """The photometry of the rows that `read_sample` took."""
    whole = (chunk.photometry for chunk in catalog.chunks(stride * max(1, SCAN_ROWS // stride)))
    # Row numbers make a copy, where a slice would keep the whole chunk alive.
    return reduce(Photometry.joined, (own[np.arange(0, len(own), stride)] for own in whole))


def scorecards(
    model: Model,
    sample: qp.Ensemble,
    photometry: Photometry,
    source: Catalog,
    target: Catalog,
    peers: Sequence[Peer],
) -> dict[str, Scorecard]:
    """Of the target's rows in `sample`, whose `photometry` the peers are given."""
    if target.redshift_column is None:
        return {}
    truth = valid_redshifts(sample.ancil["redshift"], model.schema)
    known = np.isfinite(truth) & (sample.ancil["flags"] & Flag.FAILS_CUT == 0)
    if known.sum() < 2 or np.ptp(truth[known]) == 0:
        warn(
            f"{target.redshift_column} in the target holds too few redshifts, so nothing is scored."
        )
        return {}
    cards = {"StratLearn-z": Scorecard.of(model.grid, sample.objdata["yvals"][known], truth[known])}
    if not peers:
        return cards
    rng, most = np.random.default_rng(model.seed), AdaptiveParams.max_source
    sets = read_training_sets(source, None, max_source=most, max_target=0, rng=rng)
    scored, ref_index, limits = photometry[known], model.schema.ref_index, model.features.limits
    problem = Problem(sets.source, sets.redshift, scored, ref_index, limits, model.grid, model.seed)
    for peer in peers:
        click.echo(f"Fitting {peer.title} for comparison.")
        try:
            result = run_peer(peer, problem)
        except Exception as error:  # another package's failure must not cost the user our results
            warn(f"{peer.title} failed on these files and is left out: {error!r}.")
            continue
        cards[peer.title] = Scorecard.of(result.grid, result.density, truth[known])
    return cards
