"""Named columns in; clean photometry and redshifts out, with the checks on them."""

from stratlearn_z.catalog._band_names import parsed
from stratlearn_z.catalog._bands import Bands
from stratlearn_z.catalog._catalog import Catalog, Chunk, log_marker_counts, read_for_split
from stratlearn_z.catalog._choosing import choose_id, choose_schema, translated
from stratlearn_z.catalog._deep import DeepFields
from stratlearn_z.catalog._labels import HIGHEST_REDSHIFT, valid_redshifts
from stratlearn_z.catalog._markers import BEYOND_ANY_SURVEY, PLAUSIBLE, USUAL_NONDETECT, Markers
from stratlearn_z.catalog._pair import fitted_schema, open_pair
from stratlearn_z.catalog._photometry import MAGNITUDES_PER_E_FOLD, Photometry, marker_counts
from stratlearn_z.catalog._recognise import error_columns
from stratlearn_z.catalog._rows import HEAD_ROWS, SCAN_ROWS, encode_ids, refuse_empty
from stratlearn_z.catalog._schema import NO_CUT, NO_DUST, Schema
from stratlearn_z.catalog._source import MIN_SOURCE, all_redshifts, passing_cut, removed_by_cut
from stratlearn_z.catalog._training_sets import TrainingSets, read_training_sets
from stratlearn_z.catalog._usual_columns import id_candidates, position_columns, same_name
from stratlearn_z.catalog.audits._flags import point_source_columns
from stratlearn_z.catalog.audits._protocol import AuditRecord, AuditWarning
from stratlearn_z.catalog.audits._redshifts import far_placeholders
from stratlearn_z.catalog.audits._running import audit_target
