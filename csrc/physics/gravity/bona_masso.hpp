// The Bona–Massó equations at one point.
//
// A_k = ∂_k ln α, B_k^i = ∂_k β^i / 2, D_kij = ∂_k γ_ij / 2, D_k = γ^rs D_krs, E_k = γ^rs D_rsk,
// and V_k, evolved on its own, starts as D_k − E_k. Suffixes give index positions: d down, u up.
#pragma once

#include "physics/gauge/slicing.hpp"

namespace lbnr {

template <bool kWithShift>
class BonaMasso {
 public:
  static constexpr int kLapse = 0, kMetric = 1, kShift = 7;
  static constexpr int kDifferentiated = kShift + (kWithShift ? 3 : 0);
  static constexpr int kAuxiliary = kDifferentiated, kCurvature = kAuxiliary + 3;
  static constexpr int kFields = kCurvature + 6;
  static constexpr int kCoupled = 7, kLocal = kWithShift ? kAuxiliary : kCurvature;
  static constexpr bool kProjects = false;
  using Values = std::array<Pack, kFields>;
  using Gradients = std::array<Vector, kDifferentiated>;
  using Coupled = std::array<Pack, kCoupled>;

  // `densitised` evolves K_ij / √γ and α², for which plane gauge waves keep two exact laws: the
  // first is conserved, and the second takes the same steps as γ_xx, so their speed cannot drift.
  BonaMasso(const EquationSettings& settings, bool densitised)
      : settings_(settings),
        densitised_(densitised),
        squared_lapse_(densitised && !settings.held_lapse) {}

  std::vector<Field> fields() const {
    const Role local = kWithShift ? Role::kLagged : Role::kCoupled;
    const Role lapse = settings_.held_lapse ? Role::kHeld : local;
    std::vector<Field> fields{
        {squared_lapse_ ? "alp2" : "alp", lapse, 0, 1, far_gauge_speed(settings_), true}};
    add_tensor(fields, {"g", local, 0, 1, 1, true});
    if (kWithShift) add_vector(fields, {"beta", Role::kHeld, 0, 0, 1, true});
    add_vector(fields, {"v", kWithShift ? Role::kStreamed : Role::kLagged});
    add_tensor(fields, {"k", Role::kStreamed});
    return fields;
  }

  Values from_adm(const Adm& adm) const {
    Values u{};
    u[kLapse] = squared_lapse_ ? adm.lapse * adm.lapse : adm.lapse;
    assign(u, kMetric, adm.metric);
    if constexpr (kWithShift) assign(u, kShift, adm.shift);
    assign(u, kCurvature, scaled(1 / density(determinant(adm.metric)), adm.curvature));
    return u;
  }

  Adm to_adm(const Values& u) const {
    const Symmetric metric = symmetric_at(u, kMetric);
    return {squared_lapse_ ? sqrt(u[kLapse]) : u[kLapse],
            vector([&](int i) { return kWithShift ? u[kShift + i] : Pack{}; }), metric,
            scaled(density(determinant(metric)), symmetric_at(u, kCurvature))};
  }

  // D_k − E_k
  Vector auxiliary(const Values& u, const Gradients& du) const {
    const Point p = point(u, du);
    return vector([&](int k) { return p.d_trace(k) - p.e_trace(k); });
  }

  // The sources of α and γ_ij that need no derivatives: −α² Q and −2α K_ij.
  Coupled coupled_sources(const Values& u, const Slicing& slicing) const {
    const Adm adm = to_adm(u);
    return coupled_sources(adm, contract(adm.curvature, inverse(adm.metric)), slicing);
  }

  static constexpr double decay_rate(int, Real) { return 0; }

  template <class Out>
  void terms(const Values& u, const Gradients& du, const Slicing& slicing, Out& out) const {
    const Point p = point(u, du);
    const Triple<Symmetric> lambda = lambda_of(p);
    fluxes(p, lambda, out);
    if (!out.wants_sources()) return;
    local_sources(p, slicing, out);
    auxiliary_sources(p, out);
    curvature_sources(p, lambda, out);
    if (settings_.einstein_system) einstein_sources(p, out);
  }

