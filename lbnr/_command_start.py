"""Answers signals while the `lbnr` command is still importing the package, and after it is done.

An exception raised inside another package's import may be printed, lost or turned into another, so
the process ends at once. A program that imports lbnr keeps its own handlers.
"""

import contextlib
import os
import signal
import sys

STOPS: dict[int, str] = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated by SIGTERM"}
_speaks = True


def finish() -> None:
    """From here on the command itself says why it stops."""
    global _speaks
    _speaks = False


def _is_command() -> bool:
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # As it is while Python imports the packages above the module.
        return sys.orig_argv[-len(sys.argv) :][0] in ("lbnr", "-mlbnr")
    return os.path.basename(program) == "lbnr"


def _stop(number: int, frame: object) -> None:
    if _speaks:
        with contextlib.suppress(OSError):
            os.write(2, f"lbnr: {STOPS[number]} while starting. Nothing was written.\n".encode())
    os._exit(128 + number)


def _listen() -> None:
    # SIGUSR1 asks for a checkpoint, and must not kill the process instead.
    handlers = {**dict.fromkeys(STOPS, _stop), signal.SIGUSR1: lambda number, frame: None}
    for number, handler in handlers.items():
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            signal.signal(number, handler)
    from lbnr._engine.parallel import launcher

    if launcher.size() != 1 and launcher.rank():
        finish()


if _is_command():
    _listen()
