"""The records of formats 1 and 2, which kept the means and widths of densities but no shapes."""

from dataclasses import dataclass

from stratlearn_z.base import Floats
from stratlearn_z.model._records import SourceScores


@dataclass(frozen=True, kw_only=True)
class OlderSource(SourceScores):
    expected_crps: Floats | None = None  # format 1 has none
