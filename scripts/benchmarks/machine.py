"""The two roofs of the roofline, and the operations that lbnr executes for a cell."""

import ctypes
import os
import platform
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from timing import Job, timed
from workloads import FILTER_STEPS, cube

from lbnr._engine.parallel import native

# Larger than any cache.
ARRAY_BYTES = 2**30
COUNTED_CELLS = 32
ARITHMETIC = re.compile(r"(?:add|sub|mul|div|sqrt)([ps])d\s")


def _library(directory: str, *flags: str) -> str:
    source, library = Path(__file__).with_name("limits.c"), f"{directory}/limits.so"
    compiler = [os.environ.get("CC", "cc"), "-O3", "-ffp-contract=fast", "-fopenmp", *flags]
    subprocess.run([*compiler, "-fPIC", "-shared", source, "-o", library], check=True)
    return library


def limits() -> dict[str, float]:
    """Bytes a second (read plus written) for an update in place, and operations a second."""
    with tempfile.TemporaryDirectory() as directory:
        library = ctypes.CDLL(_library(directory, "-march=native"))
    array = np.zeros(ARRAY_BYTES // 8 + 8)
    aligned = ctypes.c_void_p(-(-array.ctypes.data // 64) * 64)
    count = ctypes.c_size_t(ARRAY_BYTES // 8)
    sweep = min(timed(lambda: library.update_in_place(aligned, count)) for _ in range(12))
    library.multiply_and_add.restype = ctypes.c_double
    rounds = ctypes.c_long(10**7)
    burst = min(timed(lambda: library.multiply_and_add(rounds)) for _ in range(10))
    return {
        "bandwidth": 2 * ARRAY_BYTES / sweep,
        "arithmetic": library.multiply_and_add(rounds) / burst,
    }


def costs(methods: list[str]) -> dict[str, dict[str, float]] | None:
    """Operations and bytes for one cell update, or None without the tools to count them."""
    if platform.machine() != "x86_64" or not all(map(shutil.which, ("valgrind", "objdump"))):
        return None
    with tempfile.TemporaryDirectory() as directory:
        callgrind = [
            *("valgrind", "--tool=callgrind", "--quiet", "--instr-atstart=no", "--dump-instr=yes"),
            *("--dump-line=no", "--compress-pos=no", "--compress-strings=no"),
            f"--callgrind-out-file={directory}/counts",
        ]
        arguments = {"methods": methods, "counter": _library(directory)}
        found = Job("machine.step_each", 1, arguments, launcher=callgrind).run()
        weights = _operations_by_address(found["kernel"])
        return {
            method: {
                "operations": _executed(Path(directory, f"counts.{part}"), found["kernel"], weights)
                / (FILTER_STEPS * COUNTED_CELLS**3),
                "bytes": 16 * found["arrays"][method],
            }
            for part, method in enumerate(methods, start=1)
        }


def step_each(methods: list[str], counter: str) -> dict[str, Any]:
    """Runs under Callgrind, which lacks AVX-512. The portable kernel does the same arithmetic."""
    os.environ["LBNR_ISA"] = "portable"
    callgrind, arrays = ctypes.CDLL(counter), {}
    for method in methods:
        sim = cube(COUNTED_CELLS, method=method)
        callgrind.start_counting()
        sim.step(FILTER_STEPS)
        callgrind.stop_counting()
        arrays[method] = sum(1 for _ in sim._evolution.box.arrays())
    return {"kernel": os.path.realpath(native.module().__file__), "arrays": arrays}


def _operations_by_address(library: str) -> dict[int, int]:
    command = ["objdump", "--disassemble", "--no-show-raw-insn", library]
    weights = {}
    for line in subprocess.check_output(command, text=True).splitlines():
        address, _, instruction = line.partition(":\t")
        if match := ARITHMETIC.match(instruction):
            weights[int(address, 16)] = 2 if match[1] == "p" else 1
    return weights


def _executed(counts: Path, library: str, weights: dict[int, int]) -> int:
    total, inside = 0, False
    for line in counts.read_text().splitlines():
        if line.startswith("ob="):
            inside = line[3:] == library
        elif inside and line.startswith("0x"):
            address, count = line.split()
            total += weights.get(int(address, 16), 0) * int(count)
    return total
