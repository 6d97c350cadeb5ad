"""The numbers of cells that csrc/constants.hpp defines, and what the processor can run."""

import importlib
from pathlib import Path

try:
    processor = importlib.import_module("lbnr._processor")
except ModuleNotFoundError:
    raise ImportError(
        f"the copy of lbnr in {Path(__file__).parent} has no compiled kernel. If that is "
        "a source checkout, run Python from another directory or use `pip install -e .`."
    ) from None

RADIATIVE_CELLS: int = processor.RADIATIVE_CELLS
DRIVEN_CELLS: int = processor.DRIVEN_CELLS
TABLE_GHOSTS: int = processor.TABLE_GHOSTS
