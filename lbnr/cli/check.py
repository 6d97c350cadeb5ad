"""What a run will need, for `lbnr run --check`."""

import math
import shutil
from pathlib import Path

from lbnr import _geometry
from lbnr._engine import memory
from lbnr._engine.partition import Partition
from lbnr._engine.ranks import World
from lbnr._engine.reductions import REDUCTIONS
from lbnr._formats import variables
from lbnr._runfile.plans import Plan
from lbnr._runs import run_directory
from lbnr._runs.output import CUTS
from lbnr._schedule import Schedule
from lbnr.matter import ScalarField
from lbnr.spacetimes.bowen_york import SolvedPunctures

# Up to this size a check sets the whole run up. Beyond it, it tries a corner of the initial data.
_TRIAL_CELLS = 2**18
_CORNER = 8
# Measured overheads of the files, in bytes.
_PER_DATASET, _PER_FILE, _PER_ROW = 1400, 4000, 45


def describe(plan: Plan) -> list[str]:
    """Raises what the run would raise at its start. Otherwise returns lines that describe it."""
    grid, choices, partition = plan.grid, plan.choices, Partition(plan.grid, plan.choices.order)
    with_shift = _try_start(plan) or choices.needs_shift
    needed = partition.sum(float(memory.bytes_needed(partition.grid, choices, with_shift)))
    # An old checkpoint goes only once the new one is complete.
    state = memory.checkpoint_bytes(grid, choices, with_shift)
    output, saved = _output_bytes(plan, with_shift), (plan.checkpoints.keep + 1) * state
    directory = Path(plan.output.directory)
    existing = next(path for path in (directory, *directory.parents) if path.exists())
    lines = [
        f"steps   {plan.steps} of dt = {plan.dt:g}, from t = {plan.start_time:g} to {plan.until:g}",
        f"memory  {size(needed)}{_shortage(needed, partition.sum(float(memory.bytes_free())))}",
        f"disk    {size(output + saved)}: {size(output)} of output and {size(saved)} of checkpoints"
        + _shortage(output + saved, shutil.disk_usage(existing).free),
    ]
    if run_directory.contents(directory):
        lines.append(f"note    {directory} exists, so the run needs --out or --overwrite")
    return lines


def _try_start(plan: Plan) -> bool:
    """Returns whether the data have a shift."""
    solved = isinstance(plan.spacetime, SolvedPunctures)
    if math.prod(plan.grid.shape) <= _TRIAL_CELLS and not solved:
        loop = plan.time_loop()
        for diagnostic in plan.diagnostics:
            loop.attach(diagnostic)
        return loop.view.with_shift
    with World().together():
        for diagnostic in plan.diagnostics:
            diagnostic.check_grid(plan.grid)
        if solved:  # The solve is too slow for a check.
            plan.spacetime.check_grid(plan.grid)
            return False
        corner = _geometry.part(plan.grid, (0, 0, 0), [min(n, _CORNER) for n in plan.grid.shape])
        data = plan.spacetime.data(corner, plan.start_time)
    return bool(data.shift.any())


def _output_bytes(plan: Plan, with_shift: bool) -> int:
    usual = variables.usual(with_shift, isinstance(plan.choices.matter, ScalarField))
    total = 0
    for kind, every in plan.output.intervals().items():
        samples = Schedule(every, plan.dt).count(plan.steps) + 1
        count = len(plan.output.variables_of(kind, usual))
        if kind not in CUTS:
            total += count * len(REDUCTIONS) * samples * _PER_ROW
            continue
        for cut in plan.output.cuts(kind, plan.grid):
            cells = math.prod(map(len, cut.indices()))
            total += count * (_PER_FILE + samples * (8 * cells + _PER_DATASET))
    return total


def _shortage(needed: float, free: float) -> str:
    return f" (more than the {size(free)} free on this machine)" if needed > free else ""


def size(count: float) -> str:
    units = ("B", "kB", "MB", "GB", "TB", "PB")
    power = min(len(units) - 1, int(math.log10(max(count, 1) * 1.001)) // 3)
    return f"{count / 1000**power:.3g} {units[power]}"
