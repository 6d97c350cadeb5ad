"""Carries out `lbnr run` and `lbnr resume`."""

import contextlib
import math
import shlex
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lbnr import _checks, _native, _parallel
from lbnr.grid import Grid
from lbnr.io import checkpoint, funnel, keys, layout, rebuild, record, references, runfile, settings
from lbnr.io.progress import Progress
from lbnr.observers import Diagnostic
from lbnr.simulation import Simulation


def say(text: str) -> None:
    if _parallel.world().rank == 0:
        print(text, flush=True)


def heading(grid: Grid, spacetime: Any, setup: Any) -> str:
    parts = [spacetime, setup.scheme, setup.formulation]
    names = ", ".join(type(part).__name__ for part in parts if part is not None)
    return f"{names} on {' x '.join(map(str, grid.shape))} cells"


def run(plan: runfile.Plan, *, overwrite: bool = False, plot: bool = True) -> Simulation:
    directory, world = Path(plan.output.directory), _parallel.world()
    if not overwrite and funnel.on_first_rank(world, lambda: layout.contents(directory)):
        resume = f", or continue it with {resume_command(directory)}" * layout.is_run(directory)
        raise ValueError(
            f"{shown(directory)} already exists. Choose another directory with --out, "
            f"replace the run in it with --overwrite{resume}."
        )
    # Whatever can be refused is, before an earlier run is removed or a directory made.
    sim = plan.simulation()
    for diagnostic in plan.diagnostics:
        sim.attach(diagnostic)
    plan.output.overwrite = overwrite
    with _exclusive(directory):
        _evolve(sim, plan.until, [plan.output, plan.checkpoints], directory)
        _report(sim, directory, plot)
    return sim


def resume(
    directory: Path, until: float | None, functions: Mapping[str, Any], *, plot: bool = True
) -> Simulation:
    world = _parallel.world()
    table = funnel.on_first_rank(world, lambda: layout.read_record(directory))
    if until is None and "until" not in table:
        raise ValueError(f"{shown(directory)} does not say when to stop: give --until")
    table["until"] = until = _checks.real("until", table["until"] if until is None else until)
    _require_functions(directory, table, functions)
    with _exclusive(directory):
        if funnel.on_first_rank(world, lambda: layout.checkpoints(directory)):
            wanted = settings.own_code({**table, "diagnostics": []})
            sim = checkpoint.load(directory, **{k: functions[k] for k in wanted if k in functions})
        else:
            sim = _start_again(directory, table, functions)
        if until < sim.time - sim.dt:
            raise ValueError(f"until is {until:g}, but the run has already reached {sim.time:g}")
        say(f"Resuming at t = {sim.time:g} (step {sim.iteration})")
        with world.together():
            diagnostics = runfile.diagnostics(table, lambda name, reference: functions[name])
            output, checkpoints = runfile.writers(table, directory, {})
        for diagnostic in diagnostics:
            sim.attach(diagnostic)
        _evolve(sim, until, [output, checkpoints], directory)
        _report(sim, directory, plot)
    return sim


def _require_functions(directory: Path, table: settings.Table, given: Mapping[str, Any]) -> None:
    own = settings.own_code(table)
    for name in given.keys() - own.keys():
        hint = f"Did you mean {keys.nearest(name, own)!r}?" if own else "It needs none."
        raise ValueError(f"the run has no function of yours called {name!r}. {hint}")
    missing = {name: reference for name, reference in own.items() if name not in given}
    # A checkpoint needs a spacetime only for its terms, and the spacetime may supply those.
    if layout.checkpoints(directory) and ("spacetime" in given or list(missing) == ["spacetime"]):
        missing = {name: missing[name] for name in missing.keys() - {"spacetime", *settings.TERMS}}
    if missing:
        raise rebuild.MissingFunctionsError("", missing)


def _start_again(
    directory: Path, table: settings.Table, functions: Mapping[str, Any]
) -> Simulation:
    """For a run that was killed before its first checkpoint."""
    if "spacetime" not in table:
        raise ValueError(f"{shown(directory)} holds no checkpoint")
    with _parallel.world().together():
        plan = runfile.plan(table, directory, lambda name, reference: functions[name], directory)
    say("There is no checkpoint yet, so the run starts again from its initial data.")
    sim = plan.simulation()
    record.notes(sim).resumed = True
    return sim


