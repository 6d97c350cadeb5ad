"""The memory and processors that this process may use, within a batch job or a container."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

ROOT = Path("/")
# The files of a memory limit and of its use, and the prefix in memory.stat, in cgroups 2 and 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def free_memory() -> int:
    """Bytes: the least that the machine or any enclosing cgroup has left."""
    free = int(psutil.virtual_memory().available)
    for group in _cgroups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            for limit in _numbers(group / limit_file):
                # Cached files count as used, but the kernel drops them before it kills a process.
                cached = (f"{prefix}active_file ", f"{prefix}inactive_file ")
                lines = (line for line in _lines(group / "memory.stat") if line.startswith(cached))
                cache = sum(sum(_whole_numbers(line)) for line in lines)
                free = min(free, limit - max(0, sum(_numbers(group / usage_file)) - cache))
    return max(0, free)


def cpu_quota() -> float:
    """How many processors' worth of time the tightest enclosing cgroup allows."""
    quota = math.inf
    for group in _cgroups("cpu"):
        first_version = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for share in (_numbers(group / "cpu.max"), first_version):
            if len(share) == 2 and all(share):
                quota = min(quota, share[0] / share[1])
    return quota


def processors() -> frozenset[int]:
    """Those that this thread may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of all those that hold it."""
    entries = (line.split(":", 2) for line in _lines(ROOT / "proc/self/cgroup"))
    paths = {name: entry[2] for entry in entries if entry[2:] for name in entry[1].split(",")}
    # Version 2 has one tree for all controllers, which is listed without a name.
    for name in (controller, ""):
        own = PurePosixPath(paths.get(name, "/"))
        for top, mount in _mounts(name):
            inside = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
            for group in (inside, *inside.parents):
                yield ROOT / mount.lstrip("/") / group


def _mounts(controller: str) -> list[tuple[str, str]]:
    """The cgroup at the top of each mount of a tree, and where it is mounted."""
    found = []
    for line in _lines(ROOT / "proc/self/mountinfo"):
        place, _, system = (part.split() for part in line.partition(" - "))
        if len(place) > 4 and len(system) > 2:
            first_version = system[0] == "cgroup" and controller in system[2].split(",")
            if first_version or (system[0] == "cgroup2" and not controller):
                found.append((place[3], place[4]))
    return found or [("/", f"/sys/fs/cgroup/{controller}")]


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", "replace").splitlines()
    except OSError:
        return []


def _numbers(path: Path) -> list[int]:
    """No limit is written as "max" or -1, which are left out."""
    return _whole_numbers(" ".join(_lines(path)))


def _whole_numbers(text: str) -> list[int]:
    return [int(word) for word in text.split() if word.isdecimal()]
