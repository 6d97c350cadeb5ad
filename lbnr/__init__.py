"""A lattice Boltzmann solver for Einstein's equations."""

__version__ = "0.1.0"

from lbnr import diagnostics, gauge, matter, spacetimes
from lbnr.convergence import Convergence, converge
from lbnr.data import ADMData
from lbnr.errors import InstabilityError
from lbnr.formulations import BSSN, BonaMasso
from lbnr.grid import Fisheye, Grid
from lbnr.io import Checkpoints, FromFile, Output
from lbnr.schemes import BGK, OverRelaxed
from lbnr.simulation import Simulation
from lbnr.state import Constraints, State
