"""An audit yields a `Finding` for each fault, and none where it cannot judge."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from stratlearn_z._errors import StratLearnWarning, log
from stratlearn_z.base import Bools, Columns, Floats, Ints


class AuditWarning(StratLearnWarning):
    """A likely fault in a catalogue."""


@dataclass(frozen=True)
class Finding:
    message: str  # the fault, its size and the remedy
    notable: bool = True  # a slight one is only logged
    doubted: Bools | None = None  # the source's rows to leave out
    reason: str = ""  # what those are, in a word
    galaxy: Ints | None = None  # the source's rows with the same number are one galaxy


@dataclass(frozen=True)
class AuditRecord:
    findings: list[str]  # one message each, as the user was warned
    # In models from before `ZeroPoints`: source galaxies' magnitudes, to check later targets with.
    reference: Floats | None = None
    # The `id` and `redshift` of the source's rows that they left out, by the reason.
    left_out: dict[str, Columns] | None = None


def tell(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.notable:
            warnings.warn(finding.message, AuditWarning, stacklevel=2)
        else:
            log.info(finding.message)
