"""Photometry that is not what it seems: Vega, limits, unknown dust, odd errors, or stars."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product

import numpy as np

from stratlearn_z._errors import StratLearnError, StratLearnWarning
from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog._catalog import Catalog, Sample
from stratlearn_z.catalog._cut import Cut, quoted
from stratlearn_z.catalog._names import bare
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog._rows import HEAD_ROWS, take
from stratlearn_z.catalog._surveys import convention
from stratlearn_z.tables import PAST_LIMIT, Table

FEWEST_ROWS, MOST_ROWS = 100, 5000
# Sky noise makes log10 of a magnitude's error rise by 0.4 a magnitude, and nothing makes it rise
# faster. That of a variance rises twice as fast, and that of a weight falls.
STEEPEST, FALLING = 0.55, -0.15
NARROWEST = 0.3  # magnitudes between the groups that a slope is measured from
USELESS_ERROR = 3.0  # magnitudes
# Negative fluxes are noise, so their median size is 0.67 errors. These allow a factor of six.
NEGATIVE_PULLS = (0.11, 4.0)
FEWEST_NEGATIVE = 20

_WEIGHTS = "fall where the noise rises, so they look like weights or inverse variances"
_VARIANCES = "rise twice as fast as noise does, so they look like variances"
_UNIT = "do not fit the size of the noise, so they may be variances, weights or in another unit"
# Columns that mark point sources, and what the galaxies have in each.
_EXTENDED = {
    "refextendedness": "> 0.5",
    r"\w*extendedness(value)?": "> 0.5",
    r"ext(mash|coadd|xgb|sof)|extendedclass\w*": ">= 2",
    r"(morph)?type": "!= 'PSF'",
    r"(spec|obj|sp)?(class|type)": "not in ('STAR', 'Star', 'star')",
    r"\w*classstar\w*|stellarity": "< 0.9",
    r"pointlike(prob|flag)|probpsf|pstar|probstar|starprob": "< 0.5",
    r"(is)?(star|pointsource)|starflag|flagstar": "!= 1",
    "sg2dphot": "not in (1, 4, 5)",
}


class AuditWarning(StratLearnWarning):
    """A likely fault in a catalogue."""


def tell(findings: Iterable[str]) -> None:
    for finding in findings:
        warnings.warn(finding, AuditWarning, stacklevel=2)


def audit_target(target: Catalog) -> Photometry | None:
    """Audit the first rows of a catalogue that is to be estimated, and return their photometry."""
    if not len(rows := target.passing(np.arange(min(len(target), HEAD_ROWS)))):
        return None
    (sample,) = target.samples(rows, [target.bands])
    tell(audit_readings([], sample))
    return sample.photometry


def audit_readings(source: list[Sample], target: Sample | None) -> Iterator[str]:
    """`source` has the wide bands and then each deep one. A later target is audited alone."""
    samples = [*source, target] if target else source
    if target and not target.catalog.schema.target_cut:
        yield from _point_sources(target)
    for audit, sample in product((_upper_limits, _odd_errors), samples):
        yield from audit(sample)
    yield from _vega(samples)
    yield from _reddening(list(filter(None, [*source[:1], target])))


def _point_sources(sample: Sample) -> Iterator[str]:
    for cut, fails in islice(marked_as_stars(sample.catalog.table, sample.rows), 1):
        yield (
            f"{cut.names[0]} marks {fails.sum():,} of the {len(fails):,} rows read from "
            f"{sample.catalog.label} as point sources, and they are taken for galaxies. Check "
            "what the survey means by this column; stars are usually set aside with "
            f'target_cut="{cut.text}".'
        )


def _vega(samples: list[Sample]) -> Iterator[str]:
    found = {
        f"{name} {offset:+g}": None
        for sample in samples
        for name, offset in zip(sample.bands.names, sample.bands.to_ab, strict=True)
        if offset and not sample.catalog.schema.ab_offsets
    }
    if found:
        yield (
            "By their units or names these are Vega magnitudes, and they are converted to AB: "
            f"{', '.join(found)}. To add other amounts, or none, set ab_offsets."
        )


def _upper_limits(sample: Sample) -> Iterator[str]:
    if sample.bands.zero_points is None and (limit := sample.values == PAST_LIMIT).any():
        counts = zip(sample.bands.names, limit.sum(axis=0), strict=True)
        each = ", ".join(f"{band} {count:,}" for band, count in counts if count)
        yield (
            f"{limit.sum():,} magnitudes in the {len(sample.rows):,} rows read from "
            f"{sample.catalog.label} are upper limits, and are read as non-detections: {each}. "
            "They follow a >, or lie near the band's limit without an error. If they are "
            "measurements, give them errors."
        )


def _reddening(samples: list[Sample]) -> Iterator[str]:
    some_dereddened = any(sample.bands.dust for sample in samples)
    for sample in samples:
        catalog, bands = sample.catalog, sample.bands
        wanted = convention(bands.names[0], catalog.table.columns).ebv_col
        if bands.dust is not None:
            if count := np.isnan(bands.dust.extinction(sample.columns)).all(axis=1).sum():
                yield (
                    f"{count:,} of the {len(sample.rows):,} rows read from {catalog.label} have "
                    f"NaN or a marker in {', '.join(bands.dust.columns)}, so they cannot be "
                    "dereddened and count as not observed. Fill in their extinction."
                )
        elif some_dereddened and not catalog.schema.ebv_col and wanted:
            yield (
                f"The other catalogue is dereddened, but {catalog.label} has no column "
                f"{wanted!r}, and its survey publishes these fluxes behind dust. Add that column, "
                "unless you have dereddened them."
            )


def _odd_errors(sample: Sample) -> Iterator[str]:
    if sample.errors is None:
        return
    bands, stride = sample.bands, 1 + len(sample.rows) // MOST_ROWS
    in_flux, values = bands.zero_points is not None, sample.values[::stride]
    values, errors = values if in_flux else bands.markers.measured(values), sample.errors[::stride]
    judge = _of_fluxes if in_flux else _of_magnitudes
    faults: dict[str, list[str]] = {}
    for name, value, error in zip(bands.errors, values.T, errors.T, strict=True):
        known = np.isfinite(value) & np.isfinite(error) & (error > 0)
        if known.sum() >= FEWEST_ROWS and (fault := judge(value[known], error[known])):
            faults.setdefault(fault, []).append(name)
    for fault, names in faults.items():
        yield (
            f"In {sample.catalog.label}, the values of {', '.join(names)} {fault}. Convert "
            "them to standard errors, or set err_bands=[] to go without. A column with ivar "
            "in its name is read as an inverse variance."
        )


def _of_magnitudes(magnitude: Floats, error: Floats) -> str | None:
    slope = _slope(magnitude, error, (0.3, 0.9))
    if slope < FALLING:
        return _WEIGHTS
    if slope > STEEPEST:
        return _VARIANCES
    return _UNIT if np.median(error) > USELESS_ERROR else None


def _of_fluxes(flux: Floats, error: Floats) -> str | None:
    # A flux's error grows with the flux, if only among the brightest galaxies.
    bright = flux > 0
    if bright.sum() >= FEWEST_ROWS:
        magnitude = -2.5 * np.log10(flux[bright])
        if _slope(magnitude, error[bright], (0.03, 0.5)) > -FALLING:
            return _WEIGHTS
    pulls = -flux[flux < 0] / error[flux < 0]
    low, high = NEGATIVE_PULLS
    if len(np.unique(pulls)) >= FEWEST_NEGATIVE and not low < np.median(pulls) < high:
        return _UNIT
    # Were most fluxes truly lost in the noise, many would be negative.
    return _UNIT if np.median(flux / error) < 1 and bright.mean() > 0.98 else None


def _slope(magnitude: Floats, error: Floats, quantiles: tuple[float, float]) -> float:
    """d log10(error) / d magnitude, between the medians of the galaxies around two quantiles."""
    order, half = np.argsort(magnitude), max(3, len(magnitude) // 25)
    middles = (np.array(quantiles) * len(order)).astype(int)
    groups = [order[max(0, middle - half) : middle + half] for middle in middles]
    (m1, e1), (m2, e2) = ((np.median(magnitude[g]), np.median(error[g])) for g in groups)
    return float(np.log10(e2 / e1) / (m2 - m1)) if m2 - m1 > NARROWEST else np.nan


def point_source_columns(columns: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(column for column, _ in _rules(columns)))


def marked_as_stars(table: Table, rows: Ints) -> Iterator[tuple[Cut, Bools]]:
    """For each kind of such column that divides these rows: the cut, and the rows that fail it."""
    used = set()
    for column, rule in _rules(table.columns):
        cut = Cut.parse(f"{quoted(column)} {rule}", "target_cut")
        if rule in used:  # the same test in another band
            continue
        try:
            fails = cut.judge(take(table, rows, [column]))[1]
        except StratLearnError:  # another survey's column of the same name
            continue
        if fails.any() and not fails.all():
            used.add(rule)
            yield cut, fails


def _rules(columns: Sequence[str]) -> Iterator[tuple[str, str]]:
    for pattern, rule in _EXTENDED.items():
        yield from ((column, rule) for column in columns if re.fullmatch(pattern, bare(column)))
