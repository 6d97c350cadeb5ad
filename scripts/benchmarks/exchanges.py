"""What ranks.py measures on two ranks: single exchanges, and whole steps taken apart."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import asdict
from typing import Any
from unittest import mock

import numpy as np
from rank_model import Outline
from timing import peak_bytes, timed
from workloads import FILTER_STEPS, cube

import lbnr
from lbnr import _runfile
from lbnr._engine import box, mpi_link, native, partition
from lbnr._engine.levels import transfer
from lbnr._engine.ranks import World

_REPEATS = 20
# A slab this thin has few ghost cells but those of its cut faces.
_THICKNESS = 4
_VECTOR_BYTES = {"avx512": 64, "avx2": 32, "portable": 16}


def _least(action: Callable[[], object], ranks: World) -> float:
    """The best of several times, each that of the slower rank."""
    times = []
    for _ in range(_REPEATS):
        ranks.barrier()
        times.append(ranks.max(timed(action)))
    return min(times)


def _slab(width: int, axis: int) -> box.Box:
    """A periodic box that is cut across this axis, with its rows along z."""
    shape = [2 * _THICKNESS if each == axis else width for each in range(3)]
    grid = lbnr.Grid(shape, 1.0)
    with (
        mock.patch.object(partition, "CUT_COST", [each != axis for each in range(3)]),
        mock.patch.object(partition, "_LONG_ROW", 1),
    ):
        flat = lbnr.ADMData(1.0, np.eye(3), 0.0)
        return lbnr.Simulation(grid, flat, formulation=lbnr.BSSN())._evolution.box


def _halo(width: int, axis: int) -> tuple[float, float]:
    """The bytes that a rank sends, and the seconds to pack, send and unpack them."""
    slab = _slab(width, axis)
    ranks = slab.partition
    before = ranks.bytes_sent
    slab.kernel.refill_ghosts()
    return ranks.bytes_sent - before, _least(slab.kernel.refill_ghosts, ranks)


def _between_levels(width: int) -> tuple[float, float]:
    """The same when each rank fetches all the other's cells, as a finer box does."""
    slab = _slab(width, 0)
    wanted = slab.shares[::-1]
    fields = transfer.empty_fields(slab, wanted[slab.partition.rank].shape)
    return fields.nbytes, _least(lambda: transfer.gather([slab], wanted, fields), slab.partition)


def single_exchanges(width: int) -> dict[str, Any] | None:
    """For each kind, the seconds of a message and of a byte, from a small and a large one."""
    kinds = {
        "across": lambda cells: _halo(cells, 0),
        "along": lambda cells: _halo(cells, 2),
        "levels": _between_levels,
    }
    found = {}
    for kind, measure in kinds.items():
        (few, short), (many, long) = measure(2), measure(width)
        per_byte = (long - short) / (many - few)
        found[kind] = {"message": short - few * per_byte, "byte": per_byte}
    ranks = World()
    found["agreement"] = {"message": _least(lambda: ranks.max(0), ranks), "byte": 0.0}
    return found if ranks.rank == 0 else None


class Stopwatch:
    """Counts calls by kind, and their time less that of the timed calls inside them."""

    def __init__(self) -> None:
        self.calls: Counter[str] = Counter()
        self.seconds: defaultdict[str, float] = defaultdict(float)

    def watched(self, kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            start, before = time.perf_counter(), sum(self.seconds.values())
            result = function(*arguments, **named)
            inside = sum(self.seconds.values()) - before
            self.seconds[kind] += time.perf_counter() - start - inside
            self.calls[kind] += 1
            return result

        return call

    def reset(self) -> None:
        self.calls.clear()
        self.seconds.clear()


class _WatchedKernel:
    def __init__(self, inner: Any, watch: Stopwatch) -> None:
        self._inner, self._watch = inner, watch

    def __getattr__(self, name: str) -> Any:
        method = self._watch.watched("kernel", getattr(self._inner, name))
        setattr(self, name, method)
        return method


def _watch_the_engine() -> Stopwatch:
    """For the rest of this process."""
    watch, make, link = Stopwatch(), box.make_kernel, mpi_link.Link
    box.make_kernel = lambda *arguments: _WatchedKernel(make(*arguments), watch)
    kinds = {"swap": "halo", "swap_all": "levels"}
    kinds |= dict.fromkeys(("reduce", "collect", "first_to_fail"), "agreement")
    for method, kind in kinds.items():
        setattr(link, method, watch.watched(kind, getattr(link, method)))
    return watch


def _steps(sim: lbnr.Simulation, steps: int, watch: Stopwatch) -> dict[str, Any] | None:
    """The cost of a step of level 0, after as many have touched all the memory."""
    sim.step(steps)
    ranks, boxes = sim._evolution.ranks, sim._evolution.boxes
    sent = -sum(each.partition.bytes_sent for each in boxes)
    ranks.barrier()
    watch.reset()
    seconds = timed(lambda: sim.step(steps))
    spent, calls = dict(watch.seconds), dict(watch.calls)
    sent += sum(each.partition.bytes_sent for each in boxes)
    found = {
        "seconds": ranks.max(seconds) / steps,
        "kernel": ranks.max(spent["kernel"]) / steps,
        "python": ranks.max(seconds - sum(spent.values())) / steps,
        "bytes": sent / steps,
        "calls": {kind: count / steps for kind, count in calls.items()},
        "peak_bytes": ranks.max(peak_bytes()),
        "boxes": [asdict(_outline(each)) for each in boxes],
    }
    return found if ranks.rank == 0 else None


def _outline(real: box.Box) -> Outline:
    grid = real.partition.whole
    vector = _VECTOR_BYTES[native.instruction_set()]
    return Outline(
        level=real.level,
        shape=grid.shape,
        faces=grid.boundary,
        order=real.choices.order,
        row_axis=partition.memory_order(grid)[-1],
        lanes=vector // (4 if real.choices.precision == "single" else 8),
        fields=real.field_count,
    )


def uniform_steps(cells: int) -> dict[str, Any] | None:
    watch = _watch_the_engine()
    return _steps(cube(cells, method="OverRelaxed"), FILTER_STEPS, watch)


def refined_steps(source: str, changes: list[str]) -> dict[str, Any] | None:
    """One step of a run file or an example, without its diagnostics and output."""
    watch = _watch_the_engine()
    return _steps(_runfile.load(source, changes).simulation(), 1, watch)