@contextlib.contextmanager
def _exclusive(directory: Path) -> Iterator[None]:
    def lock() -> None:
        layout.contents(directory)
        directory.mkdir(parents=True, exist_ok=True)
        stack.enter_context(layout.locked(directory))

    with contextlib.ExitStack() as stack:
        funnel.on_first_rank(_parallel.world(), lock)
        yield


def _evolve(
    sim: Simulation, until: float, writers: Sequence[record.RunWriter], directory: Path
) -> None:
    notes = record.notes(sim)
    notes.record["until"] = until
    # Both sections are on record from the first write, in case the run is killed right after it.
    for writer in writers:
        notes.record |= writer._settings()
    last, first = runfile.steps_to(until, sim._start_time, sim.dt), sim.iteration
    ranks = f"{sim._block.size} ranks of " * (sim._block.size > 1)
    say(
        f"{heading(sim.grid, sim.spacetime, sim._setup)}: {max(0, last - first)} steps to "
        f"t = {until:g}, on {ranks}up to {_native.threads()} thread{'s' * (_native.threads() > 1)}"
    )
    began = time.monotonic()
    try:
        for observer in (*writers, Progress(last)):
            sim.attach(observer)
        sim.run(until)
    except (KeyboardInterrupt, SystemExit, OSError) as error:
        if layout.is_run(directory):
            error.add_note(
                f"Stopped at t = {sim.time:g}. To continue: {resume_command(directory, sim)}"
            )
        raise
    say(f"Reached t = {sim.time:g} (step {sim.iteration}) in {time.monotonic() - began:.1f} s")


def _report(sim: Simulation, directory: Path, plot: bool) -> None:
    if sim.spacetime is not None and getattr(sim.spacetime, "exact", True):
        say(_error_line(sim))
    constraints = sim._local_constraints()
    largest = [np.abs(each).max() for each in (constraints.hamiltonian, constraints.momentum)]
    del constraints
    hamiltonian, momentum = sim._block.max(np.array(largest))
    say(f"Largest constraints: Hamiltonian {hamiltonian:.3e}, momentum {momentum:.3e}")
    for observer in sim._observers:
        if isinstance(observer, Diagnostic) and (summary := observer.summary()):
            say(summary)
    say(f"Output in {shown(directory)}")
    if plot and (path := funnel.on_first_rank(sim._block, lambda: _first_plot(sim, directory))):
        say(f"Plot saved as {shown(path)}. For more: lbnr plot {shlex.quote(shown(directory))}")


def _first_plot(sim: Simulation, directory: Path) -> Path | None:
    from lbnr.plots._summary import first_picture

    return first_picture(directory, sim.spacetime)


def _error_line(sim: Simulation) -> str:
    assert sim.spacetime is not None
    with sim._block.together():
        exact = sim.spacetime.data(sim._block.grid, sim.time).metric
        local = np.array([np.abs(sim.local.metric - exact).max(), np.abs(exact).max()])
    error, largest = sim._block.max(local)
    amplitude = getattr(sim.spacetime, "amplitude", 0)
    line = f"Largest error in the metric against the exact solution: {error:.3e}"
    if isinstance(amplitude, float) and amplitude and math.isfinite(amplitude):
        line += f" ({error / abs(amplitude):.3e} of the amplitude)"
    else:
        line += f" ({error / largest:.3e} of its largest component)"
    if changed := [slot for slot in settings.TERMS if not settings.is_spacetimes_own(sim, slot)]:
        line += f"\nThat solution is for another {' and '.join(changed)}, so they need not agree."
    return line


def shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def resume_command(directory: Path, sim: Simulation | None = None) -> str:
    own = settings.own_code(settings.describe_simulation(sim)) if sim else {}
    return f"lbnr resume {shlex.quote(shown(directory))}{function_options(own)}"


def function_options(own: Mapping[str, str]) -> str:
    """The options that name a run's own code again. A spacetime brings its methods with it."""
    options = ""
    for name, reference in own.items():
        if references.can_import(reference):
            options += f" --function {shlex.quote(f'{name}={reference}')}"
        elif name == "spacetime" or "spacetime" not in own:
            options += f" --function {name}=FILE.py:OBJECT"
    return options
