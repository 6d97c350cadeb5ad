"""The mismatch of a waveform with a strain in seconds."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from reference import chirps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def chirp():
    return replace(chirps.at_infinity(step=1.0), total_mass=1)


def pycbc_series(values, step=1 / 4096):
    return SimpleNamespace(delta_t=step, numpy=lambda: values.astype(np.float32))


def lal_series(values, step=1 / 4096):
    return SimpleNamespace(deltaT=step, data=SimpleNamespace(data=values))


def test_polarisations_remember_their_mass_and_inclination(chirp):
    strain = chirp.polarisations(90, 100, 1.2, 2.5)
    assert chirp.mismatch(strain) < 1e-6
    assert chirp.mismatch(strain, inclination=0) > 1e-2
    assert chirp.mismatch(strain, mass=60, inclination=0) > 1e-1


def test_every_form_of_a_strain_is_taken(chirp):
    times, plus, cross = chirp.polarisations(60, 400, 0, 1)
    forms = [(times + 1e6, plus, cross), [pycbc_series(plus), pycbc_series(cross)]]
    forms.append((lal_series(-3 * cross), lal_series(3 * plus)))  # Louder, and turned by 45°.
    for form in (*forms, lal_series(cross)):
        assert chirp.mismatch(form, mass=60) < 1e-6
    assert chirp.mismatch((times, plus, -cross), mass=60) > 0.9


def test_face_on_it_is_the_mismatch_of_the_mode(chirp):
    lone = replace(chirp, psi4={(2, 2): chirp.psi4[2, 2]})
    slower = replace(lone, times=1.05 * lone.times)
    expected = lone.mismatch(slower, start=100)
    times, plus, cross = slower.polarisations(60, 400, start=10)
    assert expected > 1e-2
    assert lone.mismatch((times, plus, cross), mass=60, start=100) == pytest.approx(expected, 0.01)
    assert lone.mismatch((times, plus), mass=60, start=100) == pytest.approx(expected, 0.05)


def test_noise_is_in_hertz_and_limits_are_the_waveforms_times(chirp):
    times, plus, cross = chirp.polarisations(60, 400)
    hum = 0.3 * abs(plus).max() * np.cos(2 * np.pi * 1500 * times) * (times > -0.01)
    noisy = times, plus + hum, cross
    assert chirp.mismatch(noisy, mass=60) > 1e-3
    assert chirp.mismatch(noisy, mass=60, end=220) < 1e-6
    assert chirp.mismatch(noisy, mass=60, noise=lambda f: np.where(f > 800, np.inf, 1)) < 1e-4


def test_a_bad_strain_is_explained(chirp):
    strain = times, plus, cross = chirp.polarisations(60, 400)
    others = {
        "other must be a Waveform, or a strain": plus,
        "not a frequency series": SimpleNamespace(delta_t=1, sample_frequencies=times),
        "different intervals": (pycbc_series(plus), pycbc_series(cross, 1)),
        "lists of one length": (times, plus, cross[1:]),
        "which must rise": (plus, cross),
        "not finite": (times, plus * np.nan, cross),
        "must hold real numbers": (times, plus - 1j * cross),
        "zero throughout": (times, 0 * plus, 0 * cross),
    }
    for message, other in others.items():
        with pytest.raises((TypeError, ValueError), match=message):
            chirp.mismatch(other, mass=60)
    calls = {
        "needs mass": lambda: chirp.mismatch(tuple(strain)),
        "mass must be greater than 0": lambda: chirp.mismatch(strain, mass=-1),
        "none can be chosen": lambda: chirp.mismatch(strain, 3, 3),
        "not a Waveform": lambda: chirp.mismatch(chirp, mass=60),
    }
    for message, call in calls.items():
        with pytest.raises((TypeError, ValueError), match=message):
            call()
