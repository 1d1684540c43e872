"""The names and units of columns.

Names are matched as a user means them, without ever confusing z the band and Z the redshift.
Units are those that writers leave in a file's metadata, or beside a column's name.
"""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from difflib import SequenceMatcher
from functools import cache, lru_cache
from heapq import nlargest
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa

from stratlearn_z._errors import StratLearnError

Names = Collection[str]  # of columns
_OTHER_BANDS = frozenset("ugriy")  # LSST's, but for z
_ELEMENT = re.compile(r"(.+)\[(\d+)\]")
# A hyphen after a lone letter is a minus sign: g-r is a colour, and no spelling of g_r.
_WORD_BREAK = re.compile(r"[\s_]+|(?<=\w\w)-")
# Neither Arrow nor HDF5 has a standard key. These are the ones in use.
_UNIT_KEYS = ("unit", "units", "Unit", "Units", "UNIT", "UNITS")
_ASTROPY_KEY = b"table_meta_yaml"
_IVOA_KEY = b"IVOA.VOTable-Parquet.content"  # the IVOA's note "Parquet in the VO"
_UNIT = re.compile(
    r"(?<![a-z_])((ab|vega|m)?mag(nitude)?s?|ab|vega|([mnuµμ]|micro|nano|milli)?(jy|janskys?)"
    r"|(nano)?magg(y|ies)|n?mgy|deg(ree)?s?|rad|arc(sec|min)|mas|km/s|ergs?|counts?|adu|pix(el)?s?"
    r"|dex|h:m:s|d:m:s)(?![a-z_])",
    re.IGNORECASE,
)
_MAGNITUDE = re.compile(r"(ab|mag(nitude)?s?|[\W_])+", re.IGNORECASE)  # as in "mag(AB)"
_WITH_UNIT = re.compile(r"(?=.*[\])]\Z)(.*?\S)\s*[\[(](.+)[\])]")


def match_names(columns: Names, required: Names, optional: Names, label: str) -> dict[str, str]:
    """Map asked names to columns: the exact name, else the only one that is spelled alike."""
    asked = list(dict.fromkeys([*required, *optional]))
    columns = dict.fromkeys(_with_elements(columns, asked))
    exact = {name: name.strip() for name in asked if name.strip() in columns}
    taken = set(exact.values())
    free = [column for column in columns if column not in taken]
    loose = {name: _spelled_alike(name, free, label) for name in asked if name not in exact}
    found = exact | {name: column for name, column in loose.items() if column}
    owners: dict[str, str] = {}
    for name, column in found.items():
        if owners.setdefault(column, name) != name:
            raise StratLearnError(
                f"The names {owners[column]!r} and {name!r} both match column {column!r} of "
                f"{label}. Give the exact name of each."
            )

    for name, column in list(found.items()):
        if {_bare(name), _bare(column)} != {"z", "Z"}:
            continue
        peers = {
            _bare(peer): _bare(found[peer]) for peer in required if peer != name and peer in found
        }
        if _z_may_change_case(_bare(column), peers, list(map(_bare, columns))):
            continue
        if name in required:
            raise StratLearnError(
                f"There is no column {name!r} in {label}. It has {column!r}, but one of z and Z "
                f"is often the band and the other the redshift. If {column!r} is the column that "
                "you mean, give its name in that letter case."
            )
        del found[name]

    for name in required:
        if name not in found:
            ratio = {c: SequenceMatcher(None, name.lower(), c.lower()).ratio() for c in columns}
            closest = ", ".join(map(repr, nlargest(5, ratio, key=ratio.__getitem__))) or "none"
            raise StratLearnError(
                f"There is no column {name!r} in {label}. The closest names are {closest}. "
                "Give the name as the table has it."
            )
    return {name: found[name] for name in asked if name in found}


@cache
def plain_name(name: str) -> str:
    """Return the spelling by which names are compared: `Mag g` and `MAG-G [AB]` are `mag_g`."""
    return _WORD_BREAK.sub("_", split_unit(name)[0].strip().casefold())


def split_element(name: str) -> tuple[str, int | None]:
    """Split `MAG[2]` into `MAG` and 2. Any other name has no element."""
    found = _ELEMENT.fullmatch(name.strip())
    return (found[1], int(found[2])) if found else (name, None)


def count_held(columns: Names, needs: Names) -> int:
    """Count the needed names that are among the columns, however they are spelled."""
    names = set(map(plain_name, _with_elements(columns, needs)))
    return sum(plain_name(name) in names for name in needs)


