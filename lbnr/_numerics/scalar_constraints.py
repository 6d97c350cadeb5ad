"""The constraints for a scalar field, with γ_ij = ψ⁴ δ_ij and K_ij = A_ij / ψ² + γ_ij K / 3:

    ∇²ψ = ψ⁵ (K²/12 − 2π (Π²/2 + V)) − π ψ |∇φ|² − A_ij A_ij / 8ψ⁷
    ∂_j A_ij = ψ⁶ (⅔ ∂_i K − 8π Π ∂_i φ)

A_ij has no transverse part, so the data have no more gravitational waves than they must.
"""

import collections
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from lbnr._checks import Array
from lbnr._numerics.spectral_mesh import Mesh
from lbnr._numerics.tensors import AXES, PAIRS

_TOLERANCE = 1e-10
_MOST_ITERATIONS, _PATIENCE, _MEMORY = 200, 12, 6


class NoSolutionError(ValueError):
    """These matter fields have no slice of the form sought."""


@dataclass
class Matter:
    """Π, V and ∇φ at the nodes of a mesh."""

    momentum: Array
    potential: Array
    gradient: Sequence[Array]

    def __post_init__(self) -> None:
        self.squared_gradient = sum((each * each for each in self.gradient), np.zeros(()))

    @property
    def density(self) -> Array:
        """In flat space."""
        return (self.momentum**2 + self.squared_gradient) / 2 + self.potential


@dataclass
class Slice:
    """A solution at the nodes. Fields that are uniform are numbers.

    ψ is `psi` plus `mass` times a `monopole`, and Π is the given one less `boost`·∇φ.
    """

    source: Array  # the least smooth of what was solved for
    psi: Array | float = 0.0  # less 1
    trace: Array | float = 0.0
    traceless: Sequence[Array] = ()  # in the order of PAIRS, if it is not zero
    mass: float = 0.0
    boost: Array = field(default_factory=lambda: np.zeros(3))


def monopole(places: Sequence[Array], centre: Sequence[float], radius: float) -> Array:
    """A smooth function that is 1/2r outside `radius`."""
    distance = np.maximum(_distance(places, centre), 1e-9 * radius)
    return scipy.special.erf(3 * distance / radius) / (2 * distance)


def _distance(places: Sequence[Array], centre: Sequence[float]) -> Array:
    offsets = np.ix_(*(own - middle for own, middle in zip(places, centre, strict=True)))
    return np.sqrt(sum(each * each for each in offsets))


def isolated(mesh: Mesh, matter: Matter, centre: Sequence[float], radius: float) -> Slice:
    """K = 0 and ψ → 1. Its 1/r part is kept off the mesh, whose walls would cut it short."""
    outside = monopole(mesh.nodes, centre, radius)
    width = radius / 3
    its_source = np.exp(-((_distance(mesh.nodes, centre) / width) ** 2))
    its_source *= -2 * np.pi / mesh.integral(its_source)

    def improve(excess: Array) -> tuple[Array, Slice]:
        psi = _positive(1 + excess)
        traceless = _traceless_for(mesh, matter, matter.momentum, psi)
        source = _matter_source(matter, matter.momentum, psi, traceless)
        mass = -mesh.integral(source) / (2 * np.pi)
        rest = mesh.inverse_laplacian(source - mass * its_source)
        return rest + mass * outside, Slice(source, rest, 0.0, traceless, mass)

    return _fixed_point(improve, np.zeros(mesh.shape))


def uniform_expansion(mesh: Mesh, matter: Matter, sign: int, slack: float) -> Slice:
    """K is the constant for which ∇²ψ has no mean, and the volume is that of the flat box."""

    def improve(excess: Array) -> tuple[Array, Slice]:
        psi = _positive(1 + excess)
        boost, momentum = _balanced(mesh, matter, psi**6)
        traceless = _traceless_for(mesh, matter, momentum, psi)
        source, fifth = _matter_source(matter, momentum, psi, traceless), psi**5
        square = -12 * mesh.mean(source) / mesh.mean(fifth)
        source += square / 12 * fifth
        better = mesh.mean(excess) + mesh.inverse_laplacian(source)
        # Written so that a very small excess keeps its digits.
        gain = np.polynomial.polynomial.polyval(better, [0, 6, 15, 20, 15, 6, 1])
        growth = mesh.mean(np.asarray(gain, np.float64))
        better += (1 + better) * math.expm1(-math.log1p(growth) / 6)
        trace = sign * math.sqrt(square) if square >= 0 else math.nan
        return better, Slice(source, better, trace, traceless, boost=boost)

    solution = _fixed_point(improve, np.zeros(mesh.shape))
    if np.isnan(solution.trace):
        raise NoSolutionError("the mean energy density is negative, so no uniform trK can match it")
    _require_no_net_momentum(mesh, matter, (1 + np.asarray(solution.psi)) ** 6, slack)
    return solution


def flat_metric(mesh: Mesh, matter: Matter, sign: int, slack: float) -> Slice:
    """ψ = 1, so that the first equation is algebraic for K, as in arXiv:2207.03125."""
    _require_no_net_momentum(mesh, matter, 1.0, slack)
    boost, momentum = _balanced(mesh, matter, 1.0)
    density = Matter(momentum, matter.potential, matter.gradient).density
    if density.min() < 0:
        raise NoSolutionError(
            f"the energy density falls to {density.min():.3g}, and a flat slice needs it positive"
        )
    flux = [-8 * np.pi * momentum * each for each in matter.gradient]

    def improve(trace: Array) -> tuple[Array, Slice]:
        source = [flux[i] + 2 / 3 * mesh.derivative(trace, i) for i in range(3)]
        traceless = _with_divergence(mesh, source)
        better = sign * np.sqrt(24 * np.pi * density + 1.5 * _square(traceless))
        return better, Slice(better, 0.0, better, traceless, boost=boost)

    return _fixed_point(improve, sign * np.sqrt(24 * np.pi * density), unit=0.0)


