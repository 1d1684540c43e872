"""Find the columns that a user means, without ever confusing z the band and Z the redshift."""

import difflib
from collections.abc import Mapping, Sequence

from stratlearn_z.base._errors import StratLearnError

_OTHER_BANDS = frozenset("ugriy")


def match_names(
    columns: Sequence[str], required: Sequence[str], optional: Sequence[str], label: str
) -> dict[str, str]:
    """Map asked names to columns: the exact name, else the only one in another letter case."""
    asked = list(dict.fromkeys([*required, *optional]))
    exact = {name: name.strip() for name in asked if name.strip() in columns}
    free = [column for column in dict.fromkeys(columns) if column not in exact.values()]
    found = dict(exact)
    for name in asked:
        if name not in exact and (column := _fold(name, free, label)) is not None:
            found[name] = column
    _refuse_shared(found, label)

    for name, column in list(found.items()):
        if {name.strip(), column} != {"z", "Z"}:
            continue
        peers = {peer: found[peer] for peer in required if peer != name and peer in found}
        if _z_may_fold(column, peers, columns):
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


def count_held(columns: Sequence[str], needs: Sequence[str]) -> int:
    """Count the needed names that are among the columns, in any letter case."""
    names = {column.strip().casefold() for column in columns}
    return sum(name.strip().casefold() in names for name in needs)


def missing_column(name: str, columns: Sequence[str], label: str) -> StratLearnError:
    def likeness(column: str) -> float:
        return difflib.SequenceMatcher(None, name.casefold(), column.casefold()).ratio()

    closest = sorted(dict.fromkeys(columns), key=likeness, reverse=True)[:5]
    return StratLearnError(
        f"There is no column {name!r} in {label}. The closest names are "
        f"{', '.join(map(repr, closest)) or 'none'}. Give the name as the table has it."
    )


def _fold(name: str, columns: Sequence[str], label: str) -> str | None:
    candidates = [column for column in columns if column.casefold() == name.strip().casefold()]
    if len(candidates) > 1:
        raise StratLearnError(
            f"The name {name!r} could mean {' or '.join(map(repr, candidates))} in {label}: they "
            "differ only by letter case. Give the exact name."
        )
    return candidates[0] if candidates else None


def _refuse_shared(found: Mapping[str, str], label: str) -> None:
    owners: dict[str, str] = {}
    for name, column in found.items():
        if owners.setdefault(column, name) != name:
            raise StratLearnError(
                f"The names {owners[column]!r} and {name!r} both match column {column!r} of "
                f"{label}. Give the exact name of each."
            )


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
