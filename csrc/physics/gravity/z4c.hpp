// Z4c is BSSN with one more field, Θ, whose source is the Hamiltonian constraint. A violation then
// travels away, and decays at a rate of about ακ.
//
// The evolved trace is K̂ = K − Θ, the equation for Γ̃^i has K̂ alone, and only Θ is damped.
// docs/scheme.md says why that differs from arXiv:0912.2920. The terms here are those of BSSN for
// K, and what Z4c adds.
#pragma once

#include "physics/gravity/bssn.hpp"

namespace lbnr {

class Z4c : public Bssn {
 public:
  static constexpr int kTheta = Bssn::kFields, kFields = kTheta + 1;
  using Values = std::array<Pack, kFields>;

  explicit Z4c(const EquationSettings& settings)
      : Bssn(settings), damping_(settings.constraint_damping) {}

  std::vector<Field> fields() const {
    std::vector<Field> fields = Bssn::fields();
    for_axes([&](int i) { fields[kAuxiliary + i].differentiated = true; });
    fields.push_back({"theta", Role::kStreamed, 0, 0, std::sqrt(Real(2) / 3)});
    return fields;
  }

  Values from_adm(const Adm& adm) const {
    Values u{};
    std::copy_n(Bssn::from_adm(adm).begin(), Bssn::kFields, u.begin());
    return u;
  }

  Adm to_adm(const Values& u) const { return Bssn::to_adm(as_bssn(u)); }

  Vector auxiliary(const Values& u, const Gradients& du) const {
    return Bssn::auxiliary(as_bssn(u), du);
  }

  // The lapse follows K̂.
  Coupled coupled_sources(const Values& u, const Slicing& slicing) const {
    Coupled sources = Bssn::coupled_sources(as_bssn(u), slicing);
    sources[kLapse] = lapse_source(u[kLapse], u[kFactor], u[kTrace], slicing);
    return sources;
  }

  template <class Out>
  void terms(const Values& u, const Gradients& du, const Slicing& slicing, Out& out) const {
    const Point p = point(as_bssn(u), du);
    const Focusing focusing = focusing_of(p);
    const Vector d_w_u = apply(p.inverse, p.d_w);
    fluxes(p, focusing, out);
    more_fluxes(p, u[kTheta], d_w_u, out);
    if (!out.wants_sources()) return;
    sources(p, focusing, coupled_sources(u, slicing), out);
    more_sources(p, focusing, u[kTheta], d_w_u, out);
  }

  // Θ's flux gains −P Γ̃^k / 2. Its gauge waves must cancel those of the term in W. Differences of W
  // do not see the shortest waves, so those must be gone from this Γ̃^k too.
  template <class Out>
  void connection_flux(const Values& u, const Vector& smoothed, Out& out) const {
    const Pack weight = u[kLapse] * u[kFactor] * u[kFactor];
    for_axes([&](int k) { out.add_flux(kTheta, k, -0.5 * weight * smoothed(k)); });
  }

  template <class Out>
  void matter_terms(const Values& u, const Matter& matter, Out& out) const {
    Bssn::matter_terms(as_bssn(u), matter, out);
    out.add_source(kTheta, -kEightPi * u[kLapse] * matter.density);
  }

 private:
  static Bssn::Values as_bssn(const Values& u) {
    Bssn::Values fields;
    unrolled<Bssn::kFields>([&](int f) { fields[f] = u[f]; });
    fields[kTrace] += u[kTheta];
    return fields;
  }

  // ∂_t Θ = β·∂Θ + αH/2 − 2ακΘ, with the evolved Γ̃^k in H.
  //
  // Θ:    F^k = −β^k Θ − 2αW ∂^k W
  // K̂:    F^k gains β^k Θ
  // Γ̃^i:  F^k gains −4αΘ γ̃^ik / 3
  template <class Out>
  static void more_fluxes(const Point& p, Pack theta, const Vector& d_w_u, Out& out) {
    for_axes([&](int k) {
      out.flux(kTheta, k, -(p.shift(k) * theta + 2 * p.lapse * p.w * d_w_u(k)));
      out.add_flux(kTrace, k, theta * p.shift(k));
      for_axes([&](int i) {
        out.add_flux(kAuxiliary + i, k, Real(-4.0 / 3) * p.lapse * theta * p.inverse(i, k));
      });
    });
  }

  template <class Out>
  void more_sources(const Point& p, const Focusing& f, Pack theta, const Vector& d_w_u,
                    Out& out) const {
    const Pack decay = damping_ * p.lapse;
    out.source(kTheta, 0.5 * hamiltonian_source(p, f, p.evolved_connection, d_w_u) -
                           theta * (p.divergence + 2 * decay));
    out.add_source(kTrace, theta * p.divergence);
    for_axes([&](int i) {
      out.add_source(kAuxiliary + i,
                     Real(-4.0 / 3) * theta * (p.d_lapse_u(i) - p.lapse * p.connection(i)));
    });
  }

  Real damping_;  // κ
};

}  // namespace lbnr