def _net_momentum(mesh: Mesh, matter: Matter, volume: Array | float) -> Array:
    return np.array([-mesh.mean(volume * matter.momentum * each) for each in matter.gradient])


def _require_no_net_momentum(
    mesh: Mesh, matter: Matter, volume: Array | float, slack: float
) -> None:
    """The divergence of A_ij has no mean. `slack` is the share of the density that may pass."""
    net = _net_momentum(mesh, matter, volume)
    scale = mesh.mean(volume * (matter.momentum**2 + matter.squared_gradient)) / 2
    axis = int(np.abs(net).argmax())
    if scale and abs(net[axis]) > slack * scale:
        raise NoSolutionError(
            f"the field has a mean momentum density of {net[axis]:.3g} along {AXES[axis]}, but a "
            "closed, conformally flat slice can have none. Balance it with waves that go the "
            "other way, or use remove_momentum=True, which makes the least change to "
            "scalar_momentum that does so"
        )


def _balanced(mesh: Mesh, matter: Matter, volume: Array | float) -> tuple[Array, Array]:
    """The c for which Π − c·∇φ has no net momentum, and that field."""
    net = _net_momentum(mesh, matter, volume)
    if not net.any():
        return net, matter.momentum
    overlaps = [[mesh.mean(volume * a * b) for a in matter.gradient] for b in matter.gradient]
    boost = np.linalg.lstsq(np.array(overlaps), -net, rcond=1e-12)[0]
    change = sum(c * each for c, each in zip(boost, matter.gradient, strict=True))
    return boost, matter.momentum - change


def _matter_source(
    matter: Matter, momentum: Array, psi: Array, traceless: Sequence[Array]
) -> Array:
    fourth = np.square(psi * psi)
    source = (
        -np.pi * psi * (fourth * (momentum**2 + 2 * matter.potential) + matter.squared_gradient)
    )
    return source - _square(traceless) * psi / (8 * fourth * fourth) if traceless else source


def _square(traceless: Sequence[Array]) -> Array:
    pairs = zip(traceless, PAIRS, strict=True)
    return sum((each * each * (1 if i == j else 2) for each, (i, j) in pairs), np.zeros(()))


def _traceless_for(mesh: Mesh, matter: Matter, momentum: Array, psi: Array) -> Sequence[Array]:
    if not momentum.any():
        return ()
    weight = -8 * np.pi * momentum * np.square(psi * psi * psi)
    return _with_divergence(mesh, [weight * each for each in matter.gradient])


def _with_divergence(mesh: Mesh, source: Sequence[Array]) -> list[Array]:
    """A_ij = ∂_i W_j + ∂_j W_i − ⅔ δ_ij ∂·W, where W = V + ∇U, ∇²V = source and ∇²U = −∂·V/4."""
    vector = [mesh.inverse_laplacian(source[i], [i]) for i in range(3)]
    divergence = sum((mesh.derivative(vector[i], i, [i]) for i in range(3)), np.zeros(()))
    potential = mesh.inverse_laplacian(-divergence / 4)
    vector = [vector[i] + mesh.derivative(potential, i) for i in range(3)]
    stretch = [mesh.derivative(vector[i], i, [i]) for i in range(3)]
    mean = sum(stretch, np.zeros(())) / 3
    return [
        (stretch[i] - mean) * 2.0
        if i == j
        else mesh.derivative(vector[i], j, [i]) + mesh.derivative(vector[j], i, [j])
        for i, j in PAIRS
    ]


def _positive(psi: Array) -> Array:
    if not psi.min() > 0:
        raise FloatingPointError
    return psi


def _fixed_point(
    improve: Callable[[Array], tuple[Array, Slice]], guess: Array, unit: float = 1.0
) -> Slice:
    """Anderson's acceleration. A guess that is out of bounds gives way to the last plain step.

    The unknown is added to `unit`, whose round-off it need not beat.
    """
    steps: collections.deque[tuple[Array, Array]] = collections.deque(maxlen=_MEMORY)
    last: tuple[Array, Array] | None = None
    least, since = math.inf, 0
    for _ in range(_MOST_ITERATIONS):
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                better, solution = improve(guess)
                residual = better - guess
                size = math.sqrt(np.vdot(residual, residual))
        except FloatingPointError:
            if last is None or not steps:
                break
            guess, last = last[0], None
            steps.clear()
            continue
        round_off = 1e-15 * unit + 1e-13 * np.abs(better).max()
        if np.abs(residual).max() <= _TOLERANCE * np.ptp(better) + round_off:
            return solution
        least, since = (size, 0) if size < 0.9 * least else (least, since + 1)
        if since > _PATIENCE or not math.isfinite(size):
            break
        if last is not None:
            change = residual - last[1]
            length = math.sqrt(np.vdot(change, change)) or 1.0
            steps.append(((better - last[0]) / length, change / length))
        last, guess = (better, residual), better
        if steps:
            overlaps = [[np.vdot(a, b) for _, a in steps] for _, b in steps]
            wanted = [np.vdot(change, residual) for _, change in steps]
            shares = np.linalg.lstsq(np.array(overlaps), np.array(wanted), rcond=1e-12)[0]
            guess = better - sum(s * step for s, (step, _) in zip(shares, steps, strict=True))
    raise NoSolutionError(
        "the conformal factor has no positive solution that the iteration can find, as happens "
        "when so much energy lies in one place that it would close space round itself. Lower "
        "the amplitude of the field or of its momentum"
    )
