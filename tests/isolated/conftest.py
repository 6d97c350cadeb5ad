import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture(scope="session")
def checks():
    """The measurements of scripts/isolated.py, which the tests take on smaller grids."""
    return SimpleNamespace(**runpy.run_path(str(SCRIPTS / "isolated.py")))


@pytest.fixture(scope="session")
def black_holes():
    return SimpleNamespace(**runpy.run_path(str(SCRIPTS / "black_holes.py")))
