"""What a run will need, for `lbnr run --check`."""

import math
import shutil
from pathlib import Path

from lbnr._engine import memory
from lbnr._engine.partition import Partition
from lbnr._engine.reductions import REDUCTIONS
from lbnr._formats import variables
from lbnr._runfile.plans import Plan
from lbnr._runs import run_directory
from lbnr._runs.output import CUTS
from lbnr._schedule import Schedule
from lbnr.cli.rehearsal import rehearse
from lbnr.matter import ScalarField

# Measured overheads of the files, in bytes.
_PER_DATASET, _PER_FILE, _PER_ROW = 1400, 4000, 45


def describe(plan: Plan) -> list[str]:
    """Raises what the run would raise at its start. Otherwise returns lines that describe it."""
    grid, choices, partition = plan.grid, plan.choices, Partition(plan.grid, plan.choices.order)
    with_shift = rehearse(plan)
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
