"""Harmonics, and what is derived from Ψ4."""

import numpy as np
import pytest
from aurel import maths

from lbnr._numerics import spherical
from lbnr.diagnostics import Waveform

pytestmark = pytest.mark.filterwarnings("ignore:.*the energy lacks that share")


def test_spin_harmonics_are_orthonormal_and_match_aurels():
    theta, phi, weights = spherical.quadrature(10)
    modes = spherical.modes(4, 2)
    harmonics = np.array([spherical.spin_harmonic(*mode, theta, phi) for mode in modes])
    assert np.allclose(harmonics.conj() * weights @ harmonics.T, np.eye(len(modes)), atol=1e-13)
    # aurel leaves out the Condon–Shortley phase.
    theirs = [(-1) ** m * maths.sYlm(-2, degree, m, theta, phi) for degree, m in modes]
    assert np.allclose(harmonics, theirs, atol=1e-13)


def packet(samples):
    """A waveform whose strain is exp(3it − t²/8), and that strain and its rate of change."""
    t = np.linspace(-16, 16, samples)
    strain, rate = np.exp(3j * t - t**2 / 8), 3j - t / 4
    return Waveform(10.0, t, {(2, 2): (0.25 - rate**2) * strain}), strain, rate * strain


@pytest.mark.parametrize("cutoff", [None, 0.3])
def test_strain_and_energy(cutoff):
    waveform, strain, news = packet(800)
    energy = 100 / (16 * np.pi) * (abs(news) ** 2).sum() * 32 / 799
    assert abs(waveform.strain(2, 2, cutoff=cutoff) - strain).max() < 1e-5
    assert waveform.energy(cutoff=cutoff)[-1] == pytest.approx(energy, rel=1e-5)


def test_strain_is_fourth_order():
    coarse, fine = (abs(w.strain(2, 2) - h).max() for w, h, _ in map(packet, (200, 400)))
    assert coarse / fine > 14


def test_cutoff_removes_the_drift_of_an_offset():
    waveform, strain, _ = packet(400)
    waveform.psi4[2, 2][:] += 0.01
    assert abs(waveform.strain(2, 2) - strain).max() > 5
    assert abs(waveform.strain(2, 2, cutoff=1.0) - strain).max() < 0.02


@pytest.mark.parametrize("seed", range(6))
def test_ringdown_fit_recovers_a_noisy_mode(seed):
    random = np.random.default_rng(seed)
    frequency = 10 ** random.uniform(-2, 1)
    damping, size = frequency * random.uniform(0.1, 0.25), 10 ** random.uniform(-9, 0)
    t = np.linspace(0, 40 / frequency, 400)
    since = t - 10 / frequency
    signal = np.exp(1j * (frequency * since + random.uniform(0, 6)) - damping * abs(since))
    signal = size * ((signal.real if seed % 2 else signal) + 1e-4 * random.normal(size=400))
    fit = Waveform(1.0, t, {(2, 0): signal}).ringdown()
    assert (fit.frequency, fit.damping) == pytest.approx((frequency, damping), rel=5e-3)
    assert abs(fit(t) - signal)[t > fit.start].max() < 1e-3 * size
    assert fit.mismatch < 1e-2


def test_bad_requests(tmp_path):
    waveform = packet(100)[0]
    with pytest.raises(ValueError, match=r"no mode \(5, 0\)"):
        waveform.strain(5, 0)
    with pytest.raises(ValueError, match="too little signal"):
        waveform.ringdown(2, 2, start=20)
    with pytest.raises(ValueError, match="only one sample"):
        packet(1)[0].energy(cutoff=1)
    with pytest.raises((ValueError, OSError), match=tmp_path.name):
        Waveform.read(tmp_path)
