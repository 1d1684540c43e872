"""An audit is a function from `Evidence` to `Finding`s. It yields none where it cannot judge."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from stratlearn_z._errors import StratLearnWarning
from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog._catalog import Sample
from stratlearn_z.catalog._source import Spectroscopy


class AuditWarning(StratLearnWarning):
    """A likely fault in a catalogue."""


@dataclass(frozen=True)
class Evidence:
    """A fit has a source and its labels. A later target has only the `reference` beside it."""

    target: Sample | None
    reference: Floats | None  # source galaxies' magnitudes, (galaxies, bands)
    source: Sample | None = None
    labels: Spectroscopy | None = None

    @property
    def samples(self) -> list[Sample]:
        return [sample for sample in (self.source, self.target) if sample is not None]


@dataclass(frozen=True)
class Finding:
    message: str  # the fault, its size and the remedy; empty if it is too slight to mention
    doubted: Bools | None = None  # the source's rows to leave out
    reason: str = ""  # what those are, in a word
    galaxy: Ints | None = None  # the source's rows with the same number are one galaxy


Audit: TypeAlias = Callable[[Evidence], Iterator[Finding]]
