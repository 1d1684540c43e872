"""Directives that write the reference from the code: `stage-options` and `metric-names`."""

import re
from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Any

from ceci.config import StageParameter
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from rail.core.stage import RailStage
from rail.estimation.algos.stratlearn import StratLearnEstimator
from stratlearn_z.stages._options import FROM_MODEL

# An option whose default is None says in its description what that stands for.
_DESCRIBED_DEFAULT = re.compile(r"(.*?)\s*\(default: (.*)\)", re.DOTALL)


class StageOptions(SphinxDirective):
    """A stage's inputs, outputs and options, but for those of RailStage, which all stages share."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        stage = resolve_name(self.arguments[0])
        options = dict(stage.config_options)
        if stage is StratLearnEstimator:  # whose class declares placeholders, for Rubin's pipeline
            options |= FROM_MODEL
        if stage is RailStage:
            return [_definitions(options)]
        own = {name: p for name, p in options.items() if name not in RailStage.config_options}
        return [nodes.paragraph("", "", *_wiring(stage)), _definitions(own)]


class MetricNames(SphinxDirective):
    """A table of a module's metrics: the name that an evaluator takes, and the class."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        module = resolve_name(self.arguments[0])
        rows = [f"| Metric | Class in `{module.__name__}` |", "|---|---|"]
        rows += [f"| `{getattr(module, name).metric_name}` | `{name}` |" for name in module.__all__]
        return self.parse_text_to_nodes("\n".join(rows))


def _wiring(stage: type[RailStage]) -> Iterator[nodes.Node]:
    for title, tags in (("Inputs", stage.input_tags()), ("Outputs", stage.output_tags())):
        yield nodes.strong(text=f"{title}: ")
        for tag in tags:
            yield nodes.literal(text=tag)
            yield nodes.Text(". " if tag == tags[-1] else ", ")
    yield nodes.strong(text="Options:")


def _definitions(options: dict[str, StageParameter]) -> nodes.definition_list:
    listed = nodes.definition_list(classes=["simple"])
    for name, option in options.items():
        meaning, default = option.msg, nodes.literal(text=_shown(option.default))
        if option.default is None and (described := _DESCRIBED_DEFAULT.fullmatch(meaning)):
            meaning, default = described[1], nodes.Text(described[2])
        term = nodes.term(
            "",
            "",
            nodes.literal(text=name),
            nodes.Text(f" ({getattr(option.dtype, '__name__', 'float or list')})"),
        )
        opening = nodes.Text(f"{meaning.rstrip('. ')}. Default: ")
        text = nodes.paragraph("", "", opening, default, nodes.Text("."))
        listed += nodes.definition_list_item("", term, nodes.definition("", text))
    return listed


def _shown(default: Any) -> str:
    """As it would be typed, but with the numbers of a computed grid rounded."""
    if isinstance(default, list):
        return f"[{', '.join(map(_shown, default))}]"
    return f"{default:.4g}" if isinstance(default, float) else repr(default)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("stage-options", StageOptions)
    app.add_directive("metric-names", MetricNames)
    return {"parallel_read_safe": True}
