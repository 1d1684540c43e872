"""The units that writers leave in a file's metadata, or beside a column's name."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa

# Neither Arrow nor HDF5 has a standard key. These are the ones in use.
_KEYS = ("unit", "units", "Unit", "Units", "UNIT", "UNITS")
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
    unit = next(
        (attributes[key] for key in _KEYS if isinstance(attributes.get(key), str | bytes)), None
    )
    return unit.decode(errors="replace") if isinstance(unit, bytes) else unit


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

    with suppress(UnitsError, ValueError, TypeError):
        if isinstance(ratio := Unit(unit) / Unit(other), UnitBase):  # and not a logarithm
            return float(ratio.to(""))
    return None
