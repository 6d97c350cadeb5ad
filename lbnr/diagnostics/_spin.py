"""The angular momentum of a horizon, S = ∮ K_ij φ^i s^j dA / 8π, with s its unit normal.

A distorted horizon has no rotational symmetry φ, so we take the three fields φ^a = ε^ab ∂_b z that
shear it least (Lovelace and others, arXiv:0805.4192). The size of S then does not depend on the
coordinates. Its direction has to, and comes from putting x, y and z in the place of z.
"""

import numpy as np
import scipy

from lbnr._checks import Array
from lbnr._numerics import spherical, tensors
from lbnr.diagnostics._expansion import Geometry, Slice, in_frame

# The three z are nearly dipoles, so few harmonics describe them.
_MOST_HARMONICS = (12 + 1) ** 2


def angular_momentum(
    fields: Slice, centre: Array, shape: Array, max_degree: int, mirrored: tuple[int, ...]
) -> Array:
    """The vector S of the surface ln r = `shape`, which is symmetric along the `mirrored` axes."""
    if len(mirrored) > 1:
        return np.zeros(3)
    basis = spherical.basis(max_degree, ())
    jet = basis.jets @ shape
    geometry = fields.at(centre[:, None] + np.exp(jet[0]) * basis.frame[0])
    tangents = spherical.tangents(basis.frame, jet)
    normal = basis.frame[0] - np.einsum("ap,aip->ip", jet[1:3], basis.frame[1:])
    raised = np.einsum("ijp,jp->ip", tensors.inverse(geometry.metric), normal)
    raised /= np.sqrt(np.einsum("ip,ip->p", raised, normal))
    twist = np.einsum("ijp,aip,jp->ap", geometry.curvature, tangents, raised)
    # Contracted with the gradient of a z, this is the integrand of its S.
    density = np.array([-twist[1], twist[0]]) * basis.weights / (8 * np.pi)

    direction = np.einsum("ap,aip->i", density, tangents)
    if mirrored:
        direction *= np.eye(3)[mirrored[0]]
    if not direction.any():
        return np.zeros(3)
    gradients = _least_shearing(basis, jet, geometry)
    size = np.linalg.norm(np.einsum("ap,apz->z", density, gradients))
    return size / scipy.linalg.norm(direction) * direction


def _least_shearing(basis: spherical.Basis, jet: Array, geometry: Geometry) -> Array:
    """The gradients of the three z, scaled so that a true symmetry's φ has the period 2π."""
    tangents = spherical.tangents(basis.frame, jet)
    (a, b), (_, d) = in_frame(geometry.metric, tangents)
    root = np.sqrt(a * d - b * b)
    elements, inverse = basis.weights * root, np.array([[d, -b], [-b, a]]) / root**2
    connection = np.einsum("cdp,dabp->cabp", inverse, _connection(basis.frame, jet, geometry))

    z = basis.jets[..., 1:_MOST_HARMONICS]
    hessian = z[[[3, 4], [4, 5]]] - np.einsum("cabp,cpm->abpm", connection, z[1:3])
    # The rows are an orthonormal pair of vectors on the surface.
    dyad = np.array([[root, 0 * a], [-b, a]]) / (np.sqrt(a) * root)
    hessian = np.einsum("iap,ajpm->ijpm", dyad, np.einsum("jbp,abpm->ajpm", dyad, hessian))
    shear = np.array([(hessian[0, 0] - hessian[1, 1]) / 2, hessian[0, 1]])
    gradient = np.einsum("iap,apm->ipm", dyad, z[1:3])

    def integral_of_square(vector: Array) -> Array:
        rows = (vector * np.sqrt(elements)[:, None]).reshape(-1, vector.shape[-1])
        return rows.T @ rows

    _, least = scipy.linalg.eigh(
        *map(integral_of_square, (shear, gradient)), subset_by_index=(0, 2)
    )
    values, area = z[0] @ least, elements.sum()
    variance = elements @ (values - elements @ values / area) ** 2
    return z[1:3] @ least * np.sqrt(area**3 / (48 * np.pi**2) / variance)


def _connection(frame: Array, jet: Array, geometry: Geometry) -> Array:
    """Γ_cab of the surface, less that of the unit sphere whose frame the indices refer to."""
    tangents, slope = spherical.tangents(frame, jet), jet[1:3]
    outward = jet[[[3, 4], [4, 5]]] + slope[:, None] * slope - np.eye(2)[..., None]
    sideways = np.einsum("ap,bip->abip", slope, frame[1:])
    bend = np.exp(jet[0]) * (outward[:, :, None] * frame[0] + sideways + sideways.swapaxes(0, 1))
    d = in_frame(geometry.metric_gradient, tangents)
    of_space = (d.transpose(1, 0, 2, 3) + d.transpose(1, 2, 0, 3) - d) / 2
    return of_space + np.einsum("ijp,cip,abjp->cabp", geometry.metric, tangents, bend)
