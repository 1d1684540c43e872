"""RAIL's options and handles in; qp ensembles out. The first layer that may import RAIL."""

from stratlearn_z.stages._estimating import MASK, CopiedColumns, Estimation, copied_columns
from stratlearn_z.stages._estimator_plan import Plan, id_names
from stratlearn_z.stages._evaluating import Evaluation
from stratlearn_z.stages._flag_warnings import DepthWatch, ShallowRows, flag_shares, report_flags
from stratlearn_z.stages._informing import INFORMER_OPTIONS, informed
from stratlearn_z.stages._options import ESTIMATOR_OPTIONS, parameters, placeholders_as_none
from stratlearn_z.stages._reading import FINGERPRINT, as_ensemble, load_model, unwrapped
from stratlearn_z.stages._safeguards import writes_files
from stratlearn_z.stages._stage import Inputs, Ranks, StageMixin
from stratlearn_z.stages._stored_estimates import (
    GRID_ENDS,
    StoredEnsemble,
    density_columns,
    open_ensemble,
    open_estimates,
    rows_as_ensemble,
)
from stratlearn_z.stages._summarizing import summarize_given_bins, summarize_own_bins
