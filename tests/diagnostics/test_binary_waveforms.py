"""Extrapolation, cutoffs, fluxes and the mismatch."""

import numpy as np
import pytest
from kuibit.cactus_waves import GravitationalWavesOneDet
from kuibit.timeseries import TimeSeries
from numpy.polynomial.hermite_e import hermeval
from reference import chirps

from lbnr._numerics import spherical
from lbnr.diagnostics import Waveform, _cutoffs


@pytest.fixture(scope="module")
def chirp():
    return chirps.at_infinity()


def changed(waveform, function, times=None):
    modes = {mode: function(values) for mode, values in waveform.psi4.items()}
    return Waveform(waveform.radius, waveform.times if times is None else times, modes)


def packets(seed):
    """Every mode to l = 4 with its own amplitude and frequency; and their strains and news."""
    random, t = np.random.default_rng(seed), np.linspace(-16, 16, 801)
    psi4, strain, news = {}, {}, {}
    for mode in spherical.modes(4, 2):
        frequency = random.choice([-1, 1]) * random.uniform(3, 4)
        h = random.normal(size=2) @ [1, 1j] * np.exp(1j * frequency * t - t**2 / 8)
        rate = 1j * frequency - t / 4
        psi4[mode], strain[mode], news[mode] = (0.25 - rate**2) * h, h, rate * h
    return Waveform(10.0, t, psi4), strain, news


@pytest.mark.parametrize("seed", range(2))
def test_angular_momentum_and_recoil_match_kuibits(seed):
    waveform, *_ = packets(seed)
    series = [(*mode, TimeSeries(waveform.times, y)) for mode, y in waveform.psi4.items()]
    theirs, period = GravitationalWavesOneDet(10.0, series), 2 * np.pi / 0.3
    # kuibit gives the change in the angular momentum of the source.
    spin = -theirs.get_total_angular_momentum_z(period).y[-1]
    momentum = [theirs.get_total_linear_momentum(period, direction=i).y[-1] for i in range(3)]
    assert waveform.angular_momentum(cutoff=0.3)[-1, 2] == pytest.approx(spin, rel=1e-4)
    assert -2 * waveform.recoil(2, cutoff=0.3)[-1] == pytest.approx(momentum, rel=1e-4)


def test_angular_momentum_matches_a_quadrature_of_the_rotated_strain():
    waveform, strain, news = packets(7)
    theta, phi, weights = spherical.quadrature(60)

    def field(modes, theta, phi):
        harmonics = [spherical.spin_harmonic(*mode, theta, phi) for mode in modes]
        return np.transpose([values[::8] for values in modes.values()]) @ harmonics

    h, small = field(strain, theta, phi), 1e-5
    d_theta = (field(strain, theta + small, phi) - field(strain, theta - small, phi)) / (2 * small)
    d_phi = (field(strain, theta, phi + small) - field(strain, theta, phi - small)) / (2 * small)
    across = (np.cos(theta) * d_phi - 2j * h) / np.sin(theta)
    turned = [-np.sin(phi) * d_theta - np.cos(phi) * across]
    turned += [np.cos(phi) * d_theta - np.sin(phi) * across, d_phi]
    fluxes = -100 / (16 * np.pi) * (field(news, theta, phi).conj() * turned).real @ weights
    ours = waveform.angular_momentum(cutoff=None)[-1]
    assert ours == pytest.approx(0.32 * fluxes.sum(axis=1), rel=1e-4)


def test_a_circular_orbit_radiates_its_energy_over_its_frequency(chirp):
    energy, spin = (
        np.diff(x[[400, 410]], axis=0)[0]
        for x in (chirp.energy(cutoff="auto"), chirp.angular_momentum())
    )
    frequency = np.diff(chirps.orbital_phase(chirp.times[[400, 410]]))[0] / 5
    assert spin == pytest.approx([0, 0, energy / frequency], rel=0.01, abs=1e-12)


