"""Run every audit. A new one is a function in this folder, named in one of the two lists."""

import logging
import warnings

import numpy as np

from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog._rows import HEAD_ROWS
from stratlearn_z.catalog.audits._flags import point_sources, quality
from stratlearn_z.catalog.audits._protocol import AuditWarning, Evidence, Finding
from stratlearn_z.catalog.audits._readings import odd_errors, reddening, upper_limits, vega
from stratlearn_z.catalog.audits._redshifts import placeholders, rival_redshifts, stars, velocities
from stratlearn_z.catalog.audits._twins import leakage, repeats

log = logging.getLogger(__name__)

OF_SOURCE = (velocities, placeholders, stars, rival_redshifts, quality, repeats)
OF_ANY = (leakage, point_sources, upper_limits, odd_errors, vega, reddening)


def audit(evidence: Evidence) -> list[Finding]:
    """Tell of each finding, and return them all."""
    source, labels, findings = evidence.source, evidence.labels, []
    if source is not None and labels is not None:
        findings = [finding for check in OF_SOURCE for finding in check(source, labels)]
    findings += [finding for check in OF_ANY for finding in check(evidence)]
    for finding in findings:
        if finding.notable:
            warnings.warn(finding.message, AuditWarning, stacklevel=2)
        else:
            log.info(finding.message)
    return findings


def audit_target(target: Catalog) -> Photometry | None:
    """Audit the first rows of a catalogue that is to be estimated, and return their photometry."""
    if not len(rows := target.believed(np.arange(min(len(target), HEAD_ROWS)))):
        return None
    sample = target.sample(rows)
    audit(Evidence(sample))
    return sample.photometry
