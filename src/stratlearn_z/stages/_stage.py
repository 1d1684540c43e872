"""What all our stages share: how they find their inputs, which MPI ranks work, and how they run."""

import os
import socket
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeVar

from ceci.pipeline import Pipeline
from networkx import DiGraph

from rail.core.data import DataHandle
from rail.core.stage import RailStage
from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import as_path, thread_count
from stratlearn_z.stages._reading import read_model, unwrapped
from stratlearn_z.stages._safeguards import safeguarded

Value = TypeVar("Value")

UNNAMED = "None"  # ceci's word for an input that is not given


class Inputs(dict[str, Any]):
    """Data or a path under the tag of each input that was given. Use `get` for an optional one."""

    def __init__(self, stage: RailStage, candidates: dict[str, list[Any]]) -> None:
        self._stage_name = stage.name
        for tag, offers in candidates.items():
            if named := [own for own in map(unwrapped, offers) if not _is_unnamed(own)]:
                self[tag] = named[0]

    def __missing__(self, tag: str) -> Any:
        raise StratLearnError(
            f"{self._stage_name} has no {tag}. Pass one, or set its `{tag}` input."
        )


@dataclass(frozen=True)
class Ranks:
    """The MPI processes that share a stage's work; by default, this one alone. All must call."""

    comm: Any = None
    rank: int = 0
    size: int = 1

    def gathered(self, own: list[Value]) -> list[Value]:
        """Every rank's items on rank 0, and none on the others."""
        return own if self.size == 1 else [*chain(*self.comm.gather(own) or ())]

    def from_first(self, make: Callable[[], Value]) -> Value:
        """What rank 0 makes, on every rank."""
        return make() if self.size == 1 else self.comm.bcast(make() if self.rank == 0 else None)

    def threads(self) -> int:
        """This rank's, given how many ranks may run on the same cores."""
        cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
        place = socket.gethostname(), cores
        return thread_count(1 if self.size == 1 else self.comm.allgather(place).count(place))


class StageMixin:
    """Goes before a RAIL stage among a class's bases. That class defines `_work(inputs)`."""

    optional_inputs: tuple[str, ...] = ()  # that a pipeline need not name
    works_on_every_rank = False

    def run(self: RailStage, **given: Any) -> None:
        """ceci gives no inputs here. An entry method gives its arguments, under their tags."""
        if self.rank == 0 or self.works_on_every_rank:
            with self._running(**given) as inputs:
                self._work(inputs)

    def _outputs_for(self: RailStage, **given: Any) -> dict[str, DataHandle]:
        """The whole of an entry method's work."""
        StageMixin.run(self, **given)
        self.finalize()
        return {tag: self.get_handle(tag, allow_missing=True) for tag in self.output_tags()}

    @contextmanager
    def _running(self: RailStage, **given: Any) -> Iterator[Inputs]:
        """Each input is the entry method's, else a connected stage's, else that of the options.

        `set_data` is avoided. It garbles some text files, ignores a path given as a string, and
        confuses two handles that have the same tag.
        """
        candidates = {}
        for tag in self.input_tags():
            connected = self.data_store.get(self.get_aliased_tag(tag))
            candidates[tag] = [given.get(tag), connected, self.config.get(tag), self.get_input(tag)]
        with safeguarded(self, chain(*candidates.values())):
            yield Inputs(self, candidates)

    def load_configs(self: RailStage, args: Any) -> None:
        """A file that the caller names is the one that is used.

        ceci lets the config file win. A `target: None` saved there would then hide the pipeline's
        target, and a `target` meant for the informer would be where the degrader writes.
        """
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
        model = unwrapped(kwargs.get(tag))
        if (path := as_path(model)) and not _is_unnamed(model):
            kwargs[tag], self.config[tag] = read_model(path), str(model)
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


def _is_unnamed(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() == UNNAMED.lower())
