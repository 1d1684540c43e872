"""Plain messages for a person at a terminal, in place of RAIL's log and Python's warnings."""

import warnings
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager
from typing import Any

import click
import structlog

from stratlearn_z._errors import StratLearnWarning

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
        if issubclass(category, StratLearnWarning) and str(message) not in heard:
            heard.append(str(message))
            click.secho(f"Warning: {message}", fg="yellow", err=True)

    before = structlog.get_config()
    structlog.configure(processors=[show_log])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", StratLearnWarning)
            warnings.showwarning = show_warning
            yield heard
    finally:
        structlog.configure(**before)
