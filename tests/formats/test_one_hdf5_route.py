"""The HDF5 library does not survive a failed write, so only safe_hdf5 may open its files."""

import ast
from pathlib import Path

import lbnr

PACKAGE = Path(lbnr.__file__).parent
OPENERS = {"File", "h5f.create", "h5f.open"}


def opens_a_file(path):
    calls = (node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call))
    return any(ast.unparse(call.func).removeprefix("h5py.") in OPENERS for call in calls)


def test_no_other_module_opens_an_hdf5_file():
    found = [path.name for path in PACKAGE.rglob("*.py") if opens_a_file(path)]
    assert found == ["safe_hdf5.py"]
