"""Choose one table among the groups or extensions of a container."""

from collections.abc import Iterable, Mapping, Sequence

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._names import count_held
from stratlearn_z.tables._table import Table

ROOT = ""
# RAIL passes this group name unless told otherwise, so it says nothing about the file.
_RAIL_DEFAULT = "photometry"


def choose_table(
    tables: Mapping[str, Table],
    group: str | None,
    needs: Sequence[str],
    label: str,
    *,
    named: bool = False,
) -> Table:
    """Return the table to read. A lone one is taken whatever `group` is, unless it is `named`."""
    if not tables:
        raise StratLearnError(f"There is no table in {label}. Check that it is the catalogue.")
    if list(tables) == [ROOT] or (len(tables) == 1 and not named):
        return next(iter(tables.values()))
    held = {name: count_held(table.columns, needs) for name, table in tables.items()}
    if (chosen := _choose_group(held, group, needs, label)) != ROOT:
        tables[chosen].label = f"{label}, group {chosen!r}"
    return tables[chosen]


def _choose_group(held: dict[str, int], group: str | None, needs: Sequence[str], label: str) -> str:
    """`held` counts the needed columns in each group."""
    hint = (group or ROOT).strip("/")
    if hint in held and (hint != ROOT or group == "/"):
        return hint
    if group == ROOT and held.get(ROOT) == len(needs):
        return ROOT

    within = f"{hint}/".casefold()
    candidates = [name for name in held if hint and f"{name}/".casefold().startswith(within)]
    if not candidates and hint not in (ROOT, _RAIL_DEFAULT):
        raise StratLearnError(
            f"There is no group {group!r} in {label}. Set hdf5_groupname to one of {_listed(held)}."
        )
    candidates = candidates or list(held)

    # A group that only comes closest is returned too: matching then names the missing column.
    most = max(held[name] for name in candidates)
    best = [name for name in candidates if held[name] == most]
    if len(best) == 1:
        return best[0]
    if most < len(needs):
        raise StratLearnError(
            f"No group of {label} holds all of the columns {_listed(needs)}. Check their names, "
            f"and set hdf5_groupname to one of {_listed(held)}."
        )
    raise StratLearnError(
        f"Several groups of {label} could be the catalogue: {_listed(best)}. "
        "Set hdf5_groupname to the one to read."
    )


def _listed(names: Iterable[str]) -> str:
    return ", ".join(repr(name or "/") for name in names)
