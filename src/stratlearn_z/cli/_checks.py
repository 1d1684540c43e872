"""What `run` can refuse before any time goes into a fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z._options import FIT, PAIR
from stratlearn_z.catalog import SCAN_ROWS, Catalog
from stratlearn_z.cli._request import Request
from stratlearn_z.density import Grid
from stratlearn_z.model import Model
from stratlearn_z.stages import CopiedColumns, id_names
from stratlearn_z.tomography import check_size, checked_weights


def check_catalogues(
    request: Request, target: Catalog, grid: Grid, binning: dict[str, Any] | None
) -> None:
    """`binning` holds the summarizer's options, if bins were asked for."""
    if request.compare and target.redshift_column is None:
        raise StratLearnError(
            f"--compare scores against true redshifts, but {target.label} has no column "
            f"{target.schema.redshift_col!r}. Add it, or leave --compare out."
        )
    id_names(target.id_column)
    target.id_dtype()
    if binning:
        _check_grid(binning, grid)
        _check_weights(target, binning)
    CopiedColumns.of(target, request.kept)


def _check_grid(binning: dict[str, Any], grid: Grid) -> None:
    edges, count = binning["bin_edges"], binning["n_bins"]
    try:
        check_size(count, StratLearnSummarizer.config_options["n_samples"].default, grid)
    except StratLearnError:
        raise StratLearnError(
            f"The realisations of {count} bins on a grid of {grid.size:,} nodes would not fit in "
            "memory. Ask for fewer bins, or fit with a lower --zmax."
        ) from None
    if edges and (edges[1] <= grid.zmin or edges[-2] >= grid.zmax):
        warn(
            f"bin_edges makes a bin outside the redshift grid, {grid.zmin:g} to {grid.zmax:g}, "
            "so it will be empty."
        )


def _check_weights(target: Catalog, binning: dict[str, Any]) -> None:
    """Only the rows that can be binned need a weight: those with photometry that pass the cut."""
    name, wanted = binning["phot_weightcol"], 1 if binning["bin_edges"] else binning["n_bins"]
    try:
        columns = list(target.table.match([name] if name else []).values())
    except StratLearnError as error:
        raise StratLearnError(f"{error} Correct phot_weightcol, or leave it out.") from None
    weights = target.table.chunks(columns, SCAN_ROWS, numeric=columns)
    count, total = 0, 0.0
    for number, chunk in enumerate(target.chunks(SCAN_ROWS)):
        needed = chunk.photometry.usable & (True if chunk.passes is None else chunk.passes)
        given = next(weights)[columns[0]] if name else np.ones(len(needed))
        weight = checked_weights(given, needed, number * SCAN_ROWS)
        count, total = count + int(np.count_nonzero(weight)), total + weight.sum()
        if count >= wanted and not name:
            return
    if name and total <= 0:
        raise StratLearnError(
            f"The weights in {name!r} add up to {total:g} over the galaxies of {target.label} that "
            "can be binned, and n(z) needs a positive total. Give phot_weightcol another column."
        )
    if 0 < count < wanted:  # with none, the fit names the cause
        raise StratLearnError(f"Only {count} galaxies can be binned, fewer than n_bins={wanted}.")


def check_stored_options(request: Request, model: Model) -> None:
    """The first command may be repeated with --model, but no option of its fit may change."""
    limits = dict(zip(model.schema.bands, model.features.limits.tolist(), strict=True))
    options = request.given(*PAIR, *FIT)
    fitted = vars(model.schema) | {
        "recipe": model.recipe,
        "zmax": model.grid.zmax,
        "mag_limits": {band: limits.get(band) for band in options.get("mag_limits", ())},
        "redshifted_copies": options.get("redshifted_copies") or model.target.probe.has_copies,
        "seed": options.get("seed"),  # n(z) may be drawn with another
    }
    for option in (*PAIR, *FIT):
        if option.name in options and _plain(options[option.name]) != _plain(fitted[option.name]):
            raise StratLearnError(
                f"{option.flag} would change the fit, and {request.model} was fitted with "
                f"{fitted[option.name]!r}. Leave {option.flag} out, or leave --model out to fit "
                "again."
            )


def _plain(value: Any) -> Any:
    """Every way to say "none" is None, and NaN, which may be a marker, equals itself."""
    if isinstance(value, float) and np.isnan(value):
        return "nan"
    return None if isinstance(value, str) and value.lower() == "none" else value or None


def as_applied(model: Model, source: Catalog, target: Catalog) -> Model:
    """A stored model, whose verdict is at best `care` for other catalogues than its own."""
    forecast = model.forecast
    for catalog, record in ((source, model.source), (target, model.target)):
        if record.catalogue_rows in (0, len(catalog)):
            continue
        warn(
            f"The model was fitted with {record.catalogue_rows:,} rows in place of the "
            f"{len(catalog):,} of {catalog.label}. Its forecast, its verdict and the errors of "
            "n(z) hold only if those rows are a fair sample of these."
        )
        if forecast.verdict == "good":
            reason = "Use these redshifts with care: the model was fitted for other catalogues."
            forecast = replace(forecast, verdict="care", reason=reason)
    return replace(model, forecast=forecast)
