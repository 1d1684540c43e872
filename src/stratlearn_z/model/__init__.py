"""The fitted model: photometry in, estimates out. Also its records and its stored form."""

from stratlearn_z.model._forecast import WEIGHT_POWER, forecast
from stratlearn_z.model._format import from_plain, to_plain
from stratlearn_z.model._later_target import check_target
from stratlearn_z.model._model import (
    BLOCK_ROWS,
    STUDENT_ROWS,
    Flag,
    Model,
    closed,
    flag_counts,
    point_estimates,
)
from stratlearn_z.model._records import (
    COSMIC_STEP,
    SMOOTH_WIDTH,
    DeepRecord,
    Distillation,
    Probe,
    SourceRecord,
    Suspects,
    TargetRecord,
    cosmic_modes,
)
from stratlearn_z.model._student import LEARNED_GAP_SHARE, Curves, Student, forward, with_strata
