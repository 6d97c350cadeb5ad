"""Error bars from toy runs whose errors, and their order, are known."""

from pathlib import Path

import numpy as np
import pytest
from reference import chirps

from lbnr import BinaryRun
from lbnr.spacetimes import Binary

pytestmark = pytest.mark.filterwarnings("ignore:.*balances are poor")

BINARY = Binary(2, 8)
RESOLUTIONS = 8, 10, 14


def toy(folder, resolution, error, binary=BINARY, radii=(60.0,)):
    """Its waves are slow by the share `error`, and its remnant is off in proportion."""
    remnant, spacing = (0.96 + error / 10, 0.62 - error), min(binary.masses) / resolution
    directory = folder / f"at{resolution}"
    chirps.write_run(directory, binary, remnant, radii, spacing=spacing, slowness=error)
    for name in ("punctures.asc", "BH_diagnostics.ah1.gp"):  # Their eccentricity takes a second.
        (directory / "output-0000/toy" / name).unlink()
    return BinaryRun.read(directory)


def family(folder, order, error=0.002):
    return [toy(folder, each, error * (14 / each) ** order) for each in RESOLUTIONS]


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    return toy(tmp_path_factory.mktemp("exact"), 100, 0.0)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return family(tmp_path_factory.mktemp("second"), 2)


def ratios(accuracy, run, exact):
    """Of each error bar to the true error."""
    ours, theirs = (each.waveform for each in (run, exact))
    strains = [each.strain(2, 2, cutoff="auto") for each in (ours, theirs)]
    times = np.arange(75, theirs.times[abs(theirs.psi4[2, 2]).argmax()], 0.25)
    phases = [
        np.interp(times, each.times, np.unwrap(np.angle(h)))
        for each, h in zip((ours, theirs), strains, strict=True)
    ]
    true = {
        "phase": abs(np.angle(np.exp(1j * (phases[0] - phases[1])))).max(),
        "mismatch": theirs.mismatch(ours, start=75),
        "mass": abs(run.mass - exact.mass),
        "spin": np.linalg.norm(run.spin - exact.spin),
    }
    return np.array([getattr(accuracy, name) / error for name, error in true.items()])


@pytest.mark.parametrize("order", [2, 5])
def test_three_runs_give_the_order_and_bars_that_cover_the_error(tmp_path, runs, exact, order):
    *others, finest = runs if order == 2 else family(tmp_path, order, 0.0004)
    accuracy = finest.accuracy(*others)
    assert accuracy.converges and accuracy.order == pytest.approx(order, rel=0.05)
    assert f"converge at order {accuracy.order:.1f}" in str(accuracy)
    found = ratios(accuracy, finest, exact)
    assert found.min() > 1 and found.max() < 5


@pytest.mark.parametrize(("own", "other"), [(2, 1), (0, 2)])
def test_two_runs_give_the_error_of_either(runs, exact, own, other):
    accuracy = runs[own].accuracy(runs[other].directory)
    assert accuracy.order is None and accuracy.converges is None
    assert "cannot show convergence" in str(accuracy)
    found = ratios(accuracy, runs[own], exact)
    assert found.min() > 1 and found.max() < 2


def test_a_steep_error_that_hides_a_slow_one_is_not_taken_for_convergence(tmp_path, exact):
    *others, finest = (
        toy(tmp_path, each, 0.001 * (12 / each) ** 2 - 0.0002 * (12 / each) ** 16)
        for each in (10, 11, 12)
    )
    accuracy = finest.accuracy(*others)
    assert accuracy.order > 16 and accuracy.converges is None
    assert "two errors may be cancelling" in str(accuracy)
    assert ratios(accuracy, finest, exact).min() > 1


@pytest.mark.parametrize(
    ("errors", "reason"),
    [
        ((0.004, -0.002, 0.001), "one way and then back"),
        ((0.004, 0.003, -0.001), "fall at order -"),
        ((-0.2, -0.02, 0.0), "one merges long before another"),
        ((0.1, 0.0), "drift .* rad apart"),
    ],
)
def test_runs_that_do_not_converge_are_called_so(tmp_path, errors, reason):
    *others, finest = (toy(tmp_path, *each) for each in zip(RESOLUTIONS, errors, strict=False))
    with pytest.warns(RuntimeWarning, match=f"do not converge: .*{reason}"):
        accuracy = finest.accuracy(*others)
    assert accuracy.converges is False and "only a guess" in str(accuracy)
    assert accuracy.spin > np.ptp(errors)


def test_what_cannot_be_compared_is_refused(runs, tmp_path):
    mistakes = {
        "different binaries: the positions": [toy(tmp_path, 9, 0, Binary(2, 8.001))],
        "different binaries: the masses": [runs[0], toy(tmp_path, 11, 0, Binary(3, 8))],
        "no waves have reached": [toy(tmp_path, 12, 0, radii=())],
        "both have a resolution of 14": [runs[2]],
        "a second run": [],
    }
    for message, others in mistakes.items():
        with pytest.raises(ValueError, match=message):
            runs[2].accuracy(*others)
    with pytest.raises(TypeError, match="other runs or their directories"):
        runs[2].accuracy(runs[:2])


def test_a_sphere_that_all_the_runs_have_is_used(runs, tmp_path):
    usual = runs[1].accuracy(runs[2])
    wider = toy(tmp_path, 14, 0.002, radii=(60.0, 90.0))
    assert runs[1].accuracy(wider).phase == usual.phase
    with pytest.warns(RuntimeWarning, match="different radii"):
        runs[1].accuracy(toy(tmp_path, 16, 0.002, radii=(90.0,)))


def test_the_command_judges_the_finest_run_and_draws_them_all(runs, command):
    out = command(["compare", *(str(runs[each].directory) for each in (1, 2, 0))]).out
    accuracy = runs[2].accuracy(*runs[:2])
    assert (
        out.startswith(str(accuracy)) and "at resolution 14, from the runs at 8, 10 and 14" in out
    )
    assert Path(runs[2].directory, "plots/accuracy.png").stat().st_size > 10_000
    coarse, _, scaled = (line.get_ydata() for line in accuracy.plot().axes[1].lines)
    assert abs(scaled - coarse).max() < 0.05 * abs(coarse).max()
    assert "a second run" in command(["compare", str(runs[0].directory)], 2).err
