"""lbnr on the diagonal gauge wave, with default settings except for the Courant number."""

import warnings

import lbnr

WAVE = lbnr.spacetimes.GaugeWave(amplitude=0.1, direction=(1, 1, 1))


class Run:
    def __init__(self, cells: int, dt: float, method: str = "OverRelaxed") -> None:
        # The search tries coarse grids and long steps on purpose.
        warnings.simplefilter("ignore", RuntimeWarning)
        scheme = lbnr.BGK if method == "BGK" else lbnr.OverRelaxed
        self.sim = lbnr.Simulation(
            lbnr.Grid([cells] * 3, 1 / cells),
            WAVE,
            scheme=scheme(courant=dt * cells),
            formulation=lbnr.BSSN() if method == "BSSN" else None,
        )
        self.step = self.sim.step

    def error(self) -> float:
        """The largest error in γ_xx, over the amplitude."""
        exact = WAVE.data(self.sim.grid, self.sim.time).metric[0, 0]
        return float(abs(self.sim.metric[0, 0] - exact).max() / WAVE.amplitude)