@pytest.mark.parametrize("unit", [1, 30])
@pytest.mark.parametrize("sense", [np.array, np.conj])
def test_the_cutoff_comes_from_the_orbit(chirp, unit, sense):
    noise = 2e-6 * (1 + np.random.default_rng(0).normal(size=len(chirp.times)))
    noisy = changed(chirp, lambda psi4: sense(psi4 + noise) / unit**2, unit * chirp.times)
    frequency = unit * _cutoffs.orbital_frequency(noisy.times, noisy.psi4)
    assert frequency == pytest.approx(chirps.FIRST_FREQUENCY, rel=0.15)
    late = chirp.times > 100
    for mode, ceiling in ((2, 2), 0.02), ((3, -3), 0.02), ((2, 1), 0.1):
        exact = sense(chirps.strain(chirp.times)[mode])
        errors = [abs(noisy.strain(*mode, cutoff=c) - exact)[late].max() for c in ("auto", None)]
        assert errors[0] < ceiling * abs(exact).max() < errors[1] / 10


def test_the_cutoff_is_found_in_an_inspiral_that_a_burst_outshines(chirp):
    times = chirp.times[chirp.times < 200]
    burst = 0.02 * np.cos(times) * np.exp(-(times**2) / 50)
    psi4 = {mode: values[: len(times)] + burst for mode, values in chirp.psi4.items()}
    frequency = _cutoffs.orbital_frequency(times, psi4)
    assert frequency == pytest.approx(chirps.FIRST_FREQUENCY, rel=0.2)


def test_a_signal_that_does_not_rotate_gets_no_cutoff(chirp):
    head_on = changed(chirp, np.real)
    assert np.array_equal(head_on.strain(2, 2, cutoff="auto"), head_on.strain(2, 2))
    silent = changed(chirp, np.zeros_like)
    assert not silent.angular_momentum().any() and not silent.recoil(1).any()


def outgoing(radius, degree):
    """An exact outgoing mode of flat space, and its r Ψ4 at infinity as a function of t − r."""
    terms = {2: [1, 2, 3, 3, 1.5], 3: [1, 5, 15, 30, 37.5, 22.5]}[degree]

    def derivative(u, count):
        return hermeval(-u, [0] * count + [1]) * np.exp(-(u**2) / 2)

    t = radius + np.linspace(-10, 10, 801)
    psi4 = sum(a * derivative(t - radius, 6 - k) / radius ** (k + 1) for k, a in enumerate(terms))
    return Waveform(radius, t, {(degree, 0): psi4 + 0j}), lambda u: derivative(u, 6)


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize(
    ("factors", "options", "order", "ceiling"),
    [
        ([], {}, 3, 1e-4),
        ([1.5], {}, 2, 2e-3),
        ([1.5, 2], {}, 3, 3e-5),
        ([1.5, 2], {"order": 1}, 2, 2e-3),
    ],
)
def test_extrapolation_converges_with_the_radius(degree, factors, options, order, ceiling):
    errors = []
    for radius in (20, 40):
        sphere, exact = outgoing(radius, degree)
        others = [outgoing(factor * radius, degree)[0] for factor in factors]
        far = sphere.extrapolated(*others, mass=0, **options)
        errors.append(abs(far.psi4[degree, 0] - exact(far.times)).max() / 15)
    assert (far.radius, far.at_infinity) == (1, True)
    assert errors[1] < ceiling
    assert np.log2(errors[0] / errors[1]) > order - 0.2


def test_extrapolation_undoes_the_delay_and_blueshift_of_a_mass(chirp):
    far = chirps.on_sphere(40.0).extrapolated(chirps.on_sphere(60.0), mass=1)
    exact = np.interp(far.times, chirp.times, abs(chirp.psi4[2, 2]))
    assert abs(abs(far.psi4[2, 2]) - exact).max() < 2e-3 * exact.max()


@pytest.mark.parametrize("seed", range(4))
def test_mismatch_ignores_shifts_scale_and_sampling(chirp, seed):
    shift, turn, scale, step = np.random.default_rng(seed).uniform(
        [-500, 0, 0.1, 0.2], [500, 6, 9, 0.7]
    )
    other = chirps.at_infinity(step)
    other = changed(other, lambda psi4: scale * np.exp(1j * turn) * psi4, other.times + shift)
    assert chirp.mismatch(other, start=100) < 1e-6
    assert other.mismatch(chirp, 3, 3, noise=lambda f: 1 + (0.02 / f) ** 4) < 1e-6


