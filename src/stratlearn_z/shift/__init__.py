"""Source and target photometry in; covariates, propensities, strata and support out."""

from stratlearn_z.shift._features import (
    Features,
    Galaxies,
    covariate_names,
    given_limits,
    magnitude_and_colours,
    measured_limits,
)
from stratlearn_z.shift._selection import BetaSelection
from stratlearn_z.shift._strata import (
    MAX_STRATA,
    Balance,
    Placed,
    Propensity,
    Strata,
    colour_gap,
    effective_count,
    source_gap,
    target_weights,
)
from stratlearn_z.shift._support import POOR_OVERLAP, NeighbourSearch, Support
from stratlearn_z.shift.zero_points._pair import in_bands, shifted
from stratlearn_z.shift.zero_points._posterior import (
    HARMFUL,
    LARGE,
    USUAL_ERROR,
    Offsets,
    ZeroPoints,
    fit_offsets,
    later_offsets,
    thinned,
)
