"""Edits to settings.toml before a resume either carry on correctly or are refused."""

import copy
import random
import tomllib

import numpy as np
import pytest
import tomli_w
from reference.files import everything_in

import lbnr
from lbnr import cli
from lbnr._formats import run_layout
from lbnr._runs.reader import RunReader
from lbnr.diagnostics import HorizonFinder, PunctureTracker, WaveExtraction, Waveform
from lbnr.plots import isolated

DT, LEG, LEGS = 0.0625, 4, 3
RADII, DEGREES, POINT = [1.25, 1.5], [2, 3], [0.5, 0.4, 0.3]
WAVES = {"type": "WaveExtraction", "radii": [1.5], "every": DT, "max_degree": 2}
FINDER = {"type": "HorizonFinder", "every": 2 * DT, "max_degree": 4, "shape_files": False}
TRACKER = {"type": "PunctureTracker", "every": DT, "positions": [POINT]}
KINDS = ("lines", "planes", "volumes", "reductions", "constraints")
RUN = {
    "until": LEG * DT,
    "grid": {"octant": 12, "spacing": 0.25},
    "spacetime": {"type": "BrillLindquist", "masses": [2.0]},
    "scheme": {"courant": 0.25},
    "output": {f"{kind}_every": 0 for kind in KINDS} | {"variables": ["alp"]},
    "checkpoints": {"every": 2 * DT, "keep": 3},
}


def start(folder, *diagnostics, **output):
    table = RUN | {"diagnostics": list(diagnostics), "output": RUN["output"] | output}
    (folder / "run.toml").write_text(tomli_w.dumps(table))
    cli.main(["run", str(folder / "run.toml"), "--out", str(folder / "run"), "--no-plot"])
    return folder / "run"


def resume(run, step, *diagnostics, options=(), **output):
    record = tomllib.loads((run / "settings.toml").read_text())
    record |= {"diagnostics": list(diagnostics), "output": record["output"] | output}
    (run / "settings.toml").write_text(tomli_w.dumps(record))
    cli.main(["resume", str(run), "--until", str(step * DT), "--no-plot", *options])


def refusal(capsys, run, *arguments, **named):
    before = everything_in(run), run_layout.checkpoints(run)
    with pytest.raises(SystemExit, match="2"):
        resume(run, *arguments, **named)
    assert (everything_in(run), run_layout.checkpoints(run)) == before
    return capsys.readouterr().err


def lose_last_checkpoint(run):
    """As after a kill: the output is then ahead."""
    list(run_layout.checkpoints(run).values())[-1].unlink()


@pytest.fixture(scope="module")
def truth():
    """Every measurement at every step of a run that was never stopped."""
    sim = lbnr.Simulation(lbnr.Grid.octant(12, 0.25), lbnr.spacetimes.BrillLindquist([2.0]))
    waves = [sim.attach(WaveExtraction(RADII, DT, degree)) for degree in DEGREES]
    finder = sim.attach(HorizonFinder(DT, max_degree=4))
    tracker = sim.attach(PunctureTracker(DT, [POINT]))
    sim.step(LEG * LEGS)
    return waves, np.array(finder.tables["BH_diagnostics.ah1.gp"]), tracker.paths[0]


def edited(chance, diagnostics):
    """The tracker is kept, since without its state it cannot come back."""
    choices = {
        "WaveExtraction": {"radii": [RADII, RADII[::-1], [1.25], [1.5]], "max_degree": DEGREES},
        "HorizonFinder": {"max_degree": [4, 6], "radii": [[0.9], [1.1]], "shape_files": [True]},
        "PunctureTracker": {},
    }
    by_type = {each["type"]: each for each in copy.deepcopy(diagnostics)}
    for default in (WAVES, FINDER):
        if chance.random() < 0.25 and by_type.pop(default["type"], None) is None:
            by_type[default["type"]] = dict(default)
    for kind, entry in by_type.items():
        for key, values in (choices[kind] | {"every": [DT, 1.4 * DT, 2 * DT]}).items():
            if chance.random() < 0.5:
                entry[key] = chance.choice(values)
    return chance.sample(list(by_type.values()), len(by_type))


