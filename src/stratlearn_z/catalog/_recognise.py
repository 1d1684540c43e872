"""Find a table's bands: columns whose names differ in the filter alone, and their errors."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from stratlearn_z.base import Columns, Floats
from stratlearn_z.catalog._markers import is_blank, look_like_magnitudes
from stratlearn_z.catalog._names import BandName, parsed, plain
from stratlearn_z.catalog._rows import FIRST_ROWS, draw_rows, some_values
from stratlearn_z.catalog._surveys import convention, stated_zero_point
from stratlearn_z.tables import Table

FEWEST_BANDS = 3
MOST_KINDS = 12  # whose values are read
FILLED = 0.01  # the least share of rows in which a band has a value
NEARLY_ALL = 0.75  # of the largest family's bands
# From the best colours to the worst: matched apertures, a catalogue's own choice, galaxy models,
# adaptive apertures, any other, and those for stars or fitted in each band apart.
_FOR_STARS = "psf(?!match|hom)|fiber|fibre|free|calib"
_APERTURES = (
    "gaap|fwhm|conv|homog|match|colou?r", "^$", "model|bdf|[sm]of|templ|sersic",
    "auto|kron|petro", "",
)  # fmt: skip
_ADVISED = "1p0|2fwhm"  # by Rubin and Euclid, among the sizes of their matched apertures
_BARE_ERRORS = ("e{}", "E{}", "d{}", "D{}", "{}e", "{}E")

Family = list[BandName]  # from blue to red


def families(
    columns: Sequence[str], tables: Sequence[Table] = (), *, fluxes: bool = False
) -> list[Family]:
    """The sets of bands among these columns, best first.

    The `tables` that hold them are read, to pass over what is empty or is no brightness. `fluxes`
    says that the user gave a zero point.
    """
    errors, ranked = paired_errors(columns), []

    def by_name(bands: Family) -> tuple[bool, bool, int]:
        says_what = bands[0].stem != bands[0].aperture or not bands[0].stem
        return not says_what, not _mostly(bands, errors), colour_rank(bands[0])

    kinds = sorted(_kinds(columns, errors), key=by_name)[:MOST_KINDS]
    names = list({band.column: band for kind in kinds for band in kind})
    values = [_values(table, names) for table in tables if names and len(table)]
    for kind in kinds:
        if len(bands := _members(kind, errors, values)) < FEWEST_BANDS:
            continue
        first = bands[0]
        magnitudes = "mag" in first.stem or _are_magnitudes(values, bands)
        stated = all(stated_zero_point(table, first.column) is not None for table in tables)
        readable = not magnitudes if fluxes else magnitudes or stated
        clean = first.is_dereddened or convention(first.column, columns).ebv_col
        ties = not clean, not magnitudes, not re.search(_ADVISED, first.stem), len(first.stem)
        ranked.append(((*by_name(bands)[:2], not readable), (colour_rank(first), *ties), bands))
    most = len(min(ranked, key=lambda row: (row[0], -len(row[2])))[2]) if ranked else 0
    ranked.sort(key=lambda row: (row[0], len(row[2]) < NEARLY_ALL * most, row[1]))
    return [bands for _, _, bands in ranked]


def paired_errors(columns: Sequence[str], bands: Sequence[str] = ()) -> dict[str, str]:
    """The error of each column that has one, and of each of these `bands`."""
    errors: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name in map(parsed, columns):
        if name.is_error:
            errors[name.filter, name.instrument, name.stem].append(name.column)
    names = {name for name in map(parsed, [*columns, *bands]) if not name.is_error}
    stems = {(name.filter, name.instrument, name.aperture, name.stem) for name in names}
    rivals, found = Counter(key[:3] for key in stems), {}
    for name in names:
        # SDSS's dered_g has the errors of modelMag_g, and f_g has e_g unless mag_g could too.
        own = [name.stem, *["modelmag"] * (name.stem == "@"), name.stem.replace("@", "")]
        own += [name.aperture] * (rivals[name.filter, name.instrument, name.aperture] == 1)
        if held := next(filter(None, (errors[name.filter, name.instrument, s] for s in own)), None):
            # Beside the band z, the redshift Z has its error too: the letter's case tells.
            found[name.column] = min(held, key=lambda e: name.column not in e.replace("err", ""))
    return found


def error_columns(bands: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The bands' error columns, or none unless every band has one."""
    errors = paired_errors(columns, bands)
    if set(bands) <= set(errors):
        return [errors[band] for band in bands]
    # One letter says too little in a single name, but enough if it marks a twin of every band.
    twins = ([form.format(band) for band in bands] for form in _BARE_ERRORS)
    return next((names for names in twins if set(names) <= set(columns)), [])


