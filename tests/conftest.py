"""Fixtures for every test. Being here, this file also makes `reference` importable."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import lbnr
from lbnr import _native

ROOT = Path(__file__).parent.parent


@pytest.fixture
def environment():
    """For a subprocess that must find the lbnr under test and `reference`."""
    paths = [Path(lbnr.__file__).parent.parent, ROOT / "tests"]
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """The Cython example and the tests' own terms, built with the command in the docs."""
    folder = tmp_path_factory.mktemp("cython")
    sources = [ROOT / "docs/examples/own_terms.pyx", ROOT / "tests/reference/probe_terms.pyx"]
    for source in sources:
        shutil.copy(source, folder)
    subprocess.run(
        [sys.executable, "-m", "Cython.Build.Cythonize", "-i", *(s.name for s in sources)],
        cwd=folder,
        env=os.environ | {"CFLAGS": "-O0", "PYTHONPATH": str(Path(lbnr.__file__).parent.parent)},
        check=True,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        modules = {source.stem: importlib.import_module(source.stem) for source in sources}
    return SimpleNamespace(folder=folder, **modules)


@pytest.fixture(params=_native.available())
def instruction_set(request, monkeypatch):
    """Repeats a test with every kernel that this machine can run."""
    monkeypatch.setenv("LBNR_ISA", request.param)
    return request.param


@pytest.fixture
def set_threads():
    """A function that sets the thread count of the simulations made after it."""
    before = _native.threads()
    yield _native.module().set_threads
    _native.module().set_threads(before)