  template <class Out>
  void matter_terms(const Values& u, const Matter& matter, Out& out) const {
    const Adm adm = to_adm(u);
    const Pack factor = kEightPi * adm.lapse;
    const Pack weighted = factor / density(determinant(adm.metric));
    // −R⁽⁴⁾_ij = −8π (S_ij − γ_ij (S − ρ)/2); the Einstein system's term in G^00 cancels the ρ.
    const Pack half_trace = 0.5 * (contract(matter.stress, inverse(adm.metric)) -
                                   (settings_.einstein_system ? Pack{} : matter.density));
    for_pairs([&](int i, int j) {
      out.add_source(kCurvature + pair_index(i, j),
                     weighted * (half_trace * adm.metric(i, j) - matter.stress(i, j)));
    });
    for_axes([&](int k) {
      out.add_source(kAuxiliary + k, factor * matter.momentum(k));
      if constexpr (!kWithShift) out.add_lagged(kAuxiliary + k, factor * matter.momentum(k));
    });
  }

 private:
  struct Point : Adm {
    Symmetric inverse;
    Pack per_determinant, weight, trace_k, trace_b;
    Vector a, v, d_trace, e_trace;
    Matrix k_du, b_du, b_dd, b_ud;
    Triple<Symmetric> d_ddd;
    Triple<Matrix> d_ddu;
  };

  // The evolved curvature times this is K_ij.
  Pack density(Pack determinant) const { return densitised_ ? sqrt(determinant) : broadcast(1); }

  Point point(const Values& u, const Gradients& du) const {
    Point p;
    static_cast<Adm&>(p) = to_adm(u);
    p.per_determinant = 1 / determinant(p.metric);
    p.weight = densitised_ ? p.per_determinant * density(determinant(p.metric)) : broadcast(1);
    p.inverse = scaled(p.per_determinant, cofactors(p.metric));
    p.k_du = product(p.curvature, p.inverse);
    p.trace_k = trace(p.k_du);
    const Pack per_lapse = (squared_lapse_ ? 0.5 : 1.0) / u[kLapse];
    p.a = vector([&](int k) { return per_lapse * du[kLapse](k); });
    p.v = vector_at(u, kAuxiliary);
    p.d_ddd =
        vector([&](int k) { return scaled(broadcast(0.5), tensor_gradient(du, kMetric)(k)); });
    p.d_ddu = vector([&](int k) { return product(p.d_ddd(k), p.inverse); });
    p.d_trace = vector([&](int k) { return trace(p.d_ddu(k)); });
    p.e_trace = vector([&](int k) { return sum([&](int r) { return p.d_ddu(r, k, r); }); });
    if constexpr (kWithShift) {
      p.b_du = matrix([&](int k, int i) { return 0.5 * du[kShift + i](k); });
      p.b_dd = vector([&](int k) { return apply(p.metric, p.b_du(k)); });
      p.b_ud = matrix(
          [&](int r, int s) { return sum([&](int m) { return p.inverse(r, m) * p.b_dd(m, s); }); });
      p.trace_b = trace(p.b_du);
    }
    return p;
  }

  // The derivative of the evolved lapse with respect to α.
  Pack lapse_slope(Pack lapse) const { return squared_lapse_ ? 2 * lapse : broadcast(1); }

  Coupled coupled_sources(const Adm& adm, Pack trace_k, const Slicing& slicing) const {
    Coupled sources;
    sources[kLapse] = lapse_slope(adm.lapse) * slicing.lapse_rate(adm.lapse, trace_k);
    assign(sources, kMetric, scaled(-2 * adm.lapse, adm.curvature));
    return sources;
  }

  // λ^k_ij = D^k_ij + δ^k_(i (A_j) + 2 V_j) − D_j))
  static Triple<Symmetric> lambda_of(const Point& p) {
    const Vector half_w = vector([&](int i) { return 0.5 * (p.a(i) - p.d_trace(i)) + p.v(i); });
    const Triple<Symmetric> d_udd = raise_first(p.inverse, p.d_ddd);
    return vector([&](int k) {
      return symmetric([&](int i, int j) {
        return d_udd(k, i, j) + delta(k, i, half_w(j)) + delta(k, j, half_w(i));
      });
    });
  }

