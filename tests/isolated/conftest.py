import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts/validation"


def script(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPTS)
        return SimpleNamespace(**runpy.run_path(str(SCRIPTS / name)))


@pytest.fixture(scope="session")
def checks():
    """The measurements of scripts/validation/isolated.py, which the tests take on smaller grids."""
    return script("isolated.py")


@pytest.fixture(scope="session")
def black_holes():
    return script("black_holes.py")
