"""Plain messages for a person at a terminal, in place of RAIL's log and Python's warnings."""

import warnings
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager
from typing import Any

import click
import structlog

from stratlearn_z.base._errors import StratLearnWarning
from stratlearn_z.cli._wording import with_flags

_BOOKKEEPING = ("Inserting handle", "Process ")


@contextmanager
def console(*, quiet: bool = False) -> Iterator[list[str]]:
    """Yields the list in which our warnings gather. `quiet` shows those but not the log."""
    heard: list[str] = []

    def show_log(_: Any, __: str, event: MutableMapping[str, Any]) -> str:
        if not quiet and not str(event["event"]).startswith(_BOOKKEEPING):
            click.echo(event["event"])
        raise structlog.DropEvent

    def show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        # The informer and the estimator find the same faults in a target, under two names.
        text = with_flags(str(message)).replace("the catalogue (", "the target (")
        if issubclass(category, StratLearnWarning) and text not in heard:
            heard.append(text)
            click.secho(f"Warning: {text}", fg="yellow", err=True)

    before = structlog.get_config()
    structlog.configure(processors=[show_log])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", StratLearnWarning)
            warnings.showwarning = show_warning
            yield heard
    finally:
        structlog.configure(**before)