  // The fluxes of K_ij and V_k, whose equations stand beside their sources below.
  template <class Out>
  void fluxes(const Point& p, const Triple<Symmetric>& lambda, Out& out) const {
    const Pack weighted_lapse = p.weight * p.lapse;
    for_pairs([&](int i, int j) {
      const Pack evolved = p.weight * p.curvature(i, j);
      for_axes([&](int k) {
        const Pack flux = weighted_lapse * lambda(k, i, j);
        out.flux(kCurvature + pair_index(i, j), k, kWithShift ? flux - p.shift(k) * evolved : flux);
      });
    });
    if constexpr (kWithShift)
      for_axes([&](int k) {
        for_axes([&](int r) {
          out.flux(kAuxiliary + k, r, p.b_ud(r, k) - p.b_du(k, r) - p.shift(r) * p.v(k));
        });
      });
    if (!settings_.einstein_system) return;
    const Vector v_u = apply(p.inverse, p.v);
    for_pairs([&](int i, int j) {
      for_axes([&](int k) {
        out.add_flux(kCurvature + pair_index(i, j), k,
                     -0.5 * weighted_lapse * v_u(k) * p.metric(i, j));
      });
    });
  }

  // ∂_t α = α β^r A_r − α² Q,   ∂_t γ_ij = 2 β^r D_rij + 2 (B_ij + B_ji) − 2α K_ij
  template <class Out>
  void local_sources(const Point& p, const Slicing& slicing, Out& out) const {
    const Coupled coupled = coupled_sources(p, p.trace_k, slicing);
    if constexpr (kWithShift) {
      out.local(kLapse, coupled[kLapse], lapse_slope(p.lapse) * p.lapse * dot(p.shift, p.a));
      for_pairs([&](int i, int j) {
        const Pack advection = sum([&](int r) { return p.shift(r) * p.d_ddd(r, i, j); });
        const int field = kMetric + pair_index(i, j);
        out.local(field, coupled[field], 2 * (advection + p.b_dd(i, j) + p.b_dd(j, i)));
      });
    } else {
      for (int field = 0; field < kCoupled; ++field) out.source(field, coupled[field]);
    }
  }

  // ∂_t V_k + ∂_r (−β^r V_k + B^r_k − B_k^r) = Ω_k + α κ Z_k
  // Ω_k = α [K_k^r (A_r − D_r + 2 E_r) − trK A_k + (D_kr^s − 2 D_rk^s) K^r_s]
  //       + 2 (B_k^r − δ_k^r trB) V_r + 2 (D_rk^s − δ_k^s E_r) B^r_s
  template <class Out>
  void auxiliary_sources(const Point& p, Out& out) const {
    const Vector omega = vector([&](int k) {
      const Pack along =
          sum([&](int r) { return p.k_du(k, r) * (p.a(r) - p.d_trace(r) + 2 * p.e_trace(r)); });
      const Pack across = double_sum(
          [&](int r, int s) { return (p.d_ddu(k, r, s) - 2 * p.d_ddu(r, k, s)) * p.k_du(s, r); });
      const Pack drift = p.d_trace(k) - p.e_trace(k) - p.v(k);
      return p.lapse * (along - p.trace_k * p.a(k) + across + settings_.constraint_damping * drift);
    });
    if constexpr (kWithShift) {
      for_axes([&](int k) {
        const Pack carried = dot(p.b_du(k), p.v) - p.trace_b * p.v(k) + sum([&](int r) {
                               return dot(p.d_ddu(r)(k), p.b_ud(r)) - p.e_trace(r) * p.b_ud(r, k);
                             });
        out.source(kAuxiliary + k, omega(k) + 2 * carried);
      });
    } else {
      for_axes([&](int k) { out.local(kAuxiliary + k, Pack{}, omega(k)); });
    }
  }

