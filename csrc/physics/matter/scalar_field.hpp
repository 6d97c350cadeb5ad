// A real scalar field, with π = √γ Π and Π = (∂_t φ − β·∂φ)/α:
//
//   ∂_t φ = β·∂φ + α Π,   ∂_t π − ∂_k (β^k π + α √γ ∂^k φ) = −α √γ V'(φ)
//
// √γ diverges at a puncture, so Π can be evolved in place of π. It then has a further source.
#pragma once

#include "physics/adm.hpp"

namespace lbnr {

class ScalarField {
 public:
  static constexpr const char* kName = "ScalarField";
  static constexpr int kPhi = 0, kPi = 1, kLocal = 1, kFields = 2;
  using Values = std::array<Pack, kFields>;

  explicit ScalarField(const MatterSettings& settings)
      : mass_squared_(settings.parameters.at("mass") * settings.parameters.at("mass")),
        own_potential_(settings.parameters.at("own_potential") != 0),
        densitised_(settings.densitised) {}

  std::vector<Field> supplied() const {
    if (!own_potential_) return {};
    return {{"potential", Role::kHeld}, {"potential_slope", Role::kHeld}};
  }
  std::vector<Field> fields() const {
    return {{"phi", Role::kLagged, 0, 0, 1, true}, {"pi", Role::kStreamed}};
  }
  Observables observables() const { return {{"scalar", {kPhi, 1}}, {"scalar_momentum", {kPi, 1}}}; }

  Values from_observed(const Adm& adm, const Values& u) const {
    return {u[kPhi], u[kPi] * volume(adm)};
  }
  Values to_observed(const Adm& adm, const Values& u) const { return {u[kPhi], momentum(adm, u)}; }

  std::array<Pack, kLocal> coupled_sources(const Adm& adm, const Values& u) const {
    return {adm.lapse * momentum(adm, u)};
  }

  template <class Cell, class Out>
  void terms(const Cell& cell, Out& out) const {
    const Adm& adm = cell.adm;
    const Symmetric up = inverse(adm.metric);
    const Vector gradient = cell.gradients[kPhi], gradient_u = apply(up, gradient);
    out.local(kPhi, coupled_sources(adm, cell.u)[kPhi], dot(adm.shift, gradient));
    for_axes([&](int k) {
      out.flux(kPi, k, -(adm.shift(k) * cell.u[kPi] + adm.lapse * volume(adm) * gradient_u(k)));
    });
    out.source(kPi, -adm.lapse * volume(adm) * potential_slope(cell));
    if (densitised_) return;
    // Π (αK − ∂·β) + α ∂^k φ ∂_k ln √γ
    const Pack contraction = adm.lapse * contract(adm.curvature, up) - cell.shift_divergence();
    out.add_source(
        kPi, cell.u[kPi] * contraction + adm.lapse * dot(gradient_u, cell.log_volume_gradient()));
  }

  template <class Cell>
  Matter stress_energy(const Cell& cell) const {
    const Symmetric& metric = cell.adm.metric;
    const Vector gradient = cell.gradients[kPhi];
    const Pack normal = momentum(cell.adm, cell.u), kinetic = 0.5 * normal * normal;
    const Pack stored = 0.5 * dot(gradient, apply(inverse(metric), gradient)) + potential(cell);
    return {kinetic + stored, vector([&](int i) { return -normal * gradient(i); }),
            symmetric([&](int i, int j) {
              return gradient(i) * gradient(j) + (kinetic - stored) * metric(i, j);
            })};
  }

 private:
  Pack volume(const Adm& adm) const {
    return densitised_ ? sqrt(determinant(adm.metric)) : broadcast(1);
  }
  // Π
  Pack momentum(const Adm& adm, const Values& u) const { return u[kPi] / volume(adm); }

  template <class Cell>
  Pack potential(const Cell& cell) const {
    const Pack phi = cell.u[kPhi];
    return 0.5 * (mass_squared_ * phi) * phi + (own_potential_ ? cell.supplied[0] : Pack{});
  }
  template <class Cell>
  Pack potential_slope(const Cell& cell) const {
    return mass_squared_ * cell.u[kPhi] + (own_potential_ ? cell.supplied[1] : Pack{});
  }

  Real mass_squared_;
  bool own_potential_, densitised_;
};

}  // namespace lbnr
