"""HDF5 files and the XDMF index, which grow at a steady cost and are whole after every write."""

import errno
import io
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from lbnr._formats import atomic, safe_hdf5, xdmf
from lbnr._formats.growing_file import Dataset, Group, GrowingFile


def entry(number):
    """Shapes change, and the names do not come in order."""
    values = np.full((1 + number % 3, 5), float(number))
    return Dataset([f"it={number}"], values.shape, list(values[:, None]), {"number": number})


def numbers_in(source):
    with h5py.File(source, "r") as file:
        numbers = sorted(int(name[3:]) for name in safe_hdf5.names(file))
        for number in numbers[:: 1 + len(numbers) // 4] + numbers[-1:]:
            assert (file[f"it={number}"][()] == number).all()
    return numbers


def watch_writes(monkeypatch, look):
    """Calls `look` after each write, and wherever a kill could cut one short."""
    write = atomic.write_all

    def write_and_look(file, data):
        data = bytes(data)
        while data:
            room = atomic.PAGE - file.tell() % atomic.PAGE
            write(file, data[:room])
            data = data[room:]
            look()

    monkeypatch.setattr(atomic, "write_all", write_and_look)


def test_an_hdf5_file_is_whole_after_every_single_write(tmp_path, monkeypatch):
    """Enough entries for the group's heap to move and its tree to split several times."""
    file, seen = GrowingFile(tmp_path / "growing.h5"), []
    file.add(map(entry, range(3)))
    watch_writes(monkeypatch, lambda: seen.append(numbers_in(io.BytesIO(file.path.read_bytes()))))
    for first in range(3, 150, 3):
        file.add(map(entry, range(first, first + 3)))
    counts = [len(numbers) for numbers in seen]
    assert all(numbers == list(range(len(numbers))) for numbers in seen)
    assert counts == sorted(counts) and set(counts) == set(range(3, 151, 3)) and len(counts) > 150


def test_hdf5_itself_finds_every_entry_and_can_edit_the_file(tmp_path):
    file, order = GrowingFile(tmp_path / "a.h5"), np.random.default_rng(0).permutation(700).tolist()
    for number in order:
        file.add([entry(number)])
    with h5py.File(file.path, "r+") as opened:
        for number in order:
            assert opened[f"it={number}"].attrs["number"] == number
        for number in order[:500]:
            del opened[f"it={number}"]
        for number in range(700, 900):
            opened[f"it={number}"] = [number]
        assert all(f"it={number}" in opened for number in order[500:])
    assert numbers_in(file.path) == sorted([*order[500:], *range(700, 900)])


def test_values_keep_their_types(tmp_path):
    values = {
        "text": np.bytes_("abc"),
        "bytes": np.arange(-1, 4, dtype=np.int8),
        "int": np.int32(-7),
        "long": np.int64(2**40),
        "large": np.random.default_rng(0).random((300, 40)),
    }
    attributes = {name: value for name, value in values.items() if name != "large"}
    GrowingFile(tmp_path / "a.h5").add([Group("a group", values, attributes)])
    with h5py.File(tmp_path / "a.h5", "r") as file:
        for found, given in ((file["a group"], values), (file["a group"].attrs, attributes)):
            for name, value in given.items():
                array = np.asarray(found[name])
                assert np.array_equal(array, value) and array.dtype == value.dtype


def test_a_step_that_fails_leaves_no_trace(tmp_path, monkeypatch):
    def full(file, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    file = GrowingFile(tmp_path / "a.h5")
    for number in range(40):
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            patch.setattr(atomic, "write_all", full)
            file.add([entry(1000)])
        file.add([entry(number)])
    assert numbers_in(file.path) == list(range(40))


@pytest.mark.parametrize("variables", [1, 13])
def test_the_index_is_valid_after_every_single_write(tmp_path, monkeypatch, variables):
    path, counts = tmp_path / "volumes.xmf", []
    index, files = xdmf.Index(path), {f"v{n}": f"a--é/v{n}.h5" for n in range(variables)}

    def look():
        times = [float(each.get("Value")) for each in ElementTree.parse(path).iter("Time")]
        assert times == list(range(len(times)))
        counts.append(len(times))

    for step in range(60 // variables + 4):
        index.note(step, float(step), [xdmf.Volume(f"it_{step}", (3, 4, 5))], files)
        index.flush()
        if not step:
            watch_writes(monkeypatch, look)
    assert counts == sorted(counts) and counts[-1] == step + 1