  // ∂_t K_ij + ∂_k (−β^k K_ij + α λ^k_ij) = α S_ij, or with W = 1/√γ
  // ∂_t (W K_ij) + ∂_k (W × that flux) = W (α S_ij + (α trK − 2 trB) K_ij − α λ^k_ij D_k)
  template <class Out>
  void curvature_sources(const Point& p, const Triple<Symmetric>& lambda, Out& out) const {
    const Pack densitised = broadcast(densitised_);
    const Vector d_u = apply(p.inverse, p.d_trace);
    const Symmetric quadratic = quadratic_terms(p);
    const Symmetric k_squared = symmetric_product(p.curvature, p.k_du);
    // Γ^k_kr Γ^r_ij − (2 E^r − A^r)(D_ijr + D_jir) = c^r (D_ijr + D_jir) − D^r D_rij
    const Vector c_u =
        apply(p.inverse, vector([&](int r) { return p.d_trace(r) - 2 * p.e_trace(r) + p.a(r); }));

    for_pairs([&](int i, int j) {
      const Pack linear = sum([&](int r) {
        return c_u(r) * (p.d_ddd(i, j, r) + p.d_ddd(j, i, r)) - d_u(r) * p.d_ddd(r, i, j);
      });
      const Pack s = (1 + densitised) * p.trace_k * p.curvature(i, j) - 2 * k_squared(i, j) +
                     quadratic(i, j) + linear + p.a(i) * (p.v(j) - 0.5 * p.d_trace(j)) +
                     p.a(j) * (p.v(i) - 0.5 * p.d_trace(i)) -
                     densitised * sum([&](int k) { return lambda(k, i, j) * p.d_trace(k); });
      const Pack weighted_lapse = p.weight * p.lapse, evolved = p.weight * p.curvature(i, j);
      Pack source = weighted_lapse * s;
      if constexpr (kWithShift) {
        const Pack turning = sum([&](int r) {
          return p.curvature(i, r) * p.b_du(j, r) + p.curvature(j, r) * p.b_du(i, r);
        });
        source += 2 * (p.weight * turning - (1 + densitised) * p.trace_b * evolved);
      }
      out.source(kCurvature + pair_index(i, j), source);
    });
  }

  // 2 D_ik^r D_rj^k + 2 D_jk^r D_ri^k − Γ^k_ri Γ^r_kj. Splitting Γ_kri into its symmetric part in
  // (k, r), D_ikr, and the antisymmetric rest, whose dual is a curl, halves the work.
  static Symmetric quadratic_terms(const Point& p) {
    const Triple<Symmetric> d_duu = both_raised(p);
    const Triple<Symmetric> partner = vector([&](int j) {
      return symmetric([&](int r, int k) {
        return p.d_ddd(r, j, k) + p.d_ddd(k, j, r) - 0.5 * p.d_ddd(j, r, k);
      });
    });
    const Matrix curl = matrix([&](int i, int m) {
      const int r = next_axis(m), k = previous_axis(m);
      return p.d_ddd(r, i, k) - p.d_ddd(k, i, r);
    });
    const Matrix lowered = vector([&](int i) { return apply(p.metric, curl(i)); });
    return symmetric([&](int i, int j) {
      return contract(d_duu(i), partner(j)) + contract(d_duu(j), partner(i)) +
             2 * p.per_determinant * dot(curl(i), lowered(j));
    });
  }

  // D_k^rs
  static Triple<Symmetric> both_raised(const Point& p) {
    return vector([&](int k) { return raise_first(p.inverse, p.d_ddu(k)); });
  }

  // The Einstein system adds −V^k γ_ij / 2 to λ^k_ij, and to S_ij
  // −V^k D_kij + γ_ij (−D_k^rs Γ^k_rs + D_k D^k − 2 V^k A_k + tr K² − (trK)²) / 4.
  template <class Out>
  void einstein_sources(const Point& p, Out& out) const {
    const Vector v_u = apply(p.inverse, p.v), d_u = apply(p.inverse, p.d_trace);
    const Triple<Symmetric> d_duu = both_raised(p);
    const Triple<Symmetric> half_gamma = raise_first(p.inverse, christoffel_ddd(p.d_ddd));
    const Pack d_gamma = 2 * sum([&](int k) { return contract(d_duu(k), half_gamma(k)); });
    const Pack k_k = double_sum([&](int r, int s) { return p.k_du(r, s) * p.k_du(s, r); });
    const Pack bracket =
        0.25 * (dot(p.d_trace, d_u) - d_gamma - 2 * dot(v_u, p.a) + k_k - p.trace_k * p.trace_k);
    const Pack isotropic = densitised_ ? bracket + 0.5 * dot(v_u, p.d_trace) : bracket;
    const Pack weighted_lapse = p.weight * p.lapse;
    for_pairs([&](int i, int j) {
      const int field = kCurvature + pair_index(i, j);
      const Pack carried = sum([&](int k) { return v_u(k) * p.d_ddd(k, i, j); });
      out.add_source(field, weighted_lapse * (isotropic * p.metric(i, j) - carried));
    });
  }

  EquationSettings settings_;
  bool densitised_, squared_lapse_;
};

}  // namespace lbnr
