import dataclasses
import json
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference.files import assert_same_state, everything_in, noisy

import lbnr
from lbnr import gauge, matter, spacetimes
from lbnr._formats import checkpoint_file, run_layout
from lbnr.diagnostics import HorizonFinder, PunctureTracker, WaveExtraction

DATA = Path(__file__).parent / "data"
LINE = lbnr.Grid((20, 1, 1), 0.05)
THICK = lbnr.Grid((13, 10, 9), 0.1)
MIXED = {"x": "radiative", "y": "reflecting"}
STRETCHED = lbnr.Grid.octant(12, 0.25, stretch=lbnr.Fisheye(2, 1.5, 0.5))
SET_UPS = {
    "over-relaxed": lambda: noisy(THICK),
    "bgk": lambda: noisy(THICK, scheme=lbnr.BGK(courant=0.5)),
    "d2q9": lambda: lbnr.Simulation(LINE, spacetimes.GaugeWave(), scheme=lbnr.BGK(lattice="D2Q9")),
    "fluid": lambda: lbnr.Simulation(LINE, spacetimes.FLRW()),
    "built-in shift function": lambda: lbnr.Simulation(LINE, spacetimes.ShiftedGaugeWave()),
    "built-in Q function": lambda: lbnr.Simulation(LINE, spacetimes.ExpandingGowdy("x")),
    "scalar": lambda: lbnr.Simulation(lbnr.Grid((8,) * 3, 1 / 8), spacetimes.ScalarCosmology()),
    "every boundary": lambda: noisy(lbnr.Grid((12, 10, 9), 0.1, boundary=MIXED)),
    "stretched puncture": lambda: lbnr.Simulation(STRETCHED, spacetimes.BrillLindquist([2.0])),
    "maximal": lambda: lbnr.Simulation(STRETCHED, spacetimes.Teukolsky(1e-4), slicing="maximal"),
}


@pytest.mark.parametrize("name", SET_UPS)
def test_a_resumed_run_is_the_same_bit_for_bit_on_other_threads(tmp_path, set_threads, name):
    set_threads(1)
    whole = SET_UPS[name]()
    for steps in (0, 3, 8):
        whole.step(steps - whole.iteration)
        whole.save(tmp_path / f"{steps}.h5")
    whole.step(10)
    set_threads(2)
    for steps in (0, 3, 8):
        resumed = lbnr.Simulation.load(tmp_path / f"{steps}.h5")
        resumed.step(18 - steps)
        assert_same_state(resumed, whole)
        assert resumed.spacetime == whole.spacetime


def test_diagnostics_and_their_files_go_on_without_gaps_or_duplicates(tmp_path):
    def attach(sim, directory):
        diagnostics = [
            WaveExtraction([1.5], 2 * sim.dt, max_degree=2),
            HorizonFinder(3 * sim.dt, max_degree=4),
            PunctureTracker(2 * sim.dt, positions=[(0.5, 0.4, 0.3)]),
        ]
        output = lbnr.Output(
            directory, lines_every=sim.dt, reductions_every=sim.dt, variables="alp"
        )
        for observer in (lbnr.Checkpoints(directory, every=5 * sim.dt), output, *diagnostics):
            sim.attach(observer)
        return diagnostics

    whole, cut = (SET_UPS["stretched puncture"]() for _ in range(2))
    expected = attach(whole, tmp_path / "whole")
    whole.step(12)
    attach(cut, tmp_path / "cut")
    cut.step(8)  # The output is now three steps ahead of the last checkpoint.
    resumed = lbnr.Simulation.load(tmp_path / "cut")
    assert resumed.iteration == 5
    found = attach(resumed, tmp_path / "cut")
    resumed.step(7)
    assert everything_in(tmp_path / "cut") == everything_in(tmp_path / "whole")
    assert "BH_diagnostics.ah1.gp" in expected[1].tables
    for ours, theirs in zip(found, expected, strict=True):
        assert {k: np.array(v).tolist() for k, v in ours.tables.items()} == {
            k: np.array(v).tolist() for k, v in theirs.tables.items()
        }


def q(state):
    return 1.5 * state.trace_curvature


def lapse(grid, time):
    return 1 + 0.1 * time


def shift(grid, time):
    return (0.1 * time, 0, 0)


