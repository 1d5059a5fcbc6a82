"""What ``dtn`` prints, and how it exits, when a command does not succeed."""

import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import click

from gis_io.cli import child

EXIT_FAULT = 1
EXIT_REFUSED = 2


@contextmanager
def reported() -> Iterator[None]:
    """Turn bad input into a message and exit code 2. Only a fault of our own shows a traceback."""
    try:
        yield
    except (click.exceptions.Exit, BrokenPipeError):
        raise
    except click.ClickException as error:
        if isinstance(error, click.UsageError) and not child.is_child():
            raise
        _leave(error.format_message(), EXIT_REFUSED)
    except (KeyboardInterrupt, click.Abort):
        _stopped()
    except MemoryError:
        _leave("There is not enough memory. Report less often, or take a shorter period or smaller area.", EXIT_REFUSED)
    except OSError as error:
        _leave(f"{error.filename}: {error.strerror}." if error.filename else str(error), EXIT_REFUSED)
    except Exception as error:
        from dtn_engine.errors import DtnError

        if isinstance(error, DtnError):
            _leave(str(error), EXIT_REFUSED)
        if _was_interrupted(error):
            _stopped()
        details = traceback.format_exc().rstrip()
        _leave(f"This is a fault in Freeway DTN. Please report it with these lines:\n{details}", EXIT_FAULT)


def _was_interrupted(error: BaseException | None) -> bool:
    """Compiled code and imports wrap a Ctrl-C in an error of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _stopped() -> NoReturn:
    _leave("Stopped before the end. No file was left half-written.", child.EXIT_STOPPED, label="")


def _leave(message: str, code: int, *, label: str = "Error: ") -> NoReturn:
    if child.is_child():
        child.send(error=message)
    else:
        click.echo(label + message, err=True)
    raise click.exceptions.Exit(code)


def stop_cleanly_when_terminated() -> None:
    """Leave no workers and no temporary files behind when the system asks the program to end."""
    signal.signal(signal.SIGTERM, _exit_on_signal)


def _exit_on_signal(number: int, _: object) -> None:
    child.exit_at_once(128 + number)
