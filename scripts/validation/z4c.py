"""Compares Z4c with BSSN on the binary QC-0: the violation outside the horizons, and the cost."""

import argparse
import time

import lbnr
from lbnr.formulations import Formulation

START, MOMENTUM = 1.168642873, 0.3331917498


def evolve(formulation: Formulation, options: argparse.Namespace) -> None:
    pair = lbnr.spacetimes.BowenYork(
        [0.453, 0.453], [(START, 0, 0), (-START, 0, 0)], [(0, MOMENTUM, 0), (0, -MOMENTUM, 0)]
    )
    scheme = lbnr.OverRelaxed(0.3, precision="single")
    grid = pair.grid(options.resolution, wave_zone=options.wave_zone)
    sim = lbnr.Simulation(grid, pair, scheme=scheme, formulation=formulation)
    finder = sim.attach(lbnr.diagnostics.HorizonFinder(every=10.0, max_degree=8))
    print(
        f"{formulation}\n       t   rms of H within r = 10   remnant's mass    spin   CPU seconds"
    )
    began = time.process_time()
    for until in range(20, options.until + 1, 20):
        sim.run(until)
        violation = sim.constraint_norms(margin=0.1, radius=10.0)["hamiltonian_rms"]
        hole = finder.horizons[-1]
        remnant = f"{hole.christodoulou_mass:17.4f}{hole.spin[2]:8.4f}" if hole else " " * 25
        spent = time.process_time() - began
        print(f"{sim.time:8.1f}{violation:25.1e}{remnant}{spent:14.0f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resolution", type=float, default=8)
    parser.add_argument("--wave-zone", type=float, default=32)
    parser.add_argument("--until", type=int, default=80)
    parser.add_argument("--damping", type=float, nargs="+", default=[0.02], help="of Z4c")
    arguments = parser.parse_args()
    for each in (*map(lbnr.Z4c, arguments.damping), lbnr.BSSN()):
        evolve(each, arguments)