def counterparts(bands: Family, family: Family) -> dict[str, str]:
    """For each band that has one, the family's column with the same filter."""
    return {
        band.column: other.column
        for band in bands
        for other in family
        if band.same_passband(other) and len({band.instrument, other.instrument} - {""}) < 2
    }


def _kinds(columns: Sequence[str], errors: dict[str, str]) -> list[Family]:
    """Columns that differ in a known filter; failing those, in any one word."""
    known: dict[str, Family] = defaultdict(list)
    unknown: dict[tuple[str, ...], Family] = defaultdict(list)
    for name in map(parsed, columns):
        paired, named = name.column in errors, name.stem != name.aperture
        if name.is_error or not name.is_observed:
            continue
        bare = not name.stem and name.letter == name.filter
        if name.wavelength and (paired or named or bare):
            known[name.stem].append(name)
        words = plain(name.column).split("_") if paired and named else []
        for place, word in enumerate(words):
            if not re.search(f"{_APERTURES[3]}|{_FOR_STARS}|model|aper|iso", word):
                unknown[*words[:place], "", *words[place + 1 :]].append(name)
    large = ([kind for kind in by.values() if len(kind) >= FEWEST_BANDS] for by in (known, unknown))
    return next(filter(None, large), [])


def _members(kind: Family, errors: dict[str, str], values: list[Columns]) -> Family:
    """Without empty columns and strays, and with one column for each passband."""
    share = {b: min((_filled(own[b.column]) for own in values), default=1) for b in kind}
    kind = [band for band in kind if share[band] >= FILLED]
    if not all(band.wavelength for band in kind):
        return kind
    count = Counter(band.instrument for band in kind if share[band] > 1 / 2)
    kind.sort(key=lambda band: (share[band] <= 1 / 2, -count[band.instrument]))
    letters = [b for b in kind if len(b.letter) == 1 and plain(b.column) == b.filter]
    letters.sort(key=lambda band: band.wavelength or 0)
    with_errors, magnitudes = _mostly(kind, errors), _are_magnitudes(values, kind)

    def belongs(band: BandName) -> bool:
        optical, paired = band.letter in "ugrizy", band.column in errors
        if band not in letters:
            return paired or not with_errors or (optical and band.instrument == kind[0].instrument)
        # A lone y may be a pixel, b a latitude, and Z among u, g, r, i a redshift.
        alone = band.filter in "yz" and not {"r", "i", "j"} & {other.letter for other in letters}
        odd_case = band.filter == "z" and band.column.islower() != letters[0].column.islower()
        if alone or odd_case or (band.column == "b" and not paired):
            return False
        if magnitudes and (optical or paired or not with_errors):
            return _are_magnitudes(values, [band])
        return paired or (optical and not with_errors)

    return one_per_passband(filter(belongs, kind))


def _values(table: Table, names: list[str]) -> Columns:
    """Some rows of each column. One that starts empty may be filled further on."""
    values = some_values(table, names)
    empty = [name for name, own in values.items() if _filled(own) <= 1 / 2]
    if empty and len(table) > FIRST_ROWS:
        rows = draw_rows(min(len(table), 10**6), FIRST_ROWS, np.random.default_rng(0))
        values |= some_values(table, empty, rows)
    return values


def _filled(values: Floats) -> float:
    return 1 - float(is_blank(values).mean()) if len(values) else 1


def _are_magnitudes(values: list[Columns], bands: Family) -> bool:
    """Whether most of these columns hold magnitudes, in the first table."""
    held = (own[band.column] for own in values[:1] for band in bands)
    votes = [look_like_magnitudes(own) or len(own) == 0 for own in held]
    return 2 * sum(votes) > len(votes)


def _mostly(bands: Family, errors: dict[str, str]) -> bool:
    return 2 * sum(band.column in errors for band in bands) > len(bands)


def colour_rank(band: BandName) -> int:
    if re.search(_FOR_STARS, band.aperture):
        return len(_APERTURES)
    return next(rank for rank, words in enumerate(_APERTURES) if re.search(words, band.aperture))


def one_per_passband(bands: Iterable[BandName]) -> Family:
    """The first of each, from blue to red."""
    chosen: Family = []
    for band in bands:
        if not any(map(band.same_passband, chosen)):
            chosen.append(band)
    return sorted(chosen, key=lambda band: band.wavelength or 0)


def translated(bands: list[str], columns: Sequence[str]) -> list[str] | None:
    """The same filters under these columns' names, if they are all there."""
    for family in families(columns):
        if len(pairs := counterparts(list(map(parsed, bands)), family)) == len(bands):
            return list(pairs.values())
    return None
