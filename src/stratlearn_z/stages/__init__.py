"""RAIL's options and handles in; qp ensembles out. The first layer that may import RAIL."""

from stratlearn_z.stages._ensembles import FEWEST_QUANTILES, Representation
from stratlearn_z.stages._estimating import (
    LARGEST_CHUNK_VALUES,
    Estimation,
    flag_shares,
    report_flags,
)
from stratlearn_z.stages._estimator_options import PLACEHOLDERS, placeholders_as_none
from stratlearn_z.stages._estimator_plan import POINT_ESTIMATES, Plan, id_names, kept_columns
from stratlearn_z.stages._evaluating import Evaluation
from stratlearn_z.stages._informing import fit_options, informed
from stratlearn_z.stages._kept import MASK, KeptColumns
from stratlearn_z.stages._options import parameters, shared_options
from stratlearn_z.stages._reading import (
    FINGERPRINT,
    as_ensemble,
    load_fingerprinted,
    load_model,
    unwrapped,
)
from stratlearn_z.stages._running import rank_threads, running, writes_files
from stratlearn_z.stages._scored_inputs import EnsembleRows, Truth
from stratlearn_z.stages._shallow_rows import DepthWatch, ShallowRows
from stratlearn_z.stages._stored_estimates import (
    CODES,
    GRID_ENDS,
    PEAK,
    density_columns,
    open_estimates,
    read_rows,
)
from stratlearn_z.stages._summarizing import (
    protect_foreign_bins,
    summarize_given_bins,
    summarize_own_bins,
)
from stratlearn_z.stages._wiring import Wired, optional_input, required_input
