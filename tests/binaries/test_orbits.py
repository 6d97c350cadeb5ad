"""The forecast of an orbit, and what is measured on tracks from an independent Hamiltonian."""

import dataclasses
import math

import numpy as np
import pytest
from reference import chirps, orbits

from lbnr import BinaryRun, _runfile
from lbnr._formats import tables
from lbnr._runs import settings
from lbnr.diagnostics import _ending
from lbnr.spacetimes import Binary, BowenYork
from lbnr.spacetimes._motion import motion_of

SPINS = [(0.4, 0, 0.2), (0, 0, -0.3)]


def pair(gap, radial, tangential):
    places, momentum = [(gap / 2, 0, 0), (-gap / 2, 0, 0)], np.array([radial, tangential, 0])
    return BowenYork([0.5, 0.5], places, [momentum, -momentum], mass_kind="puncture")


def run_of(directory, holes, times, positions):
    """A run that has only these tracks."""
    folder = chirps.write_run(directory, holes, radii=()) / "output-0000/toy"
    for path in folder.iterdir():
        if path.name != "adm_mass.asc":
            path.unlink()
    rows = np.c_[times, times, *positions]
    (folder / "punctures.asc").write_text("".join(map(tables.format_row, rows)))
    return BinaryRun.read(directory)


def test_known_mergers_are_foreseen():
    gw150914 = motion_of(_runfile.load("gw150914").spacetime)
    assert (gw150914.time_to_merger, gw150914.path.orbits) == pytest.approx((899, 6.13), rel=0.03)
    assert motion_of(_runfile.load("r1").spacetime).time_to_merger == pytest.approx(160, rel=0.03)
    assert Binary(2, 6).time_to_merger == pytest.approx(135, rel=0.03)


def test_a_wide_pair_takes_peterss_time():
    assert Binary(3, 500).time_to_merger == pytest.approx(5 / 256 * 500**4 * 16 / 3, rel=0.03)


def test_the_forecast_knows_neither_units_nor_axes():
    binary, turn = Binary(2, 7, SPINS), np.array([[0, 0, -1], [0.6, 0.8, 0], [0.8, -0.6, 0]])
    masses, *vectors = map(np.array, zip(*binary.holes, strict=True))
    vectors = [each @ turn * 3**power for each, power in zip(vectors, (1, 1, 2), strict=True)]
    other = BowenYork(3 * masses, *vectors, mass_kind="puncture")
    assert motion_of(other).time_to_merger == pytest.approx(3 * binary.time_to_merger, rel=1e-4)


@pytest.mark.parametrize("eccentricity", [0, 0.2])
def test_orbits_or_a_frequency_choose_the_separation(eccentricity):
    binary = Binary(2, spins=SPINS, orbits=3, eccentricity=eccentricity)
    assert motion_of(binary).path.orbits == pytest.approx(3, abs=0.01)
    again = Binary(2, spins=SPINS, frequency=binary.orbital_frequency, eccentricity=eccentricity)
    assert again.separation == pytest.approx(binary.separation, rel=1e-9)
    assert settings.build("spacetime", settings.describe("spacetime", binary), None) == binary


def test_a_binary_can_be_amended():
    binary = Binary(orbits=2)
    assert dataclasses.replace(binary, orbits=3).separation > binary.separation + 1
    assert dataclasses.replace(Binary(), frequency=0.03).orbital_frequency == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"separation": 10.0, "orbits": 3}, "separation and orbits each say"),
        ({"separation": 8, "frequency": 0.03}, "separation and frequency each say"),
        ({"orbits": 3, "frequency": 0.03}, "orbits and frequency each say"),
        ({"orbits": 0}, "orbits must be greater than 0"),
        ({"orbits": 0.1}, "meet at once. Give at least 0.4"),
        ({"frequency": -1}, "frequency must be greater than 0"),
        ({"frequency": 0.3}, "meet at once. Give at most 0.09"),
        ({"frequency": 1e-6}, "separation above 1000"),
        ({"eccentricity": -0.1}, "eccentricity must be at least 0"),
        ({"eccentricity": 1}, "eccentricity must be below 1"),
        ({"eccentricity": 0.6}, "meet at once. Give an eccentricity of at most 0.4, a separation"),
        ({"eccentricity": 0.999}, "from any separation"),
        ({"eccentricity": 0.6, "orbits": 0.5}, "eccentricity of 0.6 would meet at once"),
    ],
)
def test_an_impossible_orbit_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Binary(**arguments)


