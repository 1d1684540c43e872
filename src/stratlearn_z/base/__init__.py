"""What every layer shares: array types, paths, threads, compiled loops and progress."""

from stratlearn_z.base._arrays import Bools, Columns, Floats, Ints, joined, room_for
from stratlearn_z.base._compiled import compiled, product
from stratlearn_z.base._paths import as_path, expanded
from stratlearn_z.base._progress import progress, relayed_log
from stratlearn_z.base._threads import (
    Abandoned,
    Spread,
    blocks,
    check_interrupt,
    in_turn,
    interruptibly,
    refuse_inherited_jax,
    thread_count,
    visible_cores,
    workers,
)
