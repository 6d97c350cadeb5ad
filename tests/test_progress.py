"""The bar that a long `sim.run` shows in a terminal and in a notebook."""

import re
import sys
from types import SimpleNamespace

import pytest

import lbnr
from lbnr._reporting import progress


@pytest.fixture
def shown(capsys, monkeypatch):
    def shown(patience=0.0):
        monkeypatch.setattr(progress, "PATIENCE_SECONDS", patience)
        sim = lbnr.Simulation(lbnr.Grid((16, 1, 1), 1 / 16), lbnr.spacetimes.GaugeWave())
        streams = sys.stdout, sys.stderr
        sim.run(until=0.25)
        assert (sys.stdout, sys.stderr) == streams
        return capsys.readouterr()

    return shown


def is_finished(text):
    return re.fullmatch(r"t = 0\.25 *: 100%.* 16/16 steps \[.*<00:00\]\n", text.split("\r")[-1])


def test_a_terminal_shows_a_bar_once_a_run_is_long(shown, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    out, err = shown()
    assert is_finished(err) and not out
    assert shown(patience=1e9) == ("", "")


def test_a_notebook_shows_it_with_what_is_printed(shown, monkeypatch):
    notebook = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object()))
    monkeypatch.setitem(sys.modules, "IPython", notebook)
    out, err = shown()
    assert is_finished(out) and not err


def test_a_log_gets_none(shown):
    assert shown() == ("", "")
