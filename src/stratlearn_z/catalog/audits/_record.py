"""What a model keeps of the audits."""

from dataclasses import dataclass

from stratlearn_z.base import Columns, Floats


@dataclass(frozen=True)
class AuditRecord:
    findings: list[str]  # one message each, as the user was warned
    # Some source galaxies' magnitudes, (galaxies, bands), to compare later targets with.
    reference: Floats | None = None
    # The `id` and `redshift` of the source's rows that they left out, by the reason.
    left_out: dict[str, Columns] | None = None
