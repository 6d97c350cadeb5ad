"""HDF5 files and the XDMF index, which grow at a steady cost and are whole after every write."""

import contextlib
import errno
import io
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from lbnr._formats import atomic, hdf5_records, safe_hdf5, xdmf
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


def test_files_that_were_opened_at_any_time_can_be_walked_later(tmp_path):
    file, held = GrowingFile(tmp_path / "a.h5"), {}
    order = np.random.default_rng(0).permutation(600).tolist()
    with contextlib.ExitStack() as stack:
        for count, number in enumerate(order, 1):
            file.add([entry(number)])
            if count % 97 == 1:  # Through a Python file, HDF5 takes each for another file.
                raw = stack.enter_context(open(file.path, "rb", buffering=0))
                held[count] = stack.enter_context(h5py.File(raw, "r"))
        for count, opened in held.items():
            found = {}
            opened.visititems(lambda name, each, found=found: found.update({name: each[0, 0]}))
            assert found == {f"it={number}": number for number in order[:count]}


def test_a_step_changes_no_byte_in_use_but_the_superblock(tmp_path):
    file = GrowingFile(tmp_path / "a.h5")
    file.add([entry(0)])
    for number in range(1, 200):
        before = np.fromfile(file.path, np.uint8)[hdf5_records.SUPERBLOCK_BYTES :]
        file.add([entry(number)])
        after = np.fromfile(file.path, np.uint8)[hdf5_records.SUPERBLOCK_BYTES :][: len(before)]
        assert not before[after != before].any()


def test_a_step_may_come_between_a_readers_measuring_the_file_and_its_reading(tmp_path):
    file = GrowingFile(tmp_path / "a.h5")
    for number in range(150):
        length = file.path.stat().st_size if number else 0
        file.add([entry(number)])
        if number > 60:
            assert numbers_in(io.BytesIO(file.path.read_bytes()[:length]))[-1] == number


@pytest.mark.parametrize("seed", range(3))
def test_hdf5_itself_finds_every_entry_and_can_edit_the_file(tmp_path, seed):
    file, random = GrowingFile(tmp_path / "a.h5"), np.random.default_rng(seed)
    kept = random.permutation(400).tolist()
    for number in kept:
        file.add([entry(number)])
    for first in range(400, 1000, 150):
        with h5py.File(file.path, "r+") as opened:
            random.shuffle(kept)
            for _ in range(200):
                del opened[f"it={kept.pop()}"]
            for number in range(first, first + 150):
                opened[f"it={number}"] = [number]
                kept.append(number)
            assert all(f"it={number}" in opened for number in kept)
        assert numbers_in(file.path) == sorted(kept)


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
    index = xdmf.Index(path)
    files = {f"v{n}": xdmf.Source(f"a--é/v{n}.h5", [1]) for n in range(variables)}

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
