"""A column of spectroscopic redshifts that disagrees with the one in use."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.catalog._labels import valid_redshifts
from stratlearn_z.catalog._usual_columns import sure_redshifts
from stratlearn_z.catalog.audits._protocol import Evidence, Finding

# Over 1 + z. Peculiar velocities stay below this, and photometric estimates do not.
DISAGREEMENT = 0.005
FEWEST_PAIRS = 10


def rival_redshifts(evidence: Evidence) -> Iterator[Finding]:
    if evidence.source is None or evidence.labels is None:
        return
    source = evidence.source.catalog
    rivals = sure_redshifts(source.table.columns)
    # Whoever quotes errors knows that the redshifts are not all spectroscopic.
    if source.redshift_column in rivals or source.schema.redshift_err_col:
        return
    for rival in rivals:
        try:
            sure = valid_redshifts(evidence.source.read(numeric=[rival])[rival], source.schema)
        except StratLearnError:  # it holds no numbers
            continue
        gap = (np.abs(evidence.labels.redshift - sure) / (1 + sure))[sure > 0]
        if len(gap) >= FEWEST_PAIRS and np.median(gap) > DISAGREEMENT:
            yield Finding(
                f"{source.redshift_column} in {source.label} is taken as the true redshift, but "
                f"differs from {rival} by typically {np.median(gap):.3f} (1 + z), as a "
                f"photometric estimate would. If it is one, set redshift_col={rival}."
            )
