"""Which inputs a stage is given, where ceci's and RAIL's own rules would lose or demand one."""

import os
import traceback
from collections.abc import Mapping
from typing import Any

from ceci.pipeline import Pipeline
from networkx import DiGraph

from rail.core.data import DataHandle
from rail.core.stage import RailStage
from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import expanded
from stratlearn_z.stages._reading import read_model

UNNAMED = "None"  # ceci's word for an input that is not given


class Wired:
    """Mixed in before a RAIL stage: a file that the caller names is the one that is used.

    ceci lets the config file win. A `target: None` saved there would then hide the pipeline's
    target, and a `target` meant for the informer would be where the degrader writes.
    """

    optional_inputs: tuple[str, ...] = ()

    def load_configs(self: RailStage, args: Any) -> None:
        RailStage.load_configs(self, args)
        named = args if isinstance(args, dict) else vars(args)
        for tag in self.output_tags():
            if not _is_unnamed(named.get(tag)):
                self.config[tag] = named[tag]
        for tag in self.input_tags():
            given = [named.get(tag), named.get(self.get_aliased_tag(tag))]
            given = [value for value in given if not _is_unnamed(value)]
            if given and _is_unnamed(self.config.get(tag)):
                self.config[tag] = given[0]
            elif tag in self.optional_inputs and self.config.get(tag) is None:
                self.config[tag] = UNNAMED

    def open_model(self: RailStage, tag: str = "model", **kwargs: Any) -> Any:
        """As RAIL's, which hosts call, but a file is read without running code from it."""
        model = kwargs.get(tag)
        path = model.path if isinstance(model, DataHandle) and not model.has_data else model
        if isinstance(path, str | os.PathLike) and not _is_unnamed(path):
            kwargs[tag], self.config[tag] = read_model(expanded(path)), str(path)
        return RailStage.open_model(self, tag, **kwargs)

    @classmethod
    def input_tags(cls: type[RailStage]) -> list[str]:
        _excuse_from_pipeline(cls.optional_inputs)
        return [tag for tag, _ in cls.inputs_()]


def _excuse_from_pipeline(tags: tuple[str, ...]) -> None:
    """If a pipeline is connecting its stages, name as "None" those of `tags` that it lacks.

    ceci has no optional input, and asks only a stage's class for its inputs. Undeclaring one would
    let the stage run before that which makes it. So the pipeline and its graph are found by their
    types among what ceci's calls hold.
    """
    frames = (frame for frame, _ in traceback.walk_stack(None) if tags)
    of_ceci = (frame for frame in frames if frame.f_globals.get("__name__", "").startswith("ceci."))
    held = [value for frame in of_ceci for value in frame.f_locals.values()]
    graph, pipeline = (
        next((value for value in held if isinstance(value, kind)), None)
        for kind in (DiGraph, Pipeline)
    )
    if graph is not None and pipeline is not None:
        for tag in set(tags) - set(graph):
            graph.add_node(tag, type="input", path=UNNAMED)
            pipeline.overall_inputs[tag] = UNNAMED


def optional_input(stage: RailStage, given: Mapping[str, Any], tag: str) -> Any:
    """Data, a path or None: from the entry method, else a connected stage, else the options.

    `set_data` is avoided. It garbles some text files, ignores a path given as a string, and
    confuses two handles that have the same tag.
    """
    for candidate in input_candidates(stage, given, tag):
        if isinstance(candidate, DataHandle):
            whole = candidate.has_data and not candidate.partial
            candidate = candidate.data if whole else candidate.path
        if not _is_unnamed(candidate):
            return candidate
    return None


def required_input(stage: RailStage, given: Mapping[str, Any], tag: str) -> Any:
    data = optional_input(stage, given, tag)
    if data is None:
        raise StratLearnError(f"{stage.name} has no {tag}. Pass one, or set its `{tag}` input.")
    return data


def input_candidates(stage: RailStage, given: Mapping[str, Any], tag: str) -> list[Any]:
    """All that names this input, in order of preference."""
    connected = stage.data_store.get(stage.get_aliased_tag(tag))
    return [given.get(tag), connected, stage.config.get(tag), stage.get_input(tag)]


def _is_unnamed(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() == UNNAMED.lower())
