"""What surrounds the work of every stage: its log, its threads, MPI, and failure."""

import difflib
import logging
import os
import socket
import sys
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rail.core.common_params import SHARED_PARAMS
from rail.core.stage import RailStage
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import thread_count
from stratlearn_z.stages._overwriting import protect_inputs

# Not slips: a pipeline's `global` section gives them to every stage, and `target` is a file.
_OTHER_STAGES_OPTIONS = {*SHARED_PARAMS.keys(), "band", "target", "n_target", "n_bins"}


class _Relay(logging.Handler):
    def __init__(self, stage: RailStage) -> None:
        super().__init__()
        self._stage = stage

    def emit(self, record: logging.LogRecord) -> None:
        self._stage.log.info(record.getMessage())


@contextmanager
def running(stage: RailStage, given: Mapping[str, Any]) -> Iterator[None]:
    """Relay the science's log to the stage's. On failure leave nothing, and end every rank.

    `given` holds the inputs that were passed to the stage's entry method.
    """
    logger, relay = logging.getLogger("stratlearn_z"), _Relay(stage)
    level = logger.level
    logger.setLevel(logging.INFO)
    if stage.rank == 0:
        logger.addHandler(relay)
    for tag in stage.output_tags():  # RAIL refuses to replace the outputs of an earlier call
        stage.data_store.pop(stage.get_aliased_tag(tag), None)
    unfinished = []
    try:
        _check_options(stage)
        if writes_files(stage):
            protect_inputs(stage, given)
            unfinished = [temporary_path(stage, tag) for tag in stage.output_tags()]
        yield
    except BaseException:
        for path in unfinished:
            with suppress(OSError):
                path.unlink()
        if stage.size > 1:  # the other ranks would wait for this one for ever
            traceback.print_exc()
            sys.stderr.flush()
            time.sleep(1)  # for mpiexec to pass the message on
            stage.comm.Abort(1)
        raise
    finally:
        logger.removeHandler(relay)
        logger.setLevel(level)


def temporary_path(stage: RailStage, tag: str) -> Path:
    """Where an output is written. ceci renames it once the stage has succeeded."""
    return Path(stage.get_output(tag))


def writes_files(stage: RailStage) -> bool:
    return bool(stage.config.output_mode != "return")


def rank_threads(stage: RailStage) -> int:
    """This rank's threads, given how many ranks may run on the same cores. All ranks must call."""
    if stage.size == 1:
        return thread_count()
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    place = socket.gethostname(), cores
    return thread_count(sharing=stage.comm.allgather(place).count(place))


def _check_options(stage: RailStage) -> None:
    config = stage.config
    if config.output_mode not in ("default", "return"):
        raise StratLearnError(f"output_mode={config.output_mode!r}: choose 'default' or 'return'.")
    for name, least in (("seed", 0), ("chunk_size", 1), ("max_target", 1)):
        if name in stage.config_options and config[name] is not None and config[name] < least:
            raise StratLearnError(f"{name}={config[name]}: choose {least} or more.")
    # ceci accepts any option name, so a slip would silently leave the default in force.
    tags = [*stage.input_tags(), *stage.output_tags()]
    files = {*tags, *map(stage.get_aliased_tag, tags)}
    for name in set(config.keys()) - set(stage.config_options) - files:
        close = difflib.get_close_matches(name, stage.config_options, n=1, cutoff=0.85)
        close += [own for own in stage.config_options if f"_{name}_" in f"_{own}_"]
        if close and name not in _OTHER_STAGES_OPTIONS:
            warn(f"{stage.name} has no option {name!r} and ignores it. Did you mean {close[0]!r}?")
