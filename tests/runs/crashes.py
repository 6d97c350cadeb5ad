"""Ends a run in many ways, and checks each time that its files open and that it resumes.

Usage: crashes.py kill|full|timed DIRECTORY COUNT [refined]. Every victim is a fork, to save
start-up time.
"""

import errno
import itertools
import os
import random
import signal
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

from reference.files import everything_in
from reference.refined import Drifting, boxes_of

import lbnr
from lbnr import _runfile, cli
from lbnr._formats import atomic, run_layout

RUN_FILE = """
until = 0.2
grid = { shape = [6, 5, 4], spacing = 0.1 }
spacetime = { type = "RobustStability", amplitude = 1e-5 }
checkpoints = { every = 0.125 }
diagnostics = [{ type = "PunctureTracker", every = 0.05, positions = [[0, 0, 0]] }]
[output]
lines_every = 0
planes_every = 0
volumes_every = 0.025
reductions_every = 0.05
constraints_every = 0
variables = ["alp", "gxy"]
"""
# Its boxes stick out through a periodic face, and the finer one moves on the way.
REFINED = """
until = 0.2
grid = { shape = [16, 1, 1], spacing = 0.125, refinement = { radii = [0.45, 0.2] } }
scheme = { courant = 0.2 }
checkpoints = { every = 0.125 }
diagnostics = [{ type = "PunctureTracker", every = 0.05 }]
spacetime = "crashes:DRIFTING"
[output]""" + RUN_FILE.partition("[output]")[2]
DRIFTING = Drifting((0.3, 0, 0), ((-0.905, 0, 0),), ripple=0.01)


def count_writes(on_write):
    """Calls `on_write(number, file, data)` before every write and rename."""
    numbers, write, replace = itertools.count(), atomic.write_all, os.replace
    atomic.write_all = lambda file, data: (on_write(next(numbers), file, data), write(file, data))
    os.replace = lambda *paths: (on_write(next(numbers), None, b""), replace(*paths))


def kill_at(fatal):
    def on_write(number, file, data):
        if number == fatal:
            if file is not None:  # As much as the system could have taken, short of everything.
                room = -file.tell() % atomic.PAGE
                file.write(bytes(data)[: room * (room < len(data))])
            os.kill(os.getpid(), signal.SIGKILL)

    count_writes(on_write)


def fill_disk_at(fatal):
    def on_write(number, file, data):
        if number >= fatal and file is not None:
            free = max(0, os.fstat(file.fileno()).st_size - file.tell()) + 7 * (number == fatal)
            if free < len(data):
                file.write(bytes(data)[:free])
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    count_writes(on_write)


def forked(arguments, prepare=lambda: None, seconds=None):
    """The exit status of an lbnr command."""
    if not (child := os.fork()):
        status = 99
        try:
            prepare()
            status = cli.main([*map(str, arguments), "--no-plot"])
        except SystemExit as stop:
            status = stop.code
        except BaseException:
            sys.excepthook(*sys.exc_info())
        finally:
            os._exit(status)
    if seconds is not None:
        time.sleep(seconds)
        os.kill(child, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def final_state(directory, functions):
    sim = lbnr.Simulation.load(directory, **functions)
    return sim.iteration, [
        (box.span, [array.tobytes() for _, array in box.arrays()]) for box in boxes_of(sim)
    ]


def attributes(directory):
    return len(ElementTree.parse(directory / run_layout.XDMF).findall(".//Attribute"))


def main(how, folder, count, refined):
    source, tally = folder / "run.toml", folder / "tally"
    source.write_text(REFINED if refined else RUN_FILE)
    functions = {"spacetime": DRIFTING} if refined else {}
    resume = ["resume", *["--function=spacetime=crashes:DRIFTING"] * refined]
    began = time.monotonic()
    assert forked(["run", source, "--out", folder / "whole"]) == 0
    duration = time.monotonic() - began
    with open(tally, "wb", buffering=0) as marks:
        mark = lambda number, file, data: marks.write(b"h" if ".it_" in str(file) else b".")  # noqa: E731
        forked(["run", source, "--out", folder / "counted"], lambda: count_writes(mark))
    expected, state = everything_in(folder / "whole"), final_state(folder / "whole", functions)
    assert attributes(folder / "whole") >= 54 if refined else attributes(folder / "whole") == 18
    if refined:
        first = _runfile.load(str(source)).simulation()
        assert [box.span for box in boxes_of(first)] != [span for span, _ in state[1]]
    # Checkpoints make most of the writes, so half the victims are drawn from the rest.
    groups = [[i for i, m in enumerate(tally.read_text()) if m == kind] for kind in "h."]
    chance = random.Random(1)
    places = [i for group in groups for i in chance.sample(group, min(len(group), count // 2))]
    stopped = 0
    for place in places:
        run = ["run", source, "--out", directory := folder / f"cut-{place}"]
        if how == "timed":
            status = forked(run, seconds=chance.uniform(0, duration))
        else:
            fault = kill_at if how == "kill" else fill_disk_at
            status = forked(run, lambda fault=fault, place=place: fault(place))
        assert status in (0, 1 if how == "full" else -signal.SIGKILL), (place, status)
        stopped += status != 0
        if run_layout.is_run(directory):
            for name, samples in everything_in(directory).items():
                assert samples == expected[name][: len(samples)], (place, name)
            for index in directory.glob("*.xmf"):
                ElementTree.parse(index)
        assert forked([*resume, directory] if run_layout.is_run(directory) else run) == 0, place
        assert everything_in(directory) == expected, place
        assert final_state(directory, functions) == state, place
        assert attributes(directory) == attributes(folder / "whole"), place
    print(f"stopped {stopped} of {len(places)}")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]), "refined" in sys.argv[4:])