def dust(state):
    return matter.StressEnergy(1e-9 * state.lapse)


def potential(phi):
    return 1e-9 * phi, 1e-9


OWN_CODE = [
    ({"slicing": q}, {"slicing": q}),
    ({"shift": shift, "matter": dust}, {"shift": shift, "matter": dust}),
    ({"slicing": gauge.PrescribedLapse(lapse)}, {"slicing": lapse}),
    ({"matter": matter.ScalarField(1.0, potential)}, {"potential": potential}),
]


@pytest.mark.parametrize(("choices", "functions"), OWN_CODE)
def test_own_functions_are_asked_for_by_name(tmp_path, choices, functions):
    sim = noisy(**choices)
    sim.step(3)
    sim.save(tmp_path / "saved.h5")
    with pytest.raises(ValueError, match="stores no code") as refusal:
        lbnr.Simulation.load(tmp_path / "saved.h5")
    for name, function in functions.items():
        assert f"{name}=..." in str(refusal.value)
        assert f":{function.__name__})" in str(refusal.value)
    sim.step(3)
    for given in (functions, choices):
        resumed = lbnr.Simulation.load(tmp_path / "saved.h5", **given)
        resumed.step(3)
        assert_same_state(resumed, sim)


@dataclasses.dataclass(frozen=True)
class OwnWave(spacetimes.ShiftedGaugeWave):
    pass


def test_an_own_spacetime_can_supply_its_functions_again(tmp_path):
    sim = lbnr.Simulation(LINE, OwnWave())
    sim.save(tmp_path / "saved.h5")
    with pytest.raises(ValueError, match="your own shift"):
        lbnr.Simulation.load(tmp_path / "saved.h5")
    resumed = lbnr.Simulation.load(tmp_path / "saved.h5", spacetime=OwnWave())
    for each in (sim, resumed):
        each.step(4)
    assert_same_state(resumed, sim)


@pytest.fixture
def saved(tmp_path):
    noisy().save(tmp_path / "saved.h5")
    return tmp_path / "saved.h5"


def test_loading_cannot_change_a_setting(saved):
    with pytest.raises(ValueError, match="cannot change"):
        lbnr.Simulation.load(saved, slicing=q)
    with pytest.raises(TypeError, match="Did you mean 'slicing'"):
        lbnr.Simulation.load(saved, slcing=q)
    assert lbnr.Simulation.load(saved, slicing="harmonic").slicing == gauge.Harmonic()


def test_any_truncation_or_flipped_bit_is_refused_by_name(saved):
    whole, random = saved.read_bytes(), np.random.default_rng(0)
    for size in [0, 5, 30, 511, 512, len(whole) - 1, *random.integers(len(whole), size=20)]:
        saved.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"saved\.h5 is truncated"):
            lbnr.Simulation.load(saved)
    for place in [*range(64), *random.integers(len(whole), size=60)]:
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(ValueError, match=r"saved\.h5"):
            lbnr.Simulation.load(saved)


def test_a_foreign_or_newer_file_is_refused_by_name(saved):
    saved.write_bytes(saved.read_bytes().replace(b"format 3", b"format 4", 1))
    with pytest.raises(ValueError, match=r"saved\.h5 has format 4.*newer lbnr"):
        lbnr.Simulation.load(saved)
    h5py.File(saved, "w").close()
    with pytest.raises(ValueError, match=r"saved\.h5 is not an lbnr checkpoint"):
        lbnr.Simulation.load(saved)


def reseal(path):
    with open(path, "r+b", buffering=0) as file:
        checkpoint_file.seal(file)


def test_loading_imports_nothing_that_a_checkpoint_names(saved):
    code, trace = saved.with_name("mine.py"), saved.with_name("imported")
    code.write_text(f"open({str(trace)!r}, 'w')\ndef q(state): return 0")
    with h5py.File(saved, "r+") as file:
        summary = json.loads(file["summary"][()].tobytes())
        summary["settings"] |= {"slicing": f"{code}:q", "spacetime": {"type": f"{code}:q"}}
        del file["summary"]
        file["summary"] = np.frombuffer(json.dumps(summary).encode(), np.uint8)
    reseal(saved)
    with pytest.raises(ValueError, match="stores no code"):
        lbnr.Simulation.load(saved)
    assert not trace.exists()


