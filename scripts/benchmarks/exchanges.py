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
from lbnr._engine.parallel import mpi_link, native, partition
from lbnr._engine.parallel.ranks import World
from lbnr._engine.stepping.box import Box

_REPEATS = 20
# A cube this small costs little more than its messages.
_SMALL = 4
_VECTOR_BYTES = {"avx512": 64, "avx2": 32, "portable": 16}
_SENDING = ("halo", "levels")


class Stopwatch:
    """Counts calls and bytes by kind, and their time less that of the timed calls inside them."""

    def __init__(self) -> None:
        self.calls: Counter[str] = Counter()
        self.bytes: Counter[str] = Counter()
        self.seconds: defaultdict[str, float] = defaultdict(float)

    def watched(self, kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            start, before = time.perf_counter(), sum(self.seconds.values())
            result = function(*arguments, **named)
            self.calls[kind] += 1
            self.bytes[kind] += _bytes_sent(kind, *arguments[1:3]) if kind in _SENDING else 0
            inside = sum(self.seconds.values()) - before
            self.seconds[kind] += time.perf_counter() - start - inside
            return result

        return call

    def on_link(self) -> Any:
        """A context in which it watches all that passes between the ranks."""
        kinds = {"swap": "halo", "trade": "levels"}
        kinds |= dict.fromkeys(("reduce", "collect", "first_to_fail"), "agreement")
        link = mpi_link.Link
        methods = {name: self.watched(kind, getattr(link, name)) for name, kind in kinds.items()}
        return mock.patch.multiple(link, **methods)


def _bytes_sent(kind: str, first: Any, second: Any) -> int:
    """From the first two arguments of `Link.swap` or `Link.trade`."""
    letters = zip(first, second, strict=True) if kind == "halo" else first
    return sum(buffer.nbytes for rank, buffer in letters if rank >= 0)


class _WatchedMesh:
    def __init__(self, inner: Any, watch: Stopwatch) -> None:
        self._inner, self.advance = inner, watch.watched("kernel", inner.advance)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)


def _least(action: Callable[[], object]) -> float:
    """The best of several times, each that of the slower rank."""
    ranks, times = World(), []
    for _ in range(_REPEATS):
        ranks.barrier()
        times.append(ranks.max(timed(action)))
    return min(times)


def _cubes(width: int, axis: int) -> Box:
    """A periodic row of one cube for each rank, along this axis. Its cells' rows lie along z."""
    count = [World().size if each == axis else 1 for each in range(3)]
    grid, flat = lbnr.Grid([width * n for n in count], 1.0), lbnr.ADMData(1.0, np.eye(3), 0.0)
    with mock.patch.object(partition, "memory_order", lambda grid: [0, 1, 2]):
        box = lbnr.Simulation(grid, flat, formulation=lbnr.BSSN())._evolution.box
    if list(box.partition.parts) != count:
        raise RuntimeError(f"the grid was cut into {box.partition.parts}, and not {count}")
    return box


def _halo(width: int, axis: int) -> tuple[float, float]:
    """The bytes that a rank sends, and what they add to the seconds of filling ghost cells."""
    shared, watch = _cubes(width, axis), Stopwatch()
    with mpi_link.alone():
        whole = _cubes(width, axis)
    with watch.on_link():
        shared.kernel.resume(0)
    cut, uncut = (_least(lambda box=box: box.kernel.resume(0)) for box in (shared, whole))
    return watch.bytes["halo"], cut - uncut


def _between_levels(size: int) -> tuple[float, float]:
    """The same for a trade. Its parcels are packed even if they stay on their rank."""
    link = mpi_link.link()
    sent, received = ([(1 - link.rank, np.ones(size, np.uint8))] for _ in range(2))
    return size, _least(lambda: link.trade(sent, received))


def single_exchanges(width: int) -> dict[str, Any] | None:
    """For each kind, the seconds of a message and of a byte, from a small and a large one."""
    pairs = {
        kind: [_halo(cells, axis) for cells in (_SMALL, max(width, 2 * _SMALL))]
        for kind, axis in (("across", 0), ("along", 2))
    }
    pairs["levels"] = [_between_levels(size) for size, _ in pairs["across"]]
    found = {}
    for kind, ((few, short), (many, long)) in pairs.items():
        per_byte = (long - short) / (many - few)
        found[kind] = {"message": short - few * per_byte, "byte": per_byte}
    link, number = mpi_link.link(), np.zeros(1)
    found["agreement"] = {"message": _least(lambda: link.add_up(number)), "byte": 0.0}
    return found if link.rank == 0 else None


def taken_apart(sim: lbnr.Simulation, steps: int) -> dict[str, Any] | None:
    """A step of level 0, after as many have touched all the memory.

    The "kernel" seconds, the "calls" and the "bytes" are those of all the ranks together.
    """
    sim.step(steps)
    evolution, ranks, watch = sim._evolution, World(), Stopwatch()
    outline = _outline(evolution.boxes)
    ranks.barrier()
    with watch.on_link(), mock.patch.object(evolution, "mesh", _WatchedMesh(evolution.mesh, watch)):
        seconds = timed(lambda: sim.step(steps))
    found = {
        "ranks": ranks.size,
        "seconds": ranks.max(seconds) / steps,
        "kernel": ranks.sum(watch.seconds["kernel"]) / steps,
        "python": ranks.max(seconds - sum(watch.seconds.values())) / steps,
        "calls": {kind: ranks.sum(watch.calls[kind]) / steps for kind in (*_SENDING, "agreement")},
        "bytes": {kind: ranks.sum(watch.bytes[kind]) / steps for kind in _SENDING},
        "peak_bytes": ranks.max(peak_bytes()),
        "outline": asdict(outline),
    }
    return found if ranks.rank == 0 else None


def _outline(boxes: list[Box]) -> Outline:
    choices, finer = boxes[0].choices, range(1, boxes[-1].level + 1)
    real_bytes = 4 if choices.precision == "single" else 8
    return Outline(
        levels=[[box.span for box in boxes if box.level == level] for level in finer],
        order=choices.order,
        lanes=_VECTOR_BYTES[native.instruction_set()] // real_bytes,
        field_bytes=real_bytes * len(boxes[0].kernel.fields()),
    )


def uniform_steps(cells: int) -> dict[str, Any] | None:
    return taken_apart(cube(cells, method="OverRelaxed"), FILTER_STEPS)


def refined_steps(source: str, changes: list[str]) -> dict[str, Any] | None:
    """One step of a run file or an example, without its diagnostics and output."""
    return taken_apart(_runfile.load(source, changes).simulation(), 1)
