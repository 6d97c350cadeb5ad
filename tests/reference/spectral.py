"""Evolves the reference equations with Fourier derivatives and an adaptive Runge–Kutta method."""

import numpy as np
from scipy.integrate import solve_ivp

from reference import equations
from reference.geometry import determinant, ein, inverse, spectral_gradient


def evolve(data, until, *, q, matter=None, potential=None, shift=None, **options):
    """The Bona–Massó fields at `until`, by name.

    The functions are q(time, lapse, trK), matter(time, metric), potential(φ) and shift(time).
    """
    start = {"alp": data.lapse, "g": data.metric, "k": data.curvature}
    start["v"] = equations.auxiliary_of(data.metric, spectral_gradient)
    if potential:
        start |= {"phi": data.scalar, "pi": data.scalar_momentum * determinant(data.metric) ** 0.5}

    def rates(time, u):
        lapse, metric, beta = u["alp"], u["g"], shift(time) if shift else data.shift
        source, terms = matter(time, metric) if matter else equations.VACUUM, {}
        if potential:
            phi, momentum = u["phi"], u["pi"] / determinant(metric) ** 0.5
            energy, slope = potential(phi)
            source = equations.scalar_matter(metric, phi, momentum, spectral_gradient, energy)
            terms = equations.scalar_terms(
                lapse, metric, beta, phi, momentum, spectral_gradient, slope
            )
        gauge = q(time, lapse, ein("ij,ij", inverse(metric), u["k"]))
        terms |= equations.bona_masso(
            lapse,
            metric,
            u["k"],
            beta,
            u["v"],
            spectral_gradient,
            q=gauge,
            matter=source,
            **options,
        )
        return {name: source - _divergence(flux) for name, (flux, source) in terms.items()}

    end = _integrate(rates, start, until)
    fields = {"lapse": end["alp"], "metric": end["g"], "curvature": end["k"]}
    return fields | ({"scalar": end["phi"]} if potential else {})


def evolve_bssn(data, until, *, q, **options):
    """The same for BSSN, in vacuum."""

    def rates(time, u):
        gauge = q(time, u["alp"], u["trk"])
        return equations.bssn_rates(
            u, spectral_gradient, q=gauge, matter=equations.VACUUM, **options
        )

    adm = data.lapse, data.metric, data.curvature, data.shift
    end = _integrate(rates, equations.bssn_variables(*adm, spectral_gradient), until)
    metric = end["gt"] / end["w"] ** 2
    curvature = end["at"] / end["w"] ** 2 + metric * end["trk"] / 3
    return {"lapse": end["alp"], "metric": metric, "curvature": curvature, "shift": end["beta"]}


def _divergence(flux):
    return np.trace(spectral_gradient(flux)) if np.ndim(flux) else 0.0


def _integrate(rates, start, until):
    ends = np.cumsum([array.size for array in start.values()])

    def pack(fields):
        return np.concatenate([fields[name].ravel() for name in start])

    def unpack(vector):
        parts = np.split(vector, ends[:-1])
        return {
            name: part.reshape(start[name].shape) for name, part in zip(start, parts, strict=True)
        }

    solution = solve_ivp(
        lambda time, vector: pack(rates(time, unpack(vector))),
        (0, until),
        pack(start),
        method="DOP853",
        rtol=1e-9,
        atol=1e-9,
    )
    assert solution.success
    return unpack(solution.y[:, -1])
