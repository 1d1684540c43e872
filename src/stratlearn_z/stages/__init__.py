"""RAIL's options and handles in; qp ensembles out. The first layer that may import RAIL."""

from stratlearn_z.stages._ensembles import (
    FEWEST_QUANTILES,
    POINT_ESTIMATES,
    Representation,
    id_names,
)
from stratlearn_z.stages._estimate_rows import CODES, GRID_ENDS, PEAK, density_columns, read_rows
from stratlearn_z.stages._estimating import LARGEST_CHUNK_VALUES, Estimation, report_flags
from stratlearn_z.stages._evaluating import Evaluation
from stratlearn_z.stages._fingerprint import FINGERPRINT
from stratlearn_z.stages._fit_options import fit_options
from stratlearn_z.stages._given_bins import masked_summary
from stratlearn_z.stages._informing import informed
from stratlearn_z.stages._inputs import (
    load_fingerprinted,
    load_model,
    optional_input,
    required_input,
)
from stratlearn_z.stages._options import options_from_model, shared_options
from stratlearn_z.stages._overwriting import protect_foreign_bins
from stratlearn_z.stages._placeholders import Placeholders
from stratlearn_z.stages._plan import Plan
from stratlearn_z.stages._running import rank_threads, running, temporary_path, writes_files
from stratlearn_z.stages._scored_inputs import EnsembleRows, Truth
from stratlearn_z.stages._stored_estimates import open_estimates
from stratlearn_z.stages._summarizing import Summary
from stratlearn_z.stages._wiring import Wired
