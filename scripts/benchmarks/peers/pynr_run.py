"""pynr's ADM equations on its own gauge wave: Numba kernels, RK4, no dissipation, no output."""

import tempfile

from pynr import Simulation


class Run:
    burst = 1

    def __init__(self, cells: int, dt: float) -> None:
        self._directory = tempfile.TemporaryDirectory()
        settings = {
            "activethorns": ["ADMBase", "Exact", "ADMEvolve"],
            "admbase::initial_data": "exact",
            "admbase::initial_lapse": "exact",
            "admbase::evolution_method": "ADMEvolve",
            "admbase::lapse_evolution_method": "harmonic",
            "admevolve::advect_lapse": False,
            "exact::exact_model": "Minkowski/gauge wave",
            "driver::ghost_size": 2,
            "mol::check_nan_every": 0,
            "time::dtfac": dt * cells,
            "io::out_dir": self._directory.name,
        }
        for axis in "xyz":
            settings[f"coordbase::{axis}min"] = -0.5
            settings[f"coordbase::{axis}max"] = 0.5
            settings[f"coordbase::d{axis}"] = 1 / cells
            settings[f"coordbase::periodic_{axis}"] = True
        self._simulation = Simulation(settings, verbose=False)
        self._simulation.initialize()

    def step(self, steps: int) -> None:
        for _ in range(steps):
            self._simulation.step()
