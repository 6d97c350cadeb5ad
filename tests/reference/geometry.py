"""Tensor calculus in any dimension. A derivative's index goes in front of the others."""

import numpy as np


def ein(subscripts, *operands):
    """`einsum` over tensor indices, carrying along the axes of the grid."""
    inputs, _, output = subscripts.partition("->")
    return np.einsum(f"{inputs.replace(',', '...,')}...->{output}...", *operands)


def inverse(metric):
    inverses = np.linalg.inv(np.moveaxis(metric, (0, 1), (-2, -1)))
    # einsum is several times faster when the grid's axes are last in memory too.
    return np.ascontiguousarray(np.moveaxis(inverses, (-2, -1), (0, 1)))


def determinant(metric):
    return np.linalg.det(np.moveaxis(metric, (0, 1), (-2, -1)))


def plus_transpose(tensor):
    return tensor + tensor.swapaxes(0, 1)


def christoffel_ddd(d_metric):
    return (ein("ikj->kij", d_metric) + ein("jki->kij", d_metric) - d_metric) / 2


def ricci(metric, d_metric, dd_metric):
    up, first_kind = inverse(metric), christoffel_ddd(d_metric)
    second_kind = ein("ab,bij->aij", up, first_kind)
    linear = (
        plus_transpose(ein("ab,iabj->ij", up, dd_metric))
        - ein("ab,abij->ij", up, dd_metric)
        - ein("ab,ijab->ij", up, dd_metric)
    )
    return (
        linear / 2
        + ein("mai,maj->ij", ein("ab,mbi->mai", up, second_kind), first_kind)
        - ein("m,mij->ij", ein("ab,mab->m", up, second_kind), first_kind)
    )


def einstein(metric, d_metric, dd_metric):
    tensor = ricci(metric, d_metric, dd_metric)
    return tensor - metric * ein("ab,ab", inverse(metric), tensor) / 2


def split(metric, d_metric):
    """Lapse, 3-metric, extrinsic curvature and shift of a 4-metric, with K_ij = −α Γ^t_ij."""
    up = inverse(metric)
    lapse = (-up[0, 0]) ** -0.5
    curvature = -lapse * ein("a,aij->ij", up[0], christoffel_ddd(d_metric))[1:, 1:]
    return lapse, metric[1:, 1:], curvature, lapse**2 * up[0, 1:]


def join(lapse, metric, shift):
    """The 4-metric of a lapse, 3-metric and shift."""
    whole = np.empty((4, 4, *lapse.shape))
    whole[1:, 1:] = metric
    whole[0, 1:] = whole[1:, 0] = ein("ij,j->i", metric, shift)
    whole[0, 0] = ein("i,i", whole[0, 1:], shift) - lapse**2
    return whole


def project(metric, stress_energy):
    """ρ, S_i and S_ij of a four-dimensional T_μν."""
    up = inverse(metric)
    normal = -up[0] * (-up[0, 0]) ** -0.5
    flow = ein("ab,a->b", stress_energy, normal)
    return ein("a,a", flow, normal), -flow[1:], stress_energy[1:, 1:]


_OFFSETS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_WEIGHTS = np.array([3, -32, 168, -672, 672, -168, 32, -3]) / 840


def derivative(function, step=4e-3):
    """The eighth-order gradient of a function of events, which are shaped (4, ...)."""

    def gradient(events):
        offsets = np.einsum("ab,s->abs", np.eye(4), step * _OFFSETS)
        offsets = offsets.reshape(4, *[1] * (events.ndim - 1), 4, -1)
        return np.moveaxis(function(events[..., None, None] + offsets) @ _WEIGHTS, -1, 0) / step

    return gradient


def spectral_gradient(array, length=1.0):
    """The gradient on a periodic cube."""
    slopes = []
    for axis in (-3, -2, -1):
        cells = array.shape[axis]
        wavenumbers = 2j * np.pi / length * np.arange(cells // 2 + 1).reshape(-1, *[1] * ~axis)
        slopes.append(np.fft.irfft(wavenumbers * np.fft.rfft(array, axis=axis), cells, axis=axis))
    return np.array(slopes)


def stencil_gradient(array, spacing, order=4):
    """The centred difference of order 2 or 4 on a periodic grid."""
    weights = {2: {1: 1 / 2}, 4: {1: 2 / 3, 2: -1 / 12}}[order]

    def along(axis):
        return sum(
            weight * (np.roll(array, -offset, axis) - np.roll(array, offset, axis))
            for offset, weight in weights.items()
        )

    return np.array([along(axis) for axis in (-3, -2, -1)]) / spacing
