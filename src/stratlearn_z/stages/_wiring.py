"""Which files a pipeline gives a stage, where ceci's own rules would lose or demand one."""

import inspect
from types import FrameType
from typing import Any

from rail.core.stage import RailStage

UNNAMED = "None"  # ceci's word for an input that is not given


def is_unnamed(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() == UNNAMED.lower())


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
            if not is_unnamed(named.get(tag)):
                self.config[tag] = named[tag]
        for tag in self.input_tags():
            given = [named.get(tag), named.get(self.get_aliased_tag(tag))]
            given = [value for value in given if not is_unnamed(value)]
            if given and is_unnamed(self.config.get(tag)):
                self.config[tag] = given[0]
            elif tag in self.optional_inputs and self.config.get(tag) is None:
                self.config[tag] = UNNAMED

    @classmethod
    def input_tags(cls: type[RailStage]) -> list[str]:
        _excuse_from_pipeline(cls.optional_inputs)
        return [tag for tag, _ in cls.inputs_()]


def _excuse_from_pipeline(tags: tuple[str, ...]) -> None:
    """If a pipeline is asking for a stage's inputs, name as "None" those of `tags` that it lacks.

    ceci has no optional input, and never tells a stage of its pipeline. Undeclaring the input
    would lose it wherever it is named, so the pipeline is found among the callers instead. Should
    ceci change, nothing is found, and it asks for the input as it does for any other.
    """
    frame = inspect.currentframe() if tags else None
    callers: list[FrameType] = []
    while frame is not None and len(callers) < 4:  # this, input_tags, the graph's check, its caller
        callers.append(frame)
        frame = frame.f_back
    if not callers or callers[-1].f_code.co_name != "construct_pipeline_graph":
        return
    pipeline, check = callers[-1].f_locals["self"], callers[-2].f_locals
    if {"graph", "aliases"} <= check.keys():
        for tag in tags:
            if check["aliases"].get(tag, tag) == tag and tag not in check["graph"]:
                check["graph"].add_node(tag, type="input", path=UNNAMED)
                pipeline.overall_inputs[tag] = UNNAMED
