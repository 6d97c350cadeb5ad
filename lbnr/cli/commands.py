"""The commands and their options."""

import argparse
import importlib.metadata
import io
import platform
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import psutil

from lbnr import _checks, _runfile
from lbnr._engine.parallel import native
from lbnr._engine.parallel.ranks import World
from lbnr._formats import toml_text
from lbnr._runs import user_code, walltime
from lbnr._runs.saved_settings import MissingFunctionsError
from lbnr._version import __version__
from lbnr.cli import check, driver, endings
from lbnr.cli.console import say, shown

_MOST_WORDS = 2500


class _Parser(argparse.ArgumentParser):
    """Under MPI, speaks on one rank only."""

    def error(self, message: str) -> NoReturn:
        endings.end(f"{self.format_usage()}{self.prog}: error: {message}", endings.MISTAKE)

    def print_help(self, file: Any = None) -> None:
        say(self.format_help().rstrip())


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="lbnr", description="A lattice Boltzmann solver for Einstein's equations.")
    top.add_argument("--version", action="store_true", help="print the version")
    commands = top.add_subparsers(title="commands", metavar="COMMAND")

    def command(action: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        name, summary = action.__name__.lstrip("_"), action.__doc__
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(action=action)
        return sub

    run, resume, plot, examples, _ = map(command, (_run, _resume, _plot, _examples, _info))
    run.add_argument("source", metavar="NAME_OR_FILE", help="a bundled example or a TOML run file")
    run.add_argument("--out", metavar="DIR", help="the run's directory (default: runs/NAME)")
    run.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a setting, as in scheme.courant=0.1 (repeatable)",
    )
    run.add_argument(
        "--check", action="store_true", help="only validate, and print steps, memory and disk"
    )
    run.add_argument("--overwrite", action="store_true", help="replace the run in that directory")
    for sub in (resume, plot):
        sub.add_argument("directory", metavar="DIR", help="the run's directory")
        sub.add_argument(
            "--function",
            metavar="NAME=FILE.py:OBJECT",
            action="append",
            default=[],
            help="your own code that the run used, as in spacetime=mine.py:Wave (repeatable)",
        )
    resume.add_argument("--until", metavar="T", help="a new end time")
    for sub in (run, resume):
        sub.add_argument(
            "--walltime", metavar="TIME", help="save and stop within this time, such as 12:00:00"
        )
        sub.add_argument("--no-plot", action="store_true", help="draw nothing at the end")
    plot.add_argument("--variable", metavar="NAME", help="what to slice and animate, such as gxx")
    plot.add_argument("--no-animation", action="store_true", help="leave out the slowest picture")
    examples.add_argument("name", metavar="NAME", nargs="?", help="the example to print")
    return top


def _run(options: argparse.Namespace) -> None:
    """Run a bundled example or a run file."""
    if options.out == "":
        raise ValueError("--out is empty: give it a directory")
    directory = None if options.out is None else _checks.as_path("--out", options.out)
    with endings.if_stopped(driver.NOT_BEGUN), World().together():
        plan = _runfile.load(options.source, options.set, directory)
    if (limit := _walltime(options)) is not None:
        plan.checkpoints.walltime = limit
    plan.checkpoints.count_from(options.began)
    if options.check:
        lines = check.describe(plan)
        say(f"valid   {driver.heading(plan.grid, plan.spacetime, plan.choices)}")
        say("\n".join(lines))
    else:
        driver.run(plan, overwrite=options.overwrite, plot=not options.no_plot)


def _walltime(options: argparse.Namespace) -> float | None:
    return None if options.walltime is None else walltime.minutes("--walltime", options.walltime)


def _resume(options: argparse.Namespace) -> None:
    """Continue a run from its last checkpoint."""
    directory, until = _checks.as_path("DIR", options.directory), options.until
    if until is not None:
        until = toml_text.parse_value("--until", until)
    functions = _functions(options.function)
    try:
        driver.resume(
            directory,
            until,
            functions,
            began=options.began,
            walltime=_walltime(options),
            plot=not options.no_plot,
        )
    except MissingFunctionsError as error:
        missing = error.args[1]
        raise ValueError(
            f"a run stores no code, and this one needs your own {' and '.join(missing)}. "
            f"Name the code again by adding{driver.function_options(missing)}"
        ) from None


def _functions(assignments: Sequence[str]) -> dict[str, Any]:
    functions = {}
    with World().together():
        for assignment in assignments:
            name, _, reference = assignment.partition("=")
            if not user_code.is_reference(reference):
                raise ValueError(f"--function takes NAME=FILE.py:OBJECT, not {assignment!r}")
            functions[name.strip()] = user_code.load(reference, Path())
    return functions


def _plot(options: argparse.Namespace) -> None:
    """Draw what a run wrote."""
    from lbnr.plots import _summary  # Late, since Matplotlib is slow to load.

    directory, functions = _checks.as_path("DIR", options.directory), _functions(options.function)

    def draw() -> list[Path]:
        return _summary.draw_all(
            directory,
            variable=options.variable,
            spacetime=_summary.own_spacetime(directory, functions),
            animate=not options.no_animation,
        )

    for path in World().on_first_rank(draw):
        say(shown(path))


def _examples(options: argparse.Namespace) -> None:
    """List the bundled examples, or print one to edit."""
    if options.name is not None:
        say(_runfile.example(options.name).read_text("utf-8").rstrip())
        return
    examples = _runfile.examples()
    for name, path in examples.items():
        summary = path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        say(f"{name:<{max(map(len, examples))}}  {summary}")


def _info(options: argparse.Namespace) -> None:
    """Show the version, vector instruction set, threads and MPI."""
    try:
        ranks = World().size
        mpi = f"mpi4py {importlib.metadata.version('mpi4py')}, {ranks} rank{'s' * (ranks > 1)}"
    except importlib.metadata.PackageNotFoundError:
        mpi = "not installed (it needs the 'mpi' extra)"
    rows = {
        "version": f"lbnr {__version__} on Python {platform.python_version()}",
        "instruction set": f"{native.instruction_set()} "
        f"(LBNR_ISA chooses from {', '.join(native.available())})",
        "threads": f"{native.threads()} ({native.thread_advice()})",
        "MPI": mpi,
    }
    say("\n".join(f"{key:<16} {value}" for key, value in rows.items()))


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or raises SystemExit after a message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    heard: set[str] = set()

    def show_warning(message: Warning | str, *details: Any, **named: Any) -> None:
        if World().rank == 0 and str(message) not in heard:
            heard.add(str(message))
            print(f"lbnr: warning: {message}", file=sys.stderr)

    with endings.explained(), warnings.catch_warnings():
        warnings.showwarning = show_warning
        _dispatch(arguments)
    return 0


def _dispatch(arguments: Sequence[str] | None) -> None:
    top = parser()
    # argparse takes time that grows as the square of their number.
    words = sys.argv[1:] if arguments is None else arguments
    options = top.parse_args(_checks.entries("the command line", words, _MOST_WORDS))
    # For a command from the shell, the time that Python took to start counts too.
    age = time.time() - psutil.Process().create_time() if arguments is None else 0.0
    options.began = time.monotonic() - max(0.0, age)
    if options.version:
        say(f"lbnr {__version__}")
    elif hasattr(options, "action"):
        options.action(options)
    else:
        endings.end(top.format_help().rstrip(), endings.MISTAKE)
