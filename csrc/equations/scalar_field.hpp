// A real scalar field at one point, with π = √γ Π and Π = (∂_t φ − β·∂φ)/α:
//
//   ∂_t φ = β·∂φ + α Π,   ∂_t π − ∂_k (β^k π + α √γ ∂^k φ) = −α √γ V'(φ)
//
// √γ diverges at a puncture, so Π can be evolved in place of π. It then has a further source.
#pragma once

#include "equations/adm.hpp"

namespace lbnr {

struct ScalarField {
  ScalarField(const Adm& geometry, Pack evolved_momentum, bool densitised)
      : adm(geometry),
        volume(densitised ? sqrt(determinant(adm.metric)) : broadcast(1)),
        pi(evolved_momentum),
        momentum(pi / volume) {}

  Pack coupled_source() const { return adm.lapse * momentum; }

  // φ is field `first`, and π the next.
  template <class Out>
  void terms(const Vector& gradient, Pack potential_slope, int first, Out& out) const {
    const Vector gradient_u = apply(inverse(adm.metric), gradient);
    out.local(first, coupled_source(), dot(adm.shift, gradient));
    out.source(first + 1, -adm.lapse * volume * potential_slope);
    for_axes([&](int k) {
      out.flux(first + 1, k, -(adm.shift(k) * pi + adm.lapse * volume * gradient_u(k)));
    });
  }

  // Π (αK − ∂·β) + α ∂^k φ ∂_k ln √γ
  Pack volume_source(const Vector& gradient, const Vector& d_log_volume, Pack divergence) const {
    const Symmetric up = inverse(adm.metric);
    return momentum * (adm.lapse * contract(adm.curvature, up) - divergence) +
           adm.lapse * dot(apply(up, gradient), d_log_volume);
  }

  void add_stress_energy(const Vector& gradient, Pack potential, Matter& matter) const {
    const Pack kinetic = 0.5 * momentum * momentum;
    const Pack stored = 0.5 * dot(gradient, apply(inverse(adm.metric), gradient)) + potential;
    matter.density += kinetic + stored;
    matter.momentum = vector([&](int i) { return matter.momentum(i) - momentum * gradient(i); });
    matter.stress = symmetric([&](int i, int j) {
      return matter.stress(i, j) + gradient(i) * gradient(j) +
             (kinetic - stored) * adm.metric(i, j);
    });
  }

  Adm adm;
  Pack volume, pi, momentum;
};

}  // namespace lbnr