def test_mismatch_of_two_packets_is_that_of_their_widths():
    t = np.linspace(-60, 60, 2401)

    def packet(width):
        rate = 3j - t / width**2
        return Waveform(
            1, t, {(2, 2): (width**-2 - rate**2) * np.exp(3j * t - t**2 / 2 / width**2)}
        )

    assert packet(2).mismatch(packet(3), cutoff=0.5) == pytest.approx(
        1 - np.sqrt(12 / 13), rel=1e-4
    )
    # Noise that is low only in a narrow band hides the difference.
    narrow = lambda f: np.where(abs(2 * np.pi * f - 3) < 0.1, 1, np.inf)  # noqa: E731
    assert packet(2).mismatch(packet(3), noise=narrow) < 1e-4


def test_mismatch_covers_only_the_times_chosen(chirp):
    spoilt = changed(
        chirp, lambda psi4: psi4 * np.exp(-2j * (1 + np.tanh((chirp.times - 280) / 5)))
    )
    early, whole = (chirp.mismatch(spoilt, start=50, end=end, cutoff=0.06) for end in (200, None))
    assert early < 1e-3 < 0.05 < whole


def with_another_inspiral(pace):
    """The same merger, after an inspiral whose frequency ends at 0.1 and rises at this pace."""
    times = np.arange(0, 1700.0)
    early = 0.1 / (1 + pace * np.maximum(1300 - times, 0) / 400) ** 0.375
    frequency = early + 0.22 * (1 + np.tanh((times - 1490) / 40))
    size = (np.tanh(times / 20 - 4) - np.tanh((times - 1520) / 20)) / 2
    return chirps.of_strain(times, size * np.exp(-1j * np.cumsum(frequency)))


def test_the_shift_is_sought_with_the_noise():
    slow, fast = with_another_inspiral(1), with_another_inspiral(3)
    fast = changed(fast, np.array, fast.times + 333.3)
    assert slow.mismatch(fast) > 0.1
    assert slow.mismatch(fast, noise=lambda f: np.where(f < 0.025, np.inf, 1)) < 1e-3


@pytest.mark.parametrize("noise", [None, lambda f: 1 + (0.02 / f) ** 6])
def test_mismatch_does_not_depend_on_which_comes_first(chirp, noise):
    slow, fast = with_another_inspiral(1), with_another_inspiral(1.5)
    for other in (chirp, fast, chirps.part(fast, slice(700, 1560))):
        forth, back = slow.mismatch(other, noise=noise), other.mismatch(slow, noise=noise)
        assert forth == pytest.approx(back, rel=1e-4, abs=1e-9)


def test_bad_input_is_explained(chirp):
    near, far = chirps.on_sphere(40.0), chirps.on_sphere(60.0)
    early = Waveform(500.0, near.times, near.psi4)
    calls = {
        'number, "auto" or None': lambda: near.strain(2, 2, cutoff="orbit"),
        "mass must be greater than 0": lambda: near.recoil(0),
        "too near a source of mass 60": lambda: near.extrapolated(mass=60),
        "at infinity already": lambda: chirp.extrapolated(mass=1),
        "must be a Waveform": lambda: near.extrapolated([far], mass=1),
        "same radius": lambda: near.extrapolated(near, mass=1),
        "needs 3 spheres": lambda: near.extrapolated(far, mass=1, order=2),
        "give the others too": lambda: near.extrapolated(mass=1, order=2),
        "share no retarded times": lambda: near.extrapolated(
            Waveform(900.0, early.times, early.psi4), mass=1
        ),
        "other must be a Waveform": lambda: near.mismatch("run"),
        r"no mode \(5, 5\)": lambda: near.mismatch(far, 5, 5),
        "too few samples": lambda: near.mismatch(far, start=1000),
        "zero or not finite": lambda: near.mismatch(changed(far, np.zeros_like)),
        "noise must be a function": lambda: near.mismatch(far, noise=[1, 2]),
        "noise must return a positive": lambda: near.mismatch(far, noise=np.negative),
        "same units": lambda: near.mismatch(changed(far, np.array, 5e-6 * far.times)),
    }
    for message, call in calls.items():
        with pytest.raises((TypeError, ValueError), match=message):
            call()
    with pytest.warns(RuntimeWarning, match="the angular momentum lacks that share"):
        Waveform(1, chirp.times, {(2, 2): chirp.psi4[2, 2]}).angular_momentum()
