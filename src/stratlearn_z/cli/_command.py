"""What surrounds every command: its hold on the output folder, signals, and plain errors."""

import fcntl
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import click

from stratlearn_z._errors import StratLearnError
from stratlearn_z.cli._flags import with_flags

LOCK = ".stratlearn-z.lock"
# How a scheduler, a closed terminal and a limit on CPU time end a job.
_ENDINGS = (signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU)


class Command(click.Command):
    """One that writes into the folder `out`."""

    def invoke(self, ctx: click.Context) -> Any:
        received = [signal.SIGINT.value]
        try:
            with _endings_as_interrupts(received), held(ctx.params["out"]):
                return super().invoke(ctx)
        except (StratLearnError, OSError) as error:
            raise click.ClickException(with_flags(str(error))) from error
        except KeyboardInterrupt as interrupt:
            _abort(interrupt, 128 + received[-1])


def _abort(interrupt: KeyboardInterrupt, status: int) -> NoReturn:
    from stratlearn_z.base import Abandoned

    with suppress(OSError):  # the terminal may be gone
        sys.stdout.flush()
        click.echo("\nAborted!", err=True)
    if isinstance(interrupt, Abandoned):
        os._exit(status)  # the folder is tidy by now, and Python would wait for JAX's compiler
    sys.exit(status)


@contextmanager
def _endings_as_interrupts(received: list[int]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, or that has a handler, is left as it is."""

    def interrupt(number: int, _: Any) -> None:
        # A second signal must not cut short the saving that the first one began.
        if not isinstance(sys.exception(), KeyboardInterrupt):
            received.append(number)
            raise KeyboardInterrupt(number)

    in_main = threading.current_thread() is threading.main_thread()
    taken = [own for own in _ENDINGS if in_main and signal.getsignal(own) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def held(out: Path) -> Iterator[None]:
    """Keep other commands out of a folder, which is made if need be, and removed if left empty.

    The lock is the system's, and not the file's existence, so it ends however the process does.
    """
    path, made = out / LOCK, [folder for folder in (out, *out.parents) if not folder.exists()]
    descriptor = None
    while descriptor is None:
        out.mkdir(parents=True, exist_ok=True)
        descriptor = _locked(path)
    try:
        yield
    finally:
        with suppress(OSError):  # at the first folder that is not empty
            path.unlink()
            for folder in made:
                folder.rmdir()
        os.close(descriptor)


def _locked(path: Path) -> int | None:
    """None if the last holder removed the file between our opening it and locking it."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise StratLearnError(
            f"Another stratlearn-z command is writing into {path.parent}. Wait for it to end, or "
            "choose another --out."
        ) from None
    except OSError:  # some clusters' file systems have no locks
        click.echo(f"{path.parent} cannot be locked: start no other command into it.", err=True)
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    os.close(descriptor)
    return None
