"""Files and in-memory tables in; named columns out, in chunks. It also writes rows to HDF5."""

from stratlearn_z.tables._chunks import BLOCK_ROWS, Cursor, join
from stratlearn_z.tables._folders import UNFINISHED, refuse_unfinished
from stratlearn_z.tables._lsdb import LsdbTable, is_lsdb, shard_name
from stratlearn_z.tables._memory import MemoryTable
from stratlearn_z.tables._names import count_held, plain_name
from stratlearn_z.tables._numbers import PAST_LIMIT, is_marker
from stratlearn_z.tables._open import open_table
from stratlearn_z.tables._row_file import RowFile
from stratlearn_z.tables._table import Table
