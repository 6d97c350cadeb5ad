"""cutoff="auto" on signals whose power is not where they begin."""

import numpy as np
import pytest
from reference import chirps

from lbnr.diagnostics import Waveform

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.arange(0, 1500.0)
ON = (np.tanh(TIMES / 20 - 5) - np.tanh(TIMES / 20 - 70)) / 2


def error(waveform, exact, mode=(2, 2), after=150):
    late = waveform.times > after
    wrong = waveform.strain(*mode, cutoff="auto") - exact
    return np.linalg.norm(wrong[late]) / np.linalg.norm(exact[late])


@pytest.mark.parametrize("unit", [1, 1e-3])
@pytest.mark.parametrize("eccentricity", [0, 0.3, 0.5, 0.7])
def test_an_eccentric_orbit_keeps_its_slow_harmonics(eccentricity, unit):
    times, h = chirps.eccentric(eccentricity)
    assert error(chirps.of_strain(unit * times, h), h, after=150 * unit) < 0.03


def test_the_orbit_may_turn_about_any_axis():
    times, h = chirps.eccentric(0.5)
    psi4 = chirps.of_strain(times, h).psi4[2, 2]
    # A quarter turn about y shares each of the modes ±2 among all five.
    shares = dict(zip(range(-2, 3), np.array([1, 2, 6**0.5, 2, 1]) / 4, strict=True))
    modes = {(2, m): a * (psi4 + (-1) ** m * psi4.conj()) for m, a in shares.items()}
    assert error(Waveform(1, times, modes), h.real / 2) < 0.04


@pytest.mark.parametrize(
    ("frequency", "size"),
    [
        (0.2 + 0.15 * np.tanh(TIMES / 50 - 10), 1),
        (0.03 + 3e-4 * TIMES, np.exp(TIMES / 400)),
        (0.4 - 2.3e-4 * TIMES, 1),
    ],
)
def test_the_slowest_waves_need_not_be_the_loudest(frequency, size):
    h = ON * size * np.exp(-1j * np.cumsum(frequency))
    assert error(chirps.of_strain(TIMES, h), h) < 0.03


def test_a_burst_that_does_not_rotate_does_not_hide_the_orbit():
    h = ON * np.exp(-1j * (0.05 * TIMES + 1e-5 * TIMES**2))
    burst = 0.5 * np.cos(TIMES) * np.exp(-((TIMES - 60) ** 2) / 80) + 1e-5
    psi4 = chirps.of_strain(TIMES, h).psi4[2, 2] + burst
    assert error(Waveform(1, TIMES, {(2, 2): psi4}), h) < 0.03


@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_wave_that_is_cut_off_at_both_ends_is_right_up_to_them(noise):
    h = np.exp(-1j * (0.06 * TIMES + 1e-5 * TIMES**2))
    psi4 = chirps.of_strain(TIMES, h).psi4[2, 2] * (1 + noise * np.cos(0.7 * TIMES))
    strain = Waveform(1, TIMES, {(2, 2): psi4}).strain(2, 2, cutoff="auto")
    assert abs(strain - h).max() < 0.02 + 0.6 * noise


def test_slow_noise_that_no_cutoff_removes_is_pointed_out():
    times, h = chirps.eccentric(0)
    psi4 = chirps.of_strain(times, h).psi4[2, 2] + 3e-4 * np.sin(0.01 * times)
    noisy = Waveform(1, times, {(2, 2): psi4})
    with pytest.warns(RuntimeWarning, match="is unsure: .* would change the strain by"):
        assert error(noisy, h) > 0.1
