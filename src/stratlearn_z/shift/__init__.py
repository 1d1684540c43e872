"""Source and target photometry in; covariates, propensities, strata and support out."""

from stratlearn_z.shift._balance import Balance
from stratlearn_z.shift._features import (
    Features,
    Galaxies,
    covariate_names,
    given_limits,
    magnitude_and_colours,
    measured_limits,
)
from stratlearn_z.shift._neighbour_search import NeighbourSearch
from stratlearn_z.shift._placed import Placed
from stratlearn_z.shift._propensity import Propensity, effective_count, source_gap, target_weights
from stratlearn_z.shift._selection import BetaSelection
from stratlearn_z.shift._strata import MAX_STRATA, Strata
from stratlearn_z.shift._support import POOR_OVERLAP, Support
from stratlearn_z.shift.zero_points._posterior import (
    HARMFUL,
    IRRECONCILABLE,
    LARGE,
    USUAL_ERROR,
    Offsets,
    fit_offsets,
)
from stratlearn_z.shift.zero_points._record import ZeroPoints, thinned
from stratlearn_z.shift.zero_points._shifting import in_bands, shifted
