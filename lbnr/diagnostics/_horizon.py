"""A horizon that was found: its measurements, and the files that hold them."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lbnr._checks import Array
from lbnr._numerics import spherical, tensors
from lbnr._numerics.tensors import AXES
from lbnr.diagnostics import _spin
from lbnr.diagnostics._expansion import Expansion, Slice, in_frame, mirrored_axes

# The first 28 have the names and the places that the Einstein Toolkit gives them.
COLUMNS = (
    *("cctk_iteration", "cctk_time", "centroid_x", "centroid_y", "centroid_z"),
    *("min radius", "max radius", "mean radius"),
    *(f"quadrupole_{AXES[i]}{AXES[j]}" for i, j in tensors.PAIRS),
    *(f"{end} {axis}" for axis in AXES for end in ("min", "max")),
    *(f"{plane}-plane circumference" for plane in ("xy", "xz", "yz")),
    *(f"ratio of {plane}/xy-plane circumferences" for plane in ("xz", "yz")),
    *("area", "m_irreducible", "areal radius", "rms expansion", "mean lapse"),
)
# As the Einstein Toolkit's QuasiLocalMeasures names them. Its "spin" is the angular momentum.
SPIN_COLUMNS = (
    *("mass", "spin", "coordspinx", "coordspiny", "coordspinz"),
    *("irreducible_mass", "area", "radius"),
)
_PATCH_POINTS = 11
_CIRCLE_POINTS = 32


@dataclass(frozen=True, eq=False)
class Horizon:
    """An apparent horizon. `lapse` is the mean over its area, and `centre` is a point inside it."""

    time: float
    area: float
    lapse: float
    centre: tuple[float, ...]
    centroid: tuple[float, ...]
    coefficients: Array = field(repr=False)  # of ln(radius), in real harmonics
    row: tuple[float, ...] = field(repr=False)  # under COLUMNS
    angular_momentum: tuple[float, ...] = (math.nan,) * 3

    @property
    def mass(self) -> float:
        """The irreducible mass."""
        return math.sqrt(self.area / (16 * math.pi))

    @property
    def christodoulou_mass(self) -> float:
        """The mass M of a Kerr hole with this area and angular momentum."""
        return math.hypot(self.mass, math.hypot(*self.angular_momentum) / (2 * self.mass))

    @property
    def spin(self) -> tuple[float, ...]:
        """The dimensionless vector S/M²."""
        return tuple(part / self.christodoulou_mass**2 for part in self.angular_momentum)

    def radius(self, theta: ArrayLike, phi: ArrayLike) -> Array:
        """The coordinate distance from `centre` to the horizon in the directions given."""
        return radius(self.coefficients, *np.broadcast_arrays(theta, phi))


def from_row(values: Sequence[float], centre: Array, shape: Array, momentum: Array) -> Horizon:
    row = tuple(float(value) for value in values)
    area, lapse = row[COLUMNS.index("area")], row[COLUMNS.index("mean lapse")]
    point, vector = tuple(centre.tolist()), tuple(momentum.tolist())
    return Horizon(row[1], area, lapse, point, row[2:5], shape, row, vector)


def spin_row(horizon: Horizon) -> tuple[float, ...]:
    """The iteration, the time and SPIN_COLUMNS."""
    vector, sizes = horizon.angular_momentum, (horizon.mass, horizon.area, 2 * horizon.mass)
    return (*horizon.row[:2], horizon.christodoulou_mass, math.hypot(*vector), *vector, *sizes)


def radius(shape: Array, theta: Array, phi: Array) -> Array:
    harmonics = spherical.harmonics(_degree(shape), theta.astype(float), phi.astype(float))
    return np.exp(np.tensordot(shape, harmonics, 1))


def sphere(size: float, max_degree: int) -> Array:
    """The shape of a sphere of radius `size`."""
    shape = np.zeros((max_degree + 1) ** 2)
    shape[0] = math.sqrt(4 * math.pi) * math.log(size)
    return shape


def _degree(shape: Array) -> int:
    return math.isqrt(len(shape)) - 1


def measure(fields: Slice, centre: Array, shape: Array, iteration: int, time: float) -> Horizon:
    mirrored = mirrored_axes(fields, centre)
    basis = spherical.basis(_degree(shape), mirrored)
    jet = basis.jets @ shape[basis.modes]
    r = np.exp(jet[0])
    geometry = fields.at(centre[:, None] + r * basis.frame[0])
    induced = in_frame(geometry.metric, spherical.tangents(basis.frame, jet))
    elements = basis.weights * np.sqrt(induced[0, 0] * induced[1, 1] - induced[0, 1] ** 2)
    area = elements.sum()
    expansion = Expansion(fields, centre, basis.frame, r)(jet)
    areal_radius = math.sqrt(area / (4 * math.pi))
    xy, xz, yz = _circumferences(fields, centre, shape)
    row = [iteration, time, *_coordinate_shape(centre, shape, mirrored)]
    row += [xy, xz, yz, xz / xy, yz / xy, area, areal_radius / 2, areal_radius]
    row += [
        math.sqrt(elements @ expansion**2 / area) / areal_radius,
        elements @ geometry.lapse / area,
    ]
    momentum = _spin.angular_momentum(fields, centre, shape, _degree(shape), mirrored)
    return from_row(row, centre, shape, momentum)


def _coordinate_shape(centre: Array, shape: Array, mirrored: tuple[int, ...]) -> list[float]:
    """The columns from the centroid to the bounding box, weighted by coordinate area."""
    basis = spherical.basis(_degree(shape), ())
    u, u_theta, u_phi = basis.jets[:3] @ shape
    weights = basis.weights * np.exp(2 * u) * np.sqrt(1 + u_theta**2 + u_phi**2)
    weights /= weights.sum()
    points = np.exp(u) * basis.frame[0]
    offset = points @ weights
    offset[list(mirrored)] = 0
    points -= offset[:, None]
    directions, harmonics = _patches(_degree(shape))
    dense = np.exp(shape @ harmonics) * directions - offset[:, None]
    distances, centroid = np.linalg.norm(dense, axis=0), centre + offset
    return [
        *centroid,
        *(distances.min(), distances.max(), np.linalg.norm(points, axis=0) @ weights),
        *(points[i] * points[j] @ weights for i, j in tensors.PAIRS),
        *(centroid[k] + end(dense[k]) for k in range(3) for end in (np.min, np.max)),
    ]


def _circumferences(fields: Slice, centre: Array, shape: Array) -> Array:
    """The proper lengths of the horizon's cuts by the xy, xz and yz planes through its centre."""
    frame, jets, along = _circles(_degree(shape))
    jet = jets @ shape
    velocity = np.einsum("ap,aip->ip", along, spherical.tangents(frame, jet))
    metric = fields.at(centre[:, None] + np.exp(jet[0]) * frame[0]).metric
    speed = np.sqrt(np.einsum("ijp,ip,jp->p", metric, velocity, velocity))
    return 2 * np.pi * speed.reshape(3, -1).mean(axis=1)