def _bare(name: str) -> str:
    return split_unit(name)[0].strip()


def _with_elements(columns: Names, asked: Names) -> list[str]:
    """Add the elements that the asked names could mean. A column named `MAG[2]` comes first."""
    held = set(map(plain_name, columns))
    elements = {split_element(name) for name in asked if plain_name(name) not in held}
    return [*columns] + [
        f"{column}[{index}]"
        for vector, index in elements
        if index is not None
        for column in columns
        if plain_name(column) == plain_name(vector)
    ]


def _spelled_alike(name: str, columns: Names, label: str) -> str | None:
    if unit := split_unit(name)[1]:  # "g (AB)" does not mean "g (Vega)"
        columns = [c for c in columns if (split_unit(c)[1] or unit).casefold() == unit.casefold()]
    for spell, difference in ((str.casefold, "letter case"), (plain_name, "spacing or unit")):
        candidates = [column for column in columns if spell(column) == spell(name.strip())]
        if len(candidates) > 1:
            raise StratLearnError(
                f"The name {name!r} could mean {' or '.join(map(repr, candidates))} in {label}: "
                f"they differ only by {difference}. Give the exact name."
            )
        if candidates:
            return candidates[0]
    return None


def _z_may_change_case(column: str, peers: Mapping[str, str], columns: Names) -> bool:
    """Whether the table spells the names asked beside z in the same other case as z."""
    bands = {name: found for name, found in peers.items() if name.lower() in _OTHER_BANDS}
    if not bands and any(other.lower() in _OTHER_BANDS for other in columns):
        return False  # among one-letter bands that nobody asked for, this z may be one more
    recase = str.upper if column == "Z" else str.lower
    recased = [found == recase(name) != name for name, found in (bands or peers).items()]
    return bool(recased) and all(recased)


def is_unit(text: str) -> bool:
    """Whether this holds a unit that catalogues use.

    astropy's parser would take too much and too little: "N" and "a" are units, "AB mag" is not.
    """
    return _UNIT.search(text) is not None


def split_unit(name: str) -> tuple[str, str | None]:
    """Split `g [mag]` into `g` and `mag`. Brackets around anything else are part of the name."""
    found = _WITH_UNIT.fullmatch(name.strip())
    return (found[1], found[2]) if found and is_unit(found[2]) else (name, None)


def attribute_unit(attributes: Mapping[str, Any]) -> str | None:
    for unit in map(attributes.get, _UNIT_KEYS):
        if isinstance(unit, str | bytes):
            return unit.decode(errors="replace") if isinstance(unit, bytes) else unit
    return None


@lru_cache(maxsize=1)  # the files of a folder tend to say the same
def astropy_units(text: bytes) -> dict[str, str | None]:
    """Read the YAML that astropy stores beside a table."""
    from astropy.table.meta import YamlParseError, get_header_from_yaml  # slow to import

    try:
        header = get_header_from_yaml(text.decode().splitlines())
        return {column["name"]: column.get("unit") for column in header["datatype"]}
    except (YamlParseError, KeyError, TypeError):
        return {}


def arrow_units(schema: pa.Schema) -> dict[str, str | None]:
    metadata = schema.metadata or {}
    units: dict[str, str | None] = {}
    if _ASTROPY_KEY in metadata:
        units |= astropy_units(metadata[_ASTROPY_KEY])
    if _IVOA_KEY in metadata:
        with suppress(ElementTree.ParseError):
            fields = ElementTree.fromstring(metadata[_IVOA_KEY]).iterfind(".//{*}FIELD")
            units |= {field.get("name", ""): field.get("unit") for field in fields}
    for field in schema:
        own = {key.decode(): value for key, value in (field.metadata or {}).items()}
        units[field.name.strip()] = attribute_unit(own) or units.get(field.name)
    return units


def unit_ratio(unit: str, other: str) -> float | None:
    """Return how many of `other` make one `unit`, or None if no factor converts them."""
    if unit == other or (_MAGNITUDE.fullmatch(unit) and _MAGNITUDE.fullmatch(other)):
        return 1.0
    from astropy.units import Unit, UnitBase, UnitsError  # slow to import

    for style in ("generic", "cds"):
        with suppress(UnitsError, ValueError, TypeError):
            ratio = Unit(unit, format=style) / Unit(other, format=style)
            if isinstance(ratio, UnitBase):  # and not a logarithm
                return float(ratio.to(""))
    return None
