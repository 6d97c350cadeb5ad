"""Ctrl-C and SIGTERM outside the steps of a run."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

import lbnr

BRIEF = "gauge-wave --set until=0.01 --set output.variables=gxx --out run"
WORDS = {signal.SIGINT: "lbnr: interrupted", signal.SIGTERM: "lbnr: terminated by SIGTERM"}
pytestmark = pytest.mark.usefixtures("hearing_ctrl_c")
each_signal = pytest.mark.parametrize("number", WORDS)

ON_IMPORT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(
    lambda event, given: (event, *given[:1]) == ("import", "numpy") and signal.raise_signal({:d})
)
"""
OWN_CODE = """
import signal, time
import lbnr

class Plain(lbnr.spacetimes.GaugeWave):
    def data(self, grid, time):
        self.stop()
        return super().data(grid, time)
    def stop(self):
        signal.raise_signal({0:d})

class Disguised(Plain):
    def stop(self):
        try:
            super().stop()
        except BaseException:
            raise ImportError("initialization failed") from None

class InFinalizer(Plain):
    def stop(self):
        type("Short", (), dict(__del__=lambda _: Plain.stop(self)))()
        time.sleep(60)
"""


@pytest.fixture
def signalled_on_import(tmp_path, environment):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/lbnr").write_text("from lbnr.cli import main\nraise SystemExit(main())")
    environment["PYTHONPATH"] += f":{tmp_path}"

    def start(number, line):
        (tmp_path / "sitecustomize.py").write_text(ON_IMPORT.format(number))
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, *line.split()], **options)

    return start


@each_signal
@pytest.mark.parametrize("program", ["-m lbnr", "-mlbnr", "bin/lbnr"])
def test_a_signal_while_numpy_loads_gets_one_line(signalled_on_import, program, number):
    ended = signalled_on_import(number, f"{program} run {BRIEF}")
    assert ended.stderr == f"{WORDS[number]} while starting. Nothing was written.\n"
    assert ended.returncode == 128 + number


def test_a_request_for_a_checkpoint_does_not_kill_the_start(signalled_on_import):
    assert signalled_on_import(signal.SIGUSR1, "-m lbnr --version").returncode == 0


def test_a_program_that_imports_lbnr_keeps_its_handlers(signalled_on_import, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/__init__.py").write_text("import lbnr")
    assert "KeyboardInterrupt" in signalled_on_import(signal.SIGINT, "-m mine lbnr").stderr


@each_signal
@pytest.mark.parametrize("kind", ["Plain", "Disguised", "InFinalizer"])
def test_a_signal_during_the_set_up_says_so(command, number, kind):
    Path("mine.py").write_text(OWN_CODE.format(number))
    ended = command(f"run {BRIEF} --set spacetime.type=mine.py:{kind}", 128 + number)
    assert ended.err == f"{WORDS[number]}.\nThe run had not begun.\n"
    assert not Path("run").exists()


@each_signal
@pytest.mark.parametrize(
    ("place", "note", "iteration"),
    [
        ("lbnr._runs.checkpoint.verify", "had not resumed", 2),
        ("lbnr.plots._summary.first_picture", "complete and saved", 4),
    ],
)
def test_a_signal_before_or_after_the_steps_says_where_the_run_is(
    command, monkeypatch, number, place, note, iteration
):
    command(f"run {BRIEF} --no-plot")
    with monkeypatch.context() as patch:
        patch.setattr(place, lambda *_: signal.raise_signal(number))
        ended = command("resume run --until 0.02", 128 + number)
    assert ended.err.startswith(WORDS[number]) and note in ended.err
    assert lbnr.Simulation.load("run").iteration == iteration
