"""Deep fields: the bands that only the source has, and its galaxies that have no spectrum."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from stratlearn_z._errors import log, warn
from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog._catalog import Catalog, Sample
from stratlearn_z.catalog._cut import Cut
from stratlearn_z.catalog._names import GRADE_NAME, SAME_PASSBAND, ZWARN_NAME, bare, parsed
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog._rows import draw_rows
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._sky import positions
from stratlearn_z.catalog._source import MIN_SOURCE, STELLAR_LIMIT, all_redshifts, passing_cut
from stratlearn_z.catalog.audits._readings import marked_as_stars
from stratlearn_z.tables import count_held

MOST_UNLABELLED = 200_000  # for memory
MOST_STARS = 0.25  # if a larger share of the source has a redshift of exactly 0, that means none
_OF_SPECTRA = re.compile(f"{ZWARN_NAME.pattern}|{GRADE_NAME.pattern}|.*(spec|redshift|deltachi).*")
_OF_IMAGES = re.compile("flag|mask|clean|phot(?!oz)|satur|blend|primary")


@dataclass(frozen=True)
class DeepFields:
    """Photometry in the source's wide bands, followed by its deep ones."""

    labelled: Photometry  # row for row with the training sets' source
    unlabelled: Photometry  # a random sample of the galaxies without a usable redshift
    unlabelled_rows: int  # how many those are in all
    wavelengths: Floats | None = None  # in nm
    field: Ints | None = None  # of the unlabelled, numbered as the source's
    position: Floats | None = None  # likewise


def without_spectra(source: Catalog, placeholders: Floats) -> Ints:
    """The rows with sound photometry whose redshift is missing or fails the cut, but no stars."""
    redshift = all_redshifts(source)
    zero = redshift == 0
    stands_in = np.where(zero, zero.mean() > MOST_STARS, np.isin(redshift, placeholders))
    blank = np.isnan(redshift) | stands_in
    rows: Ints = np.flatnonzero(blank | ~(passing_cut(source) | (np.abs(redshift) < STELLAR_LIMIT)))
    stated = set()
    for text, clause in _clauses_on_photometry(source, np.flatnonzero(blank)):
        log.info(f"Deep-field galaxies must pass {text} too.")
        rows = clause.among(source.table, rows)
        stated |= set(clause.columns(source.table))
    stars = np.full(len(rows), False)
    for cut, fails in marked_as_stars(source.table, rows):
        if cut.names[0] not in stated:
            log.info(
                f"{fails.sum():,} deep-field objects fail {cut.text}, and are taken for stars."
            )
            stars |= fails
    return rows[~stars]


def read_deep_fields(
    labelled: list[Sample], keep: Bools, candidates: Ints, rng: np.random.Generator
) -> tuple[DeepFields | None, Ints]:
    """With the rows of its unlabelled galaxies. `labelled` has the wide bands, then each deep."""
    source, schema = labelled[0].catalog, labelled[0].catalog.schema
    for sample in labelled[1:]:
        sample.refuse_empty_bands(keep, "deep_bands")
    rows = candidates[draw_rows(len(candidates), MOST_UNLABELLED, rng)]
    wide, *deep = others = source.samples(rows, [sample.bands for sample in labelled])
    usable = wide.photometry.usable
    measured = usable & np.any([sample.photometry.usable for sample in deep], axis=0)
    further = any(_is_further(index, schema) for index in range(len(deep)))
    if measured.sum() < MIN_SOURCE or not further:
        cause = f"only {measured.sum()} galaxies without a redshift are measured in them"
        cause = cause if len(candidates) else "every row with sound photometry has a redshift"
        warn(
            f"Nothing is gained from deep_bands: {cause if further else 'they repeat the bands'}. "
            f"The fit goes without them, and without the {len(candidates):,} rows of "
            f"{source.label} that have no redshift."
        )
        return None, rows[:0]
    count = round(len(candidates) * usable.mean())
    log.info(
        f"Learning from {usable.sum():,} of the {count:,} deep-field galaxies without spectra."
    )
    names = [*schema.bands, *(schema.deep_bands or ())]
    wavelengths = [schema.wavelength_of(name, index) for index, name in enumerate(names)]
    found = DeepFields(
        labelled=_side_by_side(labelled, keep),
        unlabelled=_side_by_side(others, usable),
        unlabelled_rows=count,
        wavelengths=np.array(wavelengths, float) if all(wavelengths) else None,
        position=positions(source.table, rows[usable]),
    )
    return found, rows[usable]


def _side_by_side(samples: list[Sample], rows: Bools) -> Photometry:
    return reduce(partial(Photometry.joined, axis=1), (s.photometry[rows] for s in samples))


def _is_further(index: int, schema: Schema) -> bool:
    """Whether a deep band is more than a deeper image through a wide band's filter."""
    band = (schema.deep_bands or [])[index]
    own = schema.wavelength_of(band, len(schema.bands) + index) or np.nan
    return not any(
        abs(own / (schema.wavelength_of(other, place) or np.nan) - 1) < SAME_PASSBAND
        and len({parsed(band).letter, parsed(other).letter} - {""}) < 2
        for place, other in enumerate(schema.bands)
    )


def _clauses_on_photometry(source: Catalog, blank: Ints) -> Iterator[tuple[str, Cut]]:
    """The parts of the cuts that judge the images, and neither a spectrum nor a brightness.

    In source_cut, those name a flag or divide the `blank` rows, which have no spectrum to judge.
    """
    schema, table = source.schema, source.table
    exempt = [*source.bands.names, *source.bands.errors, *schema.label_columns]
    for cut in filter(None, [source.cut, Cut.of(schema, "target_cut")]):
        for text, clause in cut.clauses().items():
            names = [bare(name) for name in clause.names]
            absent = count_held(table.columns, clause.names) < len(names)
            if absent or count_held(exempt, clause.names):
                continue
            if not any(map(_OF_SPECTRA.fullmatch, names)) and (
                cut is not source.cut
                or any(map(_OF_IMAGES.search, names))
                or 0 < len(clause.among(table, blank)) < len(blank)
            ):
                yield text, clause