def tables_of(entry):
    if entry["type"] != "WaveExtraction":
        return ["punctures.asc" if "positions" in entry else "BH_diagnostics.ah1.gp"]
    degrees = range(2, entry["max_degree"] + 1)
    return [f"mp_Psi4_l{n}_m0_r{radius:.2f}.asc" for radius in entry["radii"] for n in degrees]


def steps_in(run, name):
    rows = RunReader(run).table(name)
    return np.rint(rows[:, 0] / (DT if "Psi4" in name else 1)).astype(int) if len(rows) else []


@pytest.mark.filterwarnings("ignore:.*(part of the time|no samples between)")
@pytest.mark.parametrize("seed", range(4))
def test_any_edit_carries_on(tmp_path, truth, seed):
    chance, (waves, horizon, path) = random.Random(seed), truth
    diagnostics = edited(chance, [WAVES, FINDER, TRACKER])
    run = start(tmp_path, *diagnostics, planes_every=2 * DT)
    for leg in range(1, LEGS):
        if chance.random() < 0.5:
            lose_last_checkpoint(run)
        diagnostics = edited(chance, diagnostics)
        before = everything_in(run)
        resume(run, (leg + 1) * LEG, *diagnostics, planes_every=chance.choice([0, DT, 3 * DT]))
        after = everything_in(run)
        assert all(after[name][: len(samples)] == samples for name, samples in before.items())
        for entry in diagnostics:
            due = {round(k * entry["every"] / DT) for k in range(20)}
            due &= set(range(leg * LEG + 1, (leg + 1) * LEG + 1))
            for name in tables_of(entry):
                steps = steps_in(run, name)
                assert (np.diff(steps) > 0).all()
                assert {step for step in steps if step > leg * LEG} == due, name

    written = RunReader(run)
    track = written.table("punctures.asc")
    assert np.abs(track[:, 2:] - path[track[:, 0].astype(int)]).max() < 0.1 * np.ptp(path, 0).max()
    if len(found := written.table("BH_diagnostics.ah1.gp")):
        assert found[:, 26] == pytest.approx(horizon[found[:, 0].astype(int), 26], rel=1e-4)
    for radius in RADII:
        if not len(steps := steps_in(run, f"mp_Psi4_l2_m0_r{radius:.2f}.asc")):
            continue
        read = Waveform.read(run, radius)
        assert np.array_equal(read.times, steps * DT) and (2, 0) in read.psi4
        exact = [each.waveform(radius).psi4 for each in waves]
        for mode, values in read.psi4.items():
            # The number of points on the sphere goes with max_degree.
            assert np.any([values == e[mode][steps] for e in exact if mode in e], axis=0).all()
    if seed == 3:
        assert all(picture.stat().st_size > 10_000 for picture in isolated.draw_all(run))


def test_a_checkpoint_keeps_the_past_of_edited_diagnostics(tmp_path, truth):
    run = start(tmp_path, WAVES, FINDER, TRACKER)
    sim = lbnr.Simulation.load(run)
    tracker = sim.attach(PunctureTracker(2 * DT, [POINT]))
    finder = sim.attach(HorizonFinder(DT, max_degree=6))
    waves = sim.attach(WaveExtraction(RADII, DT, 3))
    assert np.array_equal(tracker.paths[0], truth[2][: LEG + 1])
    assert finder.horizons[0].mass == pytest.approx(truth[1][LEG, 26], rel=1e-6)
    sim.step(2)
    with pytest.warns(RuntimeWarning, match=r"\(3, -3\) runs from t = 0.25 to 0.375"):
        assert len(waves.waveform(1.5).times) == LEG + 3
    assert len(waves.waveform(1.25).psi4) == 12


