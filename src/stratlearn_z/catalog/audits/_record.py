"""What a model keeps of the audits."""

from dataclasses import dataclass

from stratlearn_z.base import Floats


@dataclass(frozen=True)
class AuditRecord:
    findings: list[str]  # one message each, as the user was warned
    # Some source galaxies' magnitudes, (galaxies, bands), to compare later targets with.
    reference: Floats | None = None
