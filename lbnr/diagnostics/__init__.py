"""Measurements to attach to a simulation: waves, horizons and punctures."""

from lbnr.diagnostics._extraction import WaveExtraction
from lbnr.diagnostics._finder import HorizonFinder
from lbnr.diagnostics._horizon import Horizon
from lbnr.diagnostics._ringdown import Ringdown
from lbnr.diagnostics._tracker import PunctureTracker
from lbnr.diagnostics._waveform import Waveform

__all__ = ["Horizon", "HorizonFinder", "PunctureTracker", "Ringdown", "WaveExtraction", "Waveform"]
