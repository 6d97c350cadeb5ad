"""Derived fields, integrals and tables do not depend on the number of ranks."""

import numpy as np
import ranks

from lbnr.diagnostics import Table

MEASURE = """
import sys, warnings
import numpy as np
import lbnr
from reference.kernel import view_of
from reference.refined import orbit, periodic

warnings.simplefilter("ignore")
points = np.random.default_rng(1).uniform(-2.5, 2.5, (40, 3))

def everything(sim):
    row = sim.constraint_norms() | sim.adm_integrals(0.4)
    for name in ("kretschmann", "momentum", "energy_density"):
        row |= {f"{name} {i}": x for i, x in enumerate(sim.sample(name, points).flat)}
    row["integral"] = sim.integral(lambda state: state.ricci_scalar**2 * state.lapse**8)
    last = view_of(sim).ranks.rank == view_of(sim).ranks.size - 1
    return row if last else None

lumpy = lbnr.Simulation(periodic(12, 3), lbnr.spacetimes.ScalarCosmology(mass=1, field=0.1))
for name, sim in {"holes": orbit(True), "lumpy": lumpy}.items():
    sim.attach(everything, every=sim.dt)
    sim.attach(lbnr.Output(sys.argv[1] + name, reductions_every=sim.dt, variables=["Bxy"]))
    sim.step(int(name == "lumpy"))
"""


def test_ranks_measure_the_same(tmp_path, monkeypatch):
    ranks.succeed(3, "-c", MEASURE, 3, cwd=tmp_path)
    monkeypatch.setattr("sys.argv", ["", str(tmp_path / "1")])
    exec(MEASURE, {})
    for name in ("holes", "lumpy"):
        one, three = (Table.read(tmp_path / f"{count}{name}", "everything") for count in (1, 3))
        assert one.columns == three.columns and len(three.times) == 1 + (name == "lumpy")
        for column in one:
            np.testing.assert_allclose(three[column], one[column], 1e-11, equal_nan=False)
