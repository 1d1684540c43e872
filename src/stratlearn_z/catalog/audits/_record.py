"""What a model keeps of the audits."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AuditRecord:
    findings: list[str]  # one message each, as the user was warned
