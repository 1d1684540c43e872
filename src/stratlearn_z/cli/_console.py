"""A command's dealings with its terminal: signals, and plain errors, warnings and log lines."""

import os
import re
import signal
import sys
import threading
import traceback
import warnings
from _thread import interrupt_main
from collections.abc import Iterator, MutableMapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import click

from stratlearn_z._errors import StratLearnError, StratLearnWarning
from stratlearn_z._options import OF_RUN
from stratlearn_z.cli._results import held

# How a scheduler, a closed terminal and a limit on CPU time end a job.
_ENDINGS = (signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU)
# RAIL's bookkeeping, and the verdict, with which the summary ends.
_NOT_SHOWN = ("Inserting handle", "Process ", "Verdict: ")
# Another library's warning concerns the user's data if it arises while these packages read them.
_READERS = ("stratlearn_z.tables.", "stratlearn_z.catalog.")
_ABOUT_CODE = (FutureWarning, ImportWarning, ResourceWarning)  # as is any kind of deprecation
# A name without an underscore, such as `bands`, is a plain word too, so only its phrases change.
_FLAGS = {option.name: option.flag for option in OF_RUN if "_" in option.name}
_PHRASES = {"The options bands,": "The options --bands,", "Raise zmax": "Raise --zmax"}
_OPTION = re.compile(rf"(?<!\S)({'|'.join(_FLAGS)})\b(=\[\]|=)?")
_VALUES = {None: "", "=": " ", "=[]": " none"}


def with_flags(message: str) -> str:
    """A stage's message, with the flags in place of its options."""
    for phrase, flagged in _PHRASES.items():
        message = message.replace(phrase, flagged)
    return _OPTION.sub(lambda found: _FLAGS[found[1]] + _VALUES[found[2]], message)


class Command(click.Command):
    """A command that writes into the folder `out`."""

    def invoke(self, ctx: click.Context) -> Any:
        received = [signal.SIGINT.value]
        try:
            with _endings_as_interrupts(received), held(ctx.params["out"]):
                return super().invoke(ctx)
        except (StratLearnError, OSError) as error:
            raise click.ClickException(with_flags(str(error))) from error
        except KeyboardInterrupt as interrupt:
            from stratlearn_z.base import Abandoned

            with suppress(OSError):  # the terminal may be gone
                sys.stdout.flush()
                click.echo("\nAborted!", err=True)
            if isinstance(interrupt, Abandoned):
                # The folder is tidy by now, and Python would wait for JAX's compiler.
                os._exit(128 + received[-1])
            sys.exit(128 + received[-1])


@contextmanager
def _endings_as_interrupts(received: list[int]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, or that has a handler, is left as it is."""

    def interrupt(number: int, _: Any) -> None:
        # A second signal must not cut short the saving that the first one began.
        if not isinstance(sys.exception(), KeyboardInterrupt):
            received.append(number)
            raise KeyboardInterrupt(number)

    in_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as afterwards:
        for number in _ENDINGS:
            if in_main and signal.getsignal(number) is signal.SIG_DFL:
                afterwards.callback(signal.signal, number, signal.SIG_DFL)
                signal.signal(number, interrupt)
        yield


@contextmanager
def console(*, quiet: bool = False) -> Iterator[list[str]]:
    """Plain messages in place of RAIL's log and Python's warnings; `quiet` leaves out the log.

    Yields the list in which the warnings gather.
    """
    import structlog  # not above, so that --help is instant

    heard: list[str] = []
    logged: set[str] = set()

    def show_log(_: Any, __: str, event: MutableMapping[str, Any]) -> str:
        line = str(event["event"])
        if not (quiet or line.startswith(_NOT_SHOWN) or _of_the_target(line) in logged):
            logged.add(_of_the_target(line))
            click.echo(with_flags(line))
        raise structlog.DropEvent

    def show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = _of_the_target(with_flags(str(message)))
        if _concerns_the_user(category) and text not in heard:
            heard.append(text)
            click.secho(f"Warning: {text}", fg="yellow", err=True)

    def show_unraisable(lost: Any) -> None:
        # Ctrl-C is lost if it comes during JAX's callback for the garbage collector. Send it again.
        if issubclass(lost.exc_type, KeyboardInterrupt):
            threading.Timer(0.05, interrupt_main, lost.exc_value.args).start()  # args: its signal
        else:
            hook(lost)

    before, hook, sys.unraisablehook = structlog.get_config(), sys.unraisablehook, show_unraisable
    structlog.configure(processors=[show_log])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", StratLearnWarning)
            warnings.showwarning = show_warning
            yield heard
    finally:
        structlog.configure(**before)
        sys.unraisablehook = hook


def _of_the_target(text: str) -> str:
    """The informer and the estimator say the same of a target, under two names."""
    return text.replace("the catalogue (", "the target (")


def _concerns_the_user(category: type[Warning]) -> bool:
    if issubclass(category, StratLearnWarning):
        return True
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    about_code = any(kind in _ABOUT_CODE or "Deprecat" in kind.__name__ for kind in category.mro())
    return not about_code and any(module.startswith(_READERS) for module in modules)