@functools.cache
def _circles(max_degree: int) -> tuple[Array, Array, Array]:
    """The frame, the harmonics and the (θ, φ) heading along the three coordinate great circles."""
    turn = (np.arange(_CIRCLE_POINTS) + 0.5) * 2 * np.pi / _CIRCLE_POINTS
    planes = [np.eye(3)[:, plane] for plane in ([0, 1], [0, 2], [1, 2])]
    directions = np.hstack([plane @ [np.cos(turn), np.sin(turn)] for plane in planes])
    headings = np.hstack([plane @ [-np.sin(turn), np.cos(turn)] for plane in planes])
    theta, phi = spherical.angles(directions)
    frame = spherical.frame(theta, phi)
    return frame, spherical.jets(max_degree, theta, phi)[:3], in_frame(headings, frame[1:])


@functools.cache
def _patches(max_degree: int) -> tuple[Array, Array]:
    """The directions through the six faces of a cube, +x, −x, +y and so on, and their harmonics."""
    across = np.tan(np.linspace(-np.pi / 4, np.pi / 4, _PATCH_POINTS))
    a, b = (side.ravel() for side in np.meshgrid(across, across, indexing="ij"))
    faces = [np.roll([sign + 0 * a, a, b], axis, axis=0) for axis in range(3) for sign in (1, -1)]
    directions = np.hstack(faces) / np.linalg.norm(np.hstack(faces), axis=0)
    return directions, spherical.harmonics(max_degree, *spherical.angles(directions))


def shape_file(centre: Array, shape: Array) -> str:
    """The surface as six patches, in the layout of the Einstein Toolkit's h.t*.ah*.gp files."""
    directions, harmonics = _patches(_degree(shape))
    r = np.exp(shape @ harmonics)
    table = np.vstack(
        [*np.degrees(spherical.angles(directions)), r, centre[:, None] + r * directions]
    )
    strip = "%.5g %.5g %.7g %.7g %.7g %.7g\n" * _PATCH_POINTS + "\n"
    text = "# lbnr horizon surface, format 1\n# origin = {:.12g} {:.12g} {:.12g}\n".format(*centre)
    text += "# columns: theta and phi in degrees, radius, x, y, z\n"
    names = [sign + axis for axis in AXES for sign in "+-"]
    for name, patch in zip(names, table.T.reshape(6, -1), strict=True):
        text += f"### {name} patch\n" + (strip * _PATCH_POINTS) % tuple(patch.tolist())
    return text