def test_only_plain_arrays_are_read(saved):
    with h5py.File(saved, "r+") as file:
        values = file["state.values.gxx"][()]
        del file["state.values.gxx"]
        file.create_dataset("state.values.gxx", data=values, compression="gzip")
    reseal(saved)
    with pytest.raises(ValueError, match="not stored plainly"):
        lbnr.Simulation.load(saved)


def test_a_run_falls_back_on_the_checkpoint_before(tmp_path):
    sim = noisy()
    sim.attach(lbnr.Checkpoints(tmp_path, every=4 * sim.dt))
    sim.run(10 * sim.dt)
    paths = run_layout.checkpoints(tmp_path)
    assert list(paths) == [8, 10]
    paths[10].write_bytes(paths[10].read_bytes()[:5000])
    with pytest.warns(RuntimeWarning, match=r"it_10\.h5 is truncated.*on checkpoint\.it_8"):
        resumed = lbnr.Simulation.load(tmp_path)
    resumed.attach(lbnr.Checkpoints(tmp_path))
    resumed.run(11 * sim.dt)
    assert list(run_layout.checkpoints(tmp_path)) == [8, 11]
    for path in run_layout.checkpoints(tmp_path).values():
        path.write_text("something else")
    with pytest.raises(ValueError, match=r"no checkpoint can be used: .*it_11.*it_8"):
        lbnr.Simulation.load(tmp_path)


def test_checkpoints_follow_the_clock(tmp_path):
    sim = noisy()
    sim.attach(lbnr.Checkpoints(tmp_path, minutes=1e-9, keep=3))
    for _ in range(4):
        sim.step()
    assert list(run_layout.checkpoints(tmp_path)) == [2, 3, 4]


STOPS = [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]


@pytest.mark.parametrize(("number", "exception"), STOPS)
def test_a_signal_saves_and_stops(tmp_path, hearing_ctrl_c, number, exception):
    def signalling(state):
        if 0.11 < state.time < 0.13:
            signal.raise_signal(number)
        return q(state)

    handler, sim = signal.getsignal(number), noisy(slicing=signalling)
    sim.attach(lbnr.Checkpoints(tmp_path))
    with pytest.raises(exception):
        sim.run(1000)
    assert signal.getsignal(number) is handler
    resumed, whole = lbnr.Simulation.load(tmp_path, slicing=q), noisy(slicing=q)
    assert 5 <= resumed.iteration == sim.iteration < 100
    for each in (resumed, whole):
        each.run(2.5)
    assert_same_state(resumed, whole)


@pytest.mark.parametrize(("number", "exception"), STOPS)
def test_a_block_hears_signals_between_steps(tmp_path, hearing_ctrl_c, number, exception):
    sim = noisy()
    with pytest.raises(exception), sim.attach(lbnr.Checkpoints(tmp_path)):
        sim.step(2)
        signal.raise_signal(number)
        sim.step()
        pytest.fail("the run went on")
    assert lbnr.Simulation.load(tmp_path).iteration == 3


def test_a_block_saves_at_its_end(tmp_path):
    sim = noisy()
    with sim.attach(lbnr.Checkpoints(tmp_path)):
        sim.step(2)
    assert_same_state(lbnr.Simulation.load(tmp_path), sim)


def test_a_broken_run_does_not_replace_a_checkpoint(saved):
    before = saved.read_bytes()
    sim = lbnr.Simulation(LINE, spacetimes.GaugeWave(0.5), scheme=lbnr.BGK(0.6, 2.0))
    with pytest.raises(lbnr.InstabilityError):
        sim.step(10000)
    with pytest.raises(lbnr.InstabilityError):
        sim.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("name", ["over-relaxed", "bgk", "bssn"])
def test_format_1_always_loads(name):
    """See data/make_fixtures.py. A better scheme may go on differently, by its truncation error."""
    sim = lbnr.Simulation.load(DATA / f"format-1-{name}.h5")
    with np.load(DATA / "format-1-fields.npz") as expected:
        assert sim.iteration == 5
        assert np.allclose(sim.metric, expected[f"{name} 5"], rtol=0, atol=1e-14)
        sim.step(5)
        then = expected[f"{name} 10"]
        truncation = np.abs(then - sim.spacetime.data(sim.grid, sim.time).metric).max()
        assert np.abs(sim.metric - then).max() < truncation
