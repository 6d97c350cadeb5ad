"""From two black holes to a waveform with an error bar."""

from lbnr._binaries.evolve import run_binary
from lbnr._binaries.result import BinaryRun

__all__ = ["BinaryRun", "run_binary"]