@pytest.mark.parametrize(("before", "after"), [(2, 3), (3, 2)])
def test_modes_that_cover_part_of_a_run_are_read_over_that_part(tmp_path, truth, before, after):
    run = start(tmp_path, WAVES | {"max_degree": before})
    resume(run, 2 * LEG, WAVES | {"max_degree": after})
    with pytest.warns(RuntimeWarning, match="7 modes at radius 1.5 .* are left out"):
        assert len(Waveform.read(run).times) == 2 * LEG + 1
    window, first = ({"start": LEG * DT}, LEG) if after == 3 else ({"end": LEG * DT}, 0)
    exact = truth[0][1].waveform(1.5).psi4[3, 2][first : first + LEG + 1]
    assert np.array_equal(Waveform.read(run, **window).psi4[3, 2], exact)


@pytest.mark.parametrize("killed", [False, True])
def test_other_points_cannot_continue_a_table(tmp_path, capsys, killed):
    run = start(tmp_path, *[] if killed else [FINDER, TRACKER])
    if killed:  # Then only the files know of these diagnostics.
        resume(run, LEG + 2, FINDER, TRACKER)
        lose_last_checkpoint(run)
    for positions in ([[0.1, 0.2, 0.3]], [POINT, POINT]):
        message = refusal(capsys, run, 8, FINDER, TRACKER | {"positions": positions})
        assert f"written with positions = {[POINT]}, and now has positions = {positions}" in message
    message = refusal(capsys, run, 8, FINDER | {"centres": [[0, 0, 0.1]]}, TRACKER)
    assert "written with the default centres" in message
    resume(run, 8, TRACKER, FINDER)
    assert list(steps_in(run, "punctures.asc")) == list(range(LEG * killed, 9))


def test_a_tracker_that_was_removed_comes_back_only_to_a_new_table(tmp_path, capsys):
    run = start(tmp_path, TRACKER)
    resume(run, 6)
    assert "builds on its past" in refusal(capsys, run, 8, TRACKER)
    next(run.rglob("punctures.asc")).rename(run / "old-punctures.asc")
    resume(run, 8, TRACKER)
    assert list(steps_in(run, "punctures.asc")) == [6, 7, 8]


def test_plots_do_not_mix_lines_from_two_places(tmp_path):
    run = start(tmp_path, lines_every=DT)
    resume(run, 6, through=[1.0, 0.0, 0.0])
    assert RunReader(run).iterations("alp", "x") == list(range(7))
    assert RunReader(run).iterations("alp", "y") == [5, 6]


def test_the_grid_cannot_be_edited_even_before_the_first_checkpoint(tmp_path, capsys):
    run = start(tmp_path, lines_every=DT)
    for path in run_layout.checkpoints(run).values():
        path.unlink()
    record = run / "settings.toml"
    record.write_text(record.read_text().replace("masses = [2.0]", "masses = [1.5]"))
    assert "That cannot change" in refusal(capsys, run, 6)


OWN = """
from dataclasses import dataclass
from lbnr.observers import Diagnostic

@dataclass(eq=False)
class Gauge(Diagnostic):
    cell: int
    every: float

    def measure(self, view):
        return {"gauge.asc": (view.lapse[self.cell, 0, 0], view.iteration)}
"""


def test_an_own_diagnostic_may_change_its_interval_but_not_its_meaning(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(OWN)
    own = {"type": f"{tmp_path}/mine.py:Gauge", "cell": 1, "every": DT}
    run, options = start(tmp_path, own), ["--function", f"Gauge={own['type']}"]
    lose_last_checkpoint(run)
    assert "cell = 1" in refusal(capsys, run, 9, own | {"cell": 2}, options=options)
    resume(run, 9, own | {"every": 3 * DT}, options=options)
    assert list(RunReader(run).table("gauge.asc")[:, 1]) == [0, 1, 2, 3, 4, 6, 9]
