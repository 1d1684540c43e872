"""Files and in-memory tables in; named columns out, in chunks. It also writes rows to HDF5."""

from stratlearn_z.tables._folders import UNFINISHED, refuse_unfinished
from stratlearn_z.tables._hdf5 import RowFile
from stratlearn_z.tables._memory import LsdbTable, MemoryTable, is_lsdb, shard_name
from stratlearn_z.tables._names import Names, count_held, plain_name, unit_ratio
from stratlearn_z.tables._open import open_table
from stratlearn_z.tables._table import BLOCK_ROWS, Cursor, Table
from stratlearn_z.tables._values import PAST_LIMIT, is_marker
