"""Carry the doubt of the fit in all bands into the records of the wide survey's model."""

from dataclasses import replace
from typing import Any

import numpy as np

from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import Photometry, TrainingSets
from stratlearn_z.density import expected_crps
from stratlearn_z.model import DeepRecord, Model, Probe, SourceRecord, forecast
from stratlearn_z.recipes._examining import with_zero_point_shifts
from stratlearn_z.recipes._settings import Settings
from stratlearn_z.recipes._shift import PROBE_ROWS
from stratlearn_z.recipes.adaptive._training import Taught

VERDICTS = ("good", "care", "unreliable")
OF_FIRST_FIT = "That is of the fit in all bands, whose target is the deep fields' other galaxies."
# What places a galaxy in a tomographic bin, and so must come from the wide survey's bands.
OF_WIDE_BANDS = ("zmean", "zmode", "zmedian", "zstd", "propensity", "unsupported")


def with_deep_records(
    first: Taught, second: Taught, sets: TrainingSets, settings: Settings
) -> Model:
    """The second fit's model, in which only spectra vouch for anything.

    They tested the first fit, so its scores and its verdict stand in the place of the second's.
    """
    model, target, shift = second.teacher, second.teacher.target, second.training.shift
    deep, known = sets.deep, len(first.training.fold)
    assert deep is not None
    probe, rows = _deep_probe(first, second, _deep_modes(sets, settings))
    record = DeepRecord(
        catalogue_rows=deep.unlabelled_rows,
        inferred_galaxies=int(np.sum(second.training.view.rows >= known)),
        crps_without=_crps_without(first, second),
        probe=probe,
        weight=model.source.weight[rows],
        network=replace(model.networks, nets=model.networks.nets[:1]),
    )
    flagged = model.source.unsupported | record.flagged(shift.source.galaxies)
    placed: dict[str, Any] = vars(model.source) | {"unsupported": flagged}
    columns = {name: placed[name][rows] for name in OF_WIDE_BANDS}
    record = replace(record, probe=replace(probe, **columns))
    flagged = target.probe.unsupported | record.flagged(shift.probe.galaxies)
    wide_probe = replace(target.probe, unsupported=flagged)
    target = replace(target, probe=wide_probe, outside_share=float(flagged.mean()))
    source = _spectra(first, second, placed)
    own, theirs = forecast(source, target), first.teacher.forecast
    if VERDICTS.index(theirs.verdict) > VERDICTS.index(own.verdict):
        own = replace(own, verdict=theirs.verdict, reason=f"{theirs.reason} {OF_FIRST_FIT}")
    return replace(
        model,
        source=source,
        target=target,
        forecast=own,
        suspects=first.teacher.suspects,
        deep=record,
    )


def _spectra(first: Taught, second: Taught, placed: dict[str, Any]) -> SourceRecord:
    """Their densities and scores are the first fit's, and their point estimates the second's."""
    scored = first.teacher.source
    assert isinstance(scored, SourceRecord)
    count, rows = len(scored.redshift), second.training.view.rows
    known = np.flatnonzero(rows < count)
    arrays = {name: part for name, part in vars(scored).items() if np.shape(part)[:1] == (count,)}
    columns = {name: part[rows[known]] for name, part in arrays.items()}
    columns |= {n: placed[n][known] for n in (*OF_WIDE_BANDS, "stratum", "magnitude")}
    # The first fit's weights lead to the deep fields, and the second's from there to the target.
    weight = columns["weight"] * second.training.shift.weight[known]
    columns["weight"] = weight / weight.mean()
    reserved = np.flatnonzero(np.isin(rows[known], scored.reserved))
    columns |= {"reserved": reserved, "cosmic_deviation": placed["cosmic_deviation"]}
    return replace(scored, **columns)


def _deep_probe(first: Taught, second: Taught, modes: Floats) -> tuple[Probe, Ints]:
    """Those of the first fit's probe that the wide survey would have seen, and their rows in the
    second fit's source. `modes` are the errors of the deep bands' zero points."""
    shift, seen = first.training.shift, second.training.view.rows - len(first.training.fold)
    probe = with_zero_point_shifts(first.teacher, shift, modes, first.training.spread)
    _, own, theirs = np.intersect1d(shift.sample_rows[:PROBE_ROWS], seen, return_indices=True)
    arrays = {name: part for name, part in vars(probe).items() if np.ndim(part)}
    columns = {name: part[:, own] if part.ndim > 2 else part[own] for name, part in arrays.items()}
    return replace(probe, **columns), theirs


def _deep_modes(sets: TrainingSets, settings: Settings) -> Floats:
    """The errors of the deep bands' zero points, between the spectra and the other galaxies.

    Each field's are off by zero_point_err, e. If field f holds a share s_f of the spectra and u_f
    of the others, the two differ by e sqrt(sum (s_f - u_f)^2).
    """
    deep, errors = sets.deep, settings.schema.zero_point_errors
    assert deep is not None
    bands = np.eye(deep.labelled.magnitude.shape[1])[len(settings.schema.bands) :]
    if sets.field is None or deep.field is None:
        return bands[:0]
    count = max(sets.field.max(), deep.field.max()) + 1
    spectra, others = (np.bincount(f, minlength=count) / len(f) for f in (sets.field, deep.field))
    size = max(errors) * np.linalg.norm(spectra - others)
    return size * bands if size else bands[:0]


def _crps_without(first: Taught, second: Taught) -> float:
    """The first fit's forecast for the target, none of whose deep bands is observed."""
    model, wide = first.teacher, second.training.shift.sample[: PROBE_ROWS // 2].galaxies.photometry
    gaps = np.full((len(wide), len(model.schema.bands) - wide.magnitude.shape[1]), np.nan)
    photometry = wide.joined(Photometry(gaps, gaps, np.zeros(gaps.shape, bool)), axis=1)
    expected = expected_crps(model.grid, model.estimate(photometry)["density"])
    correction = model.forecast.crps_mean / model.target.probe.expected_crps.mean(dtype=float)
    return float(correction * expected.mean(dtype=float))
