"""Run every audit. A new one is a file in this folder and a line in `AUDITS`."""

import warnings

import numpy as np

from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._rows import HEAD_ROWS
from stratlearn_z.catalog.audits._leakage import leakage
from stratlearn_z.catalog.audits._odd_errors import odd_errors
from stratlearn_z.catalog.audits._offsets import offsets
from stratlearn_z.catalog.audits._placeholders import placeholders
from stratlearn_z.catalog.audits._protocol import Audit, AuditWarning, Evidence, Finding
from stratlearn_z.catalog.audits._quality import quality
from stratlearn_z.catalog.audits._record import AuditRecord
from stratlearn_z.catalog.audits._reddening import reddening
from stratlearn_z.catalog.audits._repeats import repeats
from stratlearn_z.catalog.audits._rival_redshifts import rival_redshifts
from stratlearn_z.catalog.audits._strangers import point_sources, stars, upper_limits
from stratlearn_z.catalog.audits._velocities import velocities

AUDITS: tuple[Audit, ...] = (
    velocities,
    placeholders,
    stars,
    rival_redshifts,
    quality,
    repeats,
    leakage,
    point_sources,
    upper_limits,
    odd_errors,
    reddening,
    offsets,
)


def audit(evidence: Evidence) -> list[Finding]:
    """Warn of each finding, and return them all."""
    findings = [finding for check in AUDITS for finding in check(evidence)]
    for finding in findings:
        if finding.message:
            warnings.warn(finding.message, AuditWarning, stacklevel=2)
    return findings


def audit_target(target: Catalog, record: AuditRecord | None) -> None:
    """Check a catalogue that is to be estimated, against what the model kept of its source."""
    if len(rows := target.believed(np.arange(min(len(target), HEAD_ROWS)))):
        audit(Evidence(target.sample(rows), record.reference if record else None))
