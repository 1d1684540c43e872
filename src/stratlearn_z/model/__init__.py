"""A source and a target in; a fitted model out, with its forecast and its stored form."""

from stratlearn_z.model._fit import Settings, fit_model
from stratlearn_z.model._format import from_plain, to_plain
from stratlearn_z.model._model import STUDENT_ROWS, Flag, Model, flag_counts
from stratlearn_z.model._records import Probe, SourceRecord, Suspects
