"""How an error or a signal becomes a message and an exit status."""

import contextlib
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from typing import Any, NoReturn

from lbnr import _command_start, _signals
from lbnr._engine.parallel import mpi_link
from lbnr._reporting.console import say
from lbnr._runs import user_code, walltime
from lbnr.errors import InstabilityError, OffGridError

FAILED, MISTAKE = 1, 2
_LONGEST_MESSAGE = 4000
_RESEND_SECONDS = 0.05
# What signals have raised during this command.
_stops: list[BaseException] = []


def end(message: str, status: int) -> NoReturn:
    if len(message) > _LONGEST_MESSAGE:  # It quotes a long input.
        message = f"{message[: _LONGEST_MESSAGE // 2]} ... {message[-_LONGEST_MESSAGE // 2 :]}"
    mpi_link.fail(lambda: print(message, file=sys.stderr), status)


@contextlib.contextmanager
def explained() -> Iterator[None]:
    """Turns whatever ends the block, other than a bug, into a message and SystemExit."""
    try:
        with _stoppable():
            yield
    except BrokenPipeError:  # As in `lbnr examples | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(FAILED) from None
    except walltime.OutOfTime as stop:
        say(_notes(stop).strip())
    except (KeyboardInterrupt, SystemExit) as stop:
        if number := _signal_behind(stop):
            end(f"lbnr: {_command_start.STOPS[number]}.{_notes(stop)}", 128 + number)
        if _notes(stop) and isinstance(stop, SystemExit) and isinstance(stop.code, int):
            end(f"lbnr: terminated.{_notes(stop)}", stop.code)
        raise
    except Exception as error:
        if os.environ.get("LBNR_TRACEBACK") or (explanation := _explain(error)) is None:
            raise
        end(f"lbnr: error: {explanation[0]}{_notes(error)}", explanation[1])


@contextlib.contextmanager
def if_stopped(note: str) -> Iterator[None]:
    """Says where a signal leaves the run, unless a block inside has."""
    try:
        with _undisguised():
            yield
    except (KeyboardInterrupt, SystemExit) as stop:
        if _signal_behind(stop) and not _notes(stop):
            stop.add_note(note)
        raise


def _signal_behind(stop: BaseException | None) -> int | None:
    if isinstance(stop, SystemExit) and stop.code == 128 + signal.SIGTERM:
        return signal.SIGTERM
    return signal.SIGINT if isinstance(stop, KeyboardInterrupt) else None


@contextlib.contextmanager
def _stoppable() -> Iterator[None]:
    """Has Ctrl-C and SIGTERM raise an exception, and sees that it arrives as it was raised."""
    show = sys.unraisablehook

    def stop(number: int) -> None:
        _stops.append(KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number))
        raise _stops[-1]

    def resend(lost: Any) -> None:
        """Python cannot raise it from a finalizer, and would print its traceback."""
        if number := _signal_behind(lost.exc_value):
            threading.Timer(_RESEND_SECONDS, os.kill, (os.getpid(), number)).start()
        else:
            show(lost)

    sys.unraisablehook = resend
    try:
        # SIGUSR1 asks for a checkpoint. Before the first step it must not kill the process instead.
        with (
            _signals.caught(stop, *_command_start.STOPS),
            _signals.overheard(lambda: None, signal.SIGUSR1),
            _undisguised(),
        ):
            _command_start.finish()
            yield
    finally:
        sys.unraisablehook = show
        _stops.clear()


@contextlib.contextmanager
def _undisguised() -> Iterator[None]:
    """A compiled module that is stopped while it loads raises ImportError instead."""
    try:
        yield
    except Exception:
        if _stops:
            raise _stops[-1] from None
        raise


def _notes(error: BaseException) -> str:
    return "".join(f"\n{note}" for note in getattr(error, "__notes__", ()))


def _own_code_failure(error: BaseException) -> str | None:
    """An exception and its line, if it came from the user's own code and not from lbnr."""
    cause = error.__cause__ if isinstance(error, user_code.UserCodeError) else error
    assert cause is not None
    frames = traceback.extract_tb(cause.__traceback__)
    own = [frame for frame in frames if user_code.was_imported(frame.filename)]
    if not own and cause is error:
        return None
    place = f"{own[-1].filename}, line {own[-1].lineno}, `{own[-1].line}`" if own else str(error)
    return f"{place}: {type(cause).__name__}: {cause}"


def _explain(error: Exception) -> tuple[str, int] | None:
    """A message and an exit status, unless the error is a bug in lbnr."""
    if message := _own_code_failure(error):
        return message, MISTAKE
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error), FAILED
    if isinstance(error, UnicodeEncodeError):
        return f"this locale cannot spell {error.object!a}. Set PYTHONUTF8=1.", MISTAKE
    if isinstance(error, OverflowError):
        return "a number in the settings is too large to compute with. Check its units.", MISTAKE
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer cells, or more machines with MPI.", FAILED
    if isinstance(error, InstabilityError | OffGridError | ImportError):
        return str(error), FAILED
    is_mistake = isinstance(error, ValueError | TypeError | NotImplementedError)
    return (str(error), MISTAKE) if is_mistake else None
