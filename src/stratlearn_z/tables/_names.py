"""Find the columns that a user means, without ever confusing z the band and Z the redshift."""

import difflib
import re
from collections.abc import Mapping, Sequence

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._units import split_unit

_OTHER_BANDS = frozenset("ugriy")  # LSST's, but for z
_ELEMENT = re.compile(r"(.+)\[(\d+)\]")
# A hyphen after a lone letter is a minus sign: g-r is a colour, and no spelling of g_r.
_WORD_BREAK = re.compile(r"[\s_]+|(?<=\w\w)-")


def match_names(
    columns: Sequence[str], required: Sequence[str], optional: Sequence[str], label: str
) -> dict[str, str]:
    """Map asked names to columns: the exact name, else the only one that is spelled alike."""
    asked = list(dict.fromkeys([*required, *optional]))
    columns = _with_elements(columns, asked)
    exact = {name: name.strip() for name in asked if name.strip() in columns}
    free = [column for column in dict.fromkeys(columns) if column not in exact.values()]
    found = exact | {n: c for n in asked if n not in exact and (c := _fold(n, free, label))}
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
        if _z_may_fold(_bare(column), peers, list(map(_bare, columns))):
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
            raise missing_column(name, columns, label)
    return {name: found[name] for name in asked if name in found}


def plain_name(name: str) -> str:
    """Return the spelling by which names are compared: `Mag g` and `MAG-G [AB]` are `mag_g`."""
    return _WORD_BREAK.sub("_", split_unit(name)[0].strip().casefold())


def split_element(name: str) -> tuple[str, int | None]:
    """Split `MAG[2]` into `MAG` and 2. Any other name has no element."""
    found = _ELEMENT.fullmatch(name.strip())
    return (found[1], int(found[2])) if found else (name, None)


def count_held(columns: Sequence[str], needs: Sequence[str]) -> int:
    """Count the needed names that are among the columns, however they are spelled."""
    names = set(map(plain_name, _with_elements(columns, needs)))
    return sum(plain_name(name) in names for name in needs)


def missing_column(name: str, columns: Sequence[str], label: str) -> StratLearnError:
    def likeness(column: str) -> float:
        return difflib.SequenceMatcher(None, name.casefold(), column.casefold()).ratio()

    closest = sorted(dict.fromkeys(columns), key=likeness, reverse=True)[:5]
    return StratLearnError(
        f"There is no column {name!r} in {label}. The closest names are "
        f"{', '.join(map(repr, closest)) or 'none'}. Give the name as the table has it."
    )


def _bare(name: str) -> str:
    return split_unit(name)[0].strip()


def _with_elements(columns: Sequence[str], asked: Sequence[str]) -> list[str]:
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


def _fold(name: str, columns: Sequence[str], label: str) -> str | None:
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


def _z_may_fold(column: str, peers: Mapping[str, str], columns: Sequence[str]) -> bool:
    """Whether the table spells the names asked beside z in the same other case as z."""
    bands = {name: found for name, found in peers.items() if name.lower() in _OTHER_BANDS}
    if not bands and any(other.lower() in _OTHER_BANDS for other in columns):
        return False  # among one-letter bands that nobody asked for, this z may be one more
    recase = str.upper if column == "Z" else str.lower
    witnesses = bands or peers
    return bool(witnesses) and all(
        found == recase(name) != name for name, found in witnesses.items()
    )
