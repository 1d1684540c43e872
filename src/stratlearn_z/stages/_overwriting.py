"""Keep a stage from writing over a file that the user meant as an input."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py

from rail.core.data import DataHandle
from rail.core.stage import RailStage
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import expanded
from stratlearn_z.stages._inputs import input_candidates

MOST_BIN_COLUMNS = 3  # `id`, its twin under the id column's name, and `tomo_bin_index`


def protect_inputs(stage: RailStage, given: Mapping[str, Any]) -> None:
    """Refuse an output that would replace an input; rename it if the user did not name it."""
    inputs = [path for tag in stage.input_tags() for path in _paths(stage, given, tag)]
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


def protect_foreign_bins(stage: RailStage) -> None:
    """`tomography_bins` is an output of our first summarizer, but an input of the masked ones."""
    path = Path(stage.get_output("tomography_bins", final_name=True))
    if stage.config.get("tomography_bins") is None or not path.exists() or not path.stat().st_size:
        return
    if "selected_bin" in stage.config or not _is_our_bin_table(path):
        raise StratLearnError(
            f"{stage.name} makes its own bins, and would write them over {path}. For bins made "
            "elsewhere use StratLearnMaskedSummarizer; otherwise give tomography_bins a new path."
        )


def _is_our_bin_table(path: Path) -> bool:
    if not h5py.is_hdf5(path):
        return False
    with h5py.File(path) as file:
        return {"id", "tomo_bin_index"} <= set(file) and len(file) <= MOST_BIN_COLUMNS


def _paths(stage: RailStage, given: Mapping[str, Any], tag: str) -> list[Path]:
    named = [
        c.path if isinstance(c, DataHandle) else c for c in input_candidates(stage, given, tag)
    ]
    paths = [expanded(name) for name in named if isinstance(name, str | os.PathLike)]
    return [path.resolve() for path in paths if path.exists()]


def _replaced(stage: RailStage, tag: str, inputs: list[Path]) -> Path | None:
    """The input that writing `tag` would destroy. ceci deletes a folder that is in the way."""
    outputs = [Path(stage.get_output(tag, final_name=final)) for final in (True, False)]
    for output in filter(Path.exists, outputs):
        for path in inputs:
            if any(output.samefile(place) for place in (path, *path.parents)):
                return path
    return None
