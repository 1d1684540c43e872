"""Named columns in; clean photometry and redshifts out, with the checks on them."""

from stratlearn_z.catalog._bands import Bands, read_for_split
from stratlearn_z.catalog._catalog import Catalog, Chunk, log_marker_counts
from stratlearn_z.catalog._choosing import choose_schema
from stratlearn_z.catalog._deep import DeepFields
from stratlearn_z.catalog._markers import BEYOND_ANY_SURVEY, PLAUSIBLE, USUAL_NONDETECT, Markers
from stratlearn_z.catalog._names import id_candidates, parsed, position_columns, same_name
from stratlearn_z.catalog._pair import open_pair
from stratlearn_z.catalog._photometry import MAGNITUDES_PER_E_FOLD, Photometry, marker_counts
from stratlearn_z.catalog._recognise import error_columns, translated
from stratlearn_z.catalog._rows import HEAD_ROWS, SCAN_ROWS, choose_id, encode_ids, refuse_empty
from stratlearn_z.catalog._schema import NO_CUT, NO_DUST, Schema
from stratlearn_z.catalog._source import (
    HIGHEST_REDSHIFT,
    MIN_SOURCE,
    AuditRecord,
    all_redshifts,
    passing_cut,
    removed_by_cut,
    valid_redshifts,
)
from stratlearn_z.catalog._training_sets import TrainingSets, fitted_schema, read_training_sets
from stratlearn_z.catalog.audits._readings import AuditWarning, audit_target, point_source_columns
from stratlearn_z.catalog.audits._redshifts import far_placeholders
