"""Around a stage's work: check its options, protect its inputs, log, and clean up on failure."""

import difflib
import os
import sys
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from inspect import signature
from pathlib import Path
from typing import Any

import yaml
from ceci.pipeline.templates import read_and_apply_template

from rail.core.common_params import SHARED_PARAMS
from rail.core.data import DataHandle
from rail.core.stage import RailStage
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import as_path, relayed_log

# Not slips: RAIL's shared options, and what ceci, Rubin, TXPipe and rail.interactive pass.
_OF_HOSTS = {
    *SHARED_PARAMS.keys(),
    *("name", "config", "aliases", "stage_name", "mpi", "pdb", "cprofile", "memmon", "trace"),
    *("nprocess", "input_path", "model_path", "deredden", "band_ref", "bands_to_convert"),
    *("flux_column_template", "flux_err_column_template", "mag_template", "mag_err_template"),
    *("mag_offset", "saveLogOutput", "connections", "usecols", "phot_weightcol", "force_exact"),
}


@contextmanager
def safeguarded(stage: RailStage, inputs: Iterable[Any]) -> Iterator[None]:
    """Relay the science's log to the stage's. On failure leave nothing, and end every rank."""
    for tag in stage.output_tags():  # RAIL refuses to replace the outputs of an earlier call
        stage.data_store.pop(stage.get_aliased_tag(tag), None)
    unfinished = []
    try:
        _check_options(stage)
        if writes_files(stage):
            _protect_inputs(stage, inputs)
            # ceci renames these once the stage has succeeded.
            unfinished = [Path(stage.get_output(tag)) for tag in stage.output_tags()]
        with relayed_log(stage.log.info) if stage.rank == 0 else nullcontext():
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


def writes_files(stage: RailStage) -> bool:
    return bool(stage.config.output_mode != "return")


def _check_options(stage: RailStage) -> None:
    config = stage.config
    if config.output_mode not in ("default", "return"):
        raise StratLearnError(f"output_mode={config.output_mode!r}: choose 'default' or 'return'.")
    for name, least in (("seed", 0), ("chunk_size", 1), ("max_target", 1)):
        if name in stage.config_options and config[name] is not None and config[name] < least:
            raise StratLearnError(f"{name}={config[name]}: choose {least} or more.")
    # ceci accepts any option name, so a slip would silently leave the default in force.
    tags = [*stage.input_tags(), *stage.output_tags()]
    entry = signature(getattr(stage, stage.entrypoint_function))  # rail.interactive passes these
    known = {*stage.config_options, *tags, *map(stage.get_aliased_tag, tags), *entry.parameters}
    options = [own for own in stage.config_options if own not in RailStage.config_options]
    for name in sorted(set(config.keys()) - known - _OF_HOSTS - _meant_for_others(stage)):
        meant = (
            difflib.get_close_matches(name, stage.config_options, n=1, cutoff=0.85)
            or sorted(own for own in options if f"_{name}_" in f"_{own}_")
            or difflib.get_close_matches(name, options, n=1, cutoff=0)
        )
        choices = " or ".join(map(repr, meant))
        warn(f"{stage.name} has no option {name!r} and ignores it. Did you mean {choices}?")


def _meant_for_others(stage: RailStage) -> set[str]:
    """The names in a pipeline's `global` section, but for those a letter away from the stage's."""
    sections = stage.get_input("config")
    if isinstance(sections, str | os.PathLike):
        sections = yaml.safe_load(read_and_apply_template(sections))
    names, own = (sections or {}).get("global") or (), stage.config_options
    return {name for name in names if not difflib.get_close_matches(name, own, cutoff=0.9)}


def _protect_inputs(stage: RailStage, named: Iterable[Any]) -> None:
    """Refuse an output that would replace an input; rename it if the user did not name it."""
    paths = [as_path(own.path if isinstance(own, DataHandle) else own) for own in named]
    inputs = [path.resolve() for path in paths if path and path.exists()]
    for tag in stage.output_tags():
        if stage.config.get(tag) is None and (lost := _replaced(stage, tag, inputs)):
            name = stage.get_output_type(tag).make_name(f"{tag}_{stage.name}")
            stage._outputs[stage.get_aliased_tag(tag)] = name
            warn(f"{lost} is an input, so {stage.name} writes its {tag} to {name}.")
        if lost := _replaced(stage, tag, inputs):
            raise StratLearnError(
                f"{stage.name} would write its {tag} over {lost}, which is one of its inputs. "
                f"Give `{tag}` another path."
            )


def _replaced(stage: RailStage, tag: str, inputs: list[Path]) -> Path | None:
    """The input that writing `tag` would destroy. ceci deletes a folder that is in the way."""
    outputs = [Path(stage.get_output(tag, final_name=final)) for final in (True, False)]
    for output in filter(Path.exists, outputs):
        for path in inputs:
            if any(output.samefile(place) for place in (path, *path.parents)):
                return path
    return None