def test_the_eccentricity_is_that_of_the_frequencys_extremes():
    binary = Binary(3, 40, eccentricity=0.4)
    times, positions = orbits.tracks(binary, 1500, radiation=0)
    line = (positions[0] - positions[1]) @ [1, 1j, 0]
    roots = np.sqrt(np.gradient(np.unwrap(np.angle(line)), times))
    assert np.ptp(roots) / (roots.max() + roots.min()) == pytest.approx(0.4, rel=0.01)
    assert roots[0] ** 2 == pytest.approx(binary.orbital_frequency, rel=0.01)


def test_a_runs_eccentricity_is_its_binarys(tmp_path):
    binary = Binary(2, 16, eccentricity=0.1)
    run = run_of(tmp_path, binary, *orbits.tracks(binary, 1000))
    assert run.eccentricity == pytest.approx(0.1, rel=0.07)
    assert "Eccentricity: 0.09" in str(run) and "rounder" not in str(run)


def test_one_correction_cuts_the_eccentricity_fivefold(tmp_path):
    holes = pair(11, -0.0018, 0.0895)
    first = run_of(tmp_path / "first", holes, *orbits.tracks(holes, 600))
    rounder = first.circularised()
    assert f"momentum ({rounder.momenta[0][0]:.7f}, {rounder.momenta[0][1]:.7f}, " in str(first)
    second = run_of(tmp_path / "second", rounder, *orbits.tracks(rounder, 600))
    assert first.eccentricity > 0.01 and second.eccentricity < first.eccentricity / 5


def test_an_eccentricity_that_the_tracks_do_not_show_is_not_claimed(tmp_path):
    binary = Binary(1, 11)
    times, positions = orbits.tracks(binary, 520)
    short = run_of(tmp_path / "short", binary, times[:150], positions[:, :150])
    assert short.eccentricity is None
    with pytest.raises(ValueError, match=r"1\.5 bound orbits"):
        short.circularised()
    jolted = run_of(tmp_path / "jolted", binary, times + 5 * np.tanh(times / 20 - 6) + 5, positions)
    with pytest.warns(RuntimeWarning, match="eccentricity is uncertain"):
        assert jolted.eccentricity > 0


def test_a_fly_by_gets_its_angle(tmp_path):
    holes = pair(60, -0.11, 0.035)
    times, positions = orbits.tracks(holes, 400, radiation=0)
    run = run_of(tmp_path, holes, times, positions)
    # The same orbit from afar to afar: the way in is a way out with the radial momentum reversed.
    ends = (orbits.tracks(each, 1e7, 0, step=1e4)[1][0] for each in (holes, pair(60, 0.11, 0.035)))
    turned = sum(np.angle(end[-1] @ [1, 1j, 0]) % (2 * math.pi) for end in ends)
    assert run.scattering_angle == pytest.approx(turned - math.pi, abs=0.01)
    assert run.merger_time is None and run.eccentricity is None
    assert "Fly-by" in str(run) and "need a WaveExtraction" in str(run)
    end = _ending.end(holes, run._found.run.table, 50)
    assert end == pytest.approx(_ending.expected_end(holes, 50), rel=0.1)


def test_holes_that_recede_but_are_bound_have_not_parted(tmp_path):
    holes = pair(25, 0.04, 0.05)
    run = run_of(tmp_path, holes, *orbits.tracks(holes, 200))
    assert np.linalg.norm(run.tracks.positions[0, -1]) > 20
    assert _ending.end(holes, run._found.run.table, 50) is None and run.scattering_angle is None
