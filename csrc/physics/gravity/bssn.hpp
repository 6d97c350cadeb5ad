// The BSSN equations at one point, in flux form, with W = (det γ)^(−1/6).
//
// Each second derivative P ∂_k ∂_l u is written ∂_k (P ∂_l u) − ∂_k P ∂_l u: a flux and a source.
// First derivatives of K, Ã_ij and Γ̃^i, advection included, go into the flux likewise. Indices move
// with the conformal metric, and Γ^i is the metric's own contracted connection, beside the evolved
// Γ̃^i.
#pragma once

#include "physics/gauge/slicing.hpp"

namespace lbnr {

class Bssn {
 public:
  static constexpr int kLapse = 0, kFactor = 1, kMetric = 2, kShift = 8, kDifferentiated = 11;
  static constexpr int kTrace = 11, kCurvature = 12, kAuxiliary = 18, kFields = 21;
  static constexpr int kCoupled = 11, kLocal = 11;
  static constexpr bool kProjects = true;
  using Values = std::array<Pack, kFields>;
  using Gradients = std::array<Vector, kDifferentiated>;
  using Coupled = std::array<Pack, kCoupled>;

  explicit Bssn(const EquationSettings& settings) : settings_(settings) {}

  std::vector<Field> fields() const {
    const Real gauge_speed = far_gauge_speed(settings_);
    std::vector<Field> fields{
        {"alp", settings_.held_lapse ? Role::kHeld : Role::kLagged, 0, 1, gauge_speed, true},
        {"w", Role::kLagged, 0, 1, 1, true}};
    add_tensor(fields, {"gt", Role::kLagged, 0, 1, 1, true});
    add_vector(fields,
               {"beta", settings_.gamma_driver ? Role::kLagged : Role::kHeld, 0, 0, 1, true});
    fields.push_back({"trk", Role::kStreamed, 0, 0, std::max<Real>(gauge_speed, 1)});
    add_tensor(fields, {"at", Role::kStreamed});
    add_vector(fields, {"gamma", Role::kStreamed});
    return fields;
  }

  Values from_adm(const Adm& adm) const {
    const Pack w_squared = 1 / cbrt(determinant(adm.metric));
    const Symmetric inverse_metric = inverse(adm.metric);
    Values u{};
    u[kLapse] = adm.lapse;
    u[kFactor] = sqrt(w_squared);
    assign(u, kMetric, scaled(w_squared, adm.metric));
    assign(u, kShift, adm.shift);
    u[kTrace] = contract(adm.curvature, inverse_metric);
    assign(u, kCurvature, scaled(w_squared, trace_free(adm.curvature, adm.metric, inverse_metric)));
    return u;
  }

  Adm to_adm(const Values& u) const {
    const Pack w = floored(u[kFactor]), scale = 1 / (w * w);
    const Symmetric metric = scaled(scale, symmetric_at(u, kMetric));
    const Symmetric shear = symmetric_at(u, kCurvature);
    return {u[kLapse], vector_at(u, kShift), metric, symmetric([&](int i, int j) {
              return scale * shear(i, j) + u[kTrace] * Real(1.0 / 3) * metric(i, j);
            })};
  }

  // Γ^i
  Vector auxiliary(const Values& u, const Gradients& du) const { return point(u, du).connection; }

  // Restores det γ̃ = 1 and tr Ã = 0.
  template <class Packs>
  void project(Packs& u) const {
    const Symmetric metric = symmetric_at(u, kMetric);
    const Pack determinant_now = determinant(metric);
    // The inverse cube root, by Newton's method from 1: a step changes the determinant very little.
    Pack scale = broadcast(1);
    for (int i = 0; i < 3; ++i)
      scale *= (4 - determinant_now * scale * scale * scale) * Real(1.0 / 3);
    assign(u, kCurvature, trace_free(symmetric_at(u, kCurvature), metric, inverse(metric)));
    assign(u, kMetric, scaled(scale, metric));
  }

  // The sources of α, W, γ̃_ij and β^i that need no derivatives.
  Coupled coupled_sources(const Values& u, const Slicing& slicing) const {
    Coupled sources;
    sources[kLapse] = lapse_source(u[kLapse], u[kFactor], u[kTrace], slicing);
    sources[kFactor] = u[kFactor] * u[kLapse] * u[kTrace] * Real(1.0 / 3);
    assign(sources, kMetric, scaled(-2 * u[kLapse], symmetric_at(u, kCurvature)));
    assign(sources, kShift, vector([&](int i) {
             return slicing.shift_gain * u[kAuxiliary + i] - shift_decay() * u[kShift + i];
           }));
    return sources;
  }

  // The rate at which a field's own coupled source makes it decay, where W is 1.
  Real decay_rate(int field, Real lapse_hold) const {
    return field == kLapse ? lapse_hold : field >= kShift ? shift_decay() : 0;
  }

  template <class Out>
  void terms(const Values& u, const Gradients& du, const Slicing& slicing, Out& out) const {
    const Point p = point(u, du);
    const Focusing focusing = focusing_of(p);
    fluxes(p, focusing, out);
    if (out.wants_sources()) sources(p, focusing, coupled_sources(u, slicing), out);
  }

  template <class Out>
  void matter_terms(const Values& u, const Matter& matter, Out& out) const {
    const Symmetric metric = symmetric_at(u, kMetric), inverse_metric = inverse(metric);
    const Symmetric stress = scaled(u[kFactor] * u[kFactor], matter.stress);
    const Symmetric shear = trace_free(stress, metric, inverse_metric);
    const Vector momentum = apply(inverse_metric, matter.momentum);
    const Pack factor = kEightPi * u[kLapse];
    out.add_source(kTrace, 0.5 * factor * (matter.density + contract(stress, inverse_metric)));
    for_pairs([&](int i, int j) {
      out.add_source(kCurvature + pair_index(i, j), -factor * shear(i, j));
    });
    for_axes([&](int i) { out.add_source(kAuxiliary + i, -2 * factor * momentum(i)); });
  }

 protected:
  struct Point {
    Pack lapse, w, trace_k, divergence;
    Vector shift, d_lapse, d_lapse_u, d_w, evolved_connection, connection;
    Symmetric metric, inverse, a_dd, a_uu;
    Matrix a_du, d_shift;  // d_shift(k, i) = ∂_k β^i
    Triple<Symmetric> d_metric, gamma_ddd, gamma_udd;
  };

  static Pack lapse_source(Pack lapse, Pack w, Pack trace_k, const Slicing& slicing) {
    return slicing.lapse_rate(lapse, trace_k) - slicing.lapse_hold * w * (lapse - w);
  }

  Real shift_decay() const { return settings_.gamma_driver ? settings_.shift_damping : 0; }

  // W vanishes at a puncture, where a coarse level can overshoot. In an expanding universe it falls
  // by a factor e with each e-fold, so the floor must be tiny.
  static Pack floored(Pack w) { return max(broadcast(kSingle ? 1e-12 : 1e-70), abs(w)); }

  static Point point(const Values& u, const Gradients& du) {
    Point p;
    p.lapse = u[kLapse];
    p.w = u[kFactor];
    p.trace_k = u[kTrace];
    p.shift = vector_at(u, kShift);
    p.metric = symmetric_at(u, kMetric);
    p.inverse = inverse(p.metric);
    p.a_dd = symmetric_at(u, kCurvature);
    p.a_du = product(p.a_dd, p.inverse);
    p.a_uu = raise_first(p.inverse, p.a_du);
    p.evolved_connection = vector_at(u, kAuxiliary);
    p.d_lapse = du[kLapse];
    p.d_lapse_u = apply(p.inverse, p.d_lapse);
    p.d_w = du[kFactor];
    p.d_shift = matrix([&](int k, int i) { return du[kShift + i](k); });
    p.divergence = trace(p.d_shift);
    p.d_metric = tensor_gradient(du, kMetric);
    p.gamma_ddd = christoffel_ddd(p.d_metric);
    p.gamma_udd = raise_first(p.inverse, p.gamma_ddd);
    p.connection = vector([&](int k) { return contract(p.gamma_udd(k), p.inverse); });
    return p;
  }

  // t_ik ∂_j β^k + t_jk ∂_i β^k − ⅔ t_ij ∂·β
  static Pack dragged(const Point& p, const Symmetric& t, int i, int j) {
    return sum([&](int k) { return t(i, k) * p.d_shift(j, k) + t(j, k) * p.d_shift(i, k); }) -
           Real(2.0 / 3) * p.divergence * t(i, j);
  }

  template <class Out>
  static void local_sources(const Point& p, const Coupled& coupled, Out& out) {
    const auto put = [&](int field, Pack transport) {
      out.local(field, coupled[field], transport);
    };
    put(kLapse, dot(p.shift, p.d_lapse));
    put(kFactor, dot(p.shift, p.d_w) - p.w * p.divergence * Real(1.0 / 3));
    for_pairs([&](int i, int j) {
      put(kMetric + pair_index(i, j), sum([&](int k) { return p.shift(k) * p.d_metric(k, i, j); }) +
                                          dragged(p, p.metric, i, j));
    });
    for_axes(
        [&](int i) { put(kShift + i, sum([&](int k) { return p.shift(k) * p.d_shift(k, i); })); });
  }

  // Up to its trace, W² (α R_ij − D_i D_j α) = ∂_k Y^k_ij + Z_ij, where P = α W² and
  //   Y^k_ij = δ^k_(i v_j) − P ∂^k γ̃_ij / 2,   v_j = α W ∂_j W − W² ∂_j α + P Γ̃_j.
  struct Focusing {
    Pack weight;                 // P
    Vector connection_d, force;  // Γ̃_j, and the rest of v_j
    Triple<Symmetric> y;
    Vector third_trace_y;
  };

  static Focusing focusing_of(const Point& p) {
    Focusing f;
    f.weight = p.lapse * p.w * p.w;
    f.connection_d = apply(p.metric, p.evolved_connection);
    f.force = vector([&](int j) { return p.w * (p.lapse * p.d_w(j) - p.w * p.d_lapse(j)); });
    const Vector half_v =
        vector([&](int j) { return 0.5 * (f.force(j) + f.weight * f.connection_d(j)); });
    const Triple<Symmetric> diffusion = raise_first(scaled(-0.5 * f.weight, p.inverse), p.d_metric);
    f.y = vector([&](int k) {
      return symmetric([&](int i, int j) {
        return diffusion(k, i, j) + delta(k, i, half_v(j)) + delta(k, j, half_v(i));
      });
    });
    f.third_trace_y = vector([&](int k) { return contract(f.y(k), p.inverse) * Real(1.0 / 3); });
    return f;
  }

  // K:     F^k = W² ∂^k α − β^k K
  // Γ̃^i:   F^k = −β^k Γ̃^i − ∂^k β^i − γ̃^ik (∂·β − 4αK)/3
  // Ã_ij:  F^k = −β^k Ã_ij − Y^k_ij + γ̃_ij tr Y^k / 3
  template <class Out>
  static void fluxes(const Point& p, const Focusing& f, Out& out) {
    for_axes(
        [&](int k) { out.flux(kTrace, k, p.w * p.w * p.d_lapse_u(k) - p.shift(k) * p.trace_k); });
    const Pack pressure = (p.divergence - 4 * p.lapse * p.trace_k) * Real(1.0 / 3);
    for_axes([&](int i) {
      for_axes([&](int k) {
        out.flux(kAuxiliary + i, k,
                 -(p.shift(k) * p.evolved_connection(i) + p.inverse(i, k) * pressure +
                   sum([&](int j) { return p.inverse(k, j) * p.d_shift(j, i); })));
      });
    });
    for_pairs([&](int i, int j) {
      for_axes([&](int k) {
        out.flux(kCurvature + pair_index(i, j), k,
                 f.third_trace_y(k) * p.metric(i, j) - f.y(k, i, j) - p.shift(k) * p.a_dd(i, j));
      });
    });
  }

  template <class Out>
  static void sources(const Point& p, const Focusing& f, const Coupled& coupled, Out& out) {
    local_sources(p, coupled, out);
    trace_source(p, out);
    connection_sources(p, out);
    shear_sources(p, f, out);
  }

  // ∂_k P
  static Vector weight_gradient(const Point& p) {
    return vector([&](int k) { return p.w * (p.w * p.d_lapse(k) + 2 * p.lapse * p.d_w(k)); });
  }

  // Γ̃^k_i^j
  static Triple<Matrix> raised_christoffel(const Point& p) {
    return vector([&](int k) { return product(p.gamma_udd(k), p.inverse); });
  }

  // The Hamiltonian constraint is H = R − Ã_ij Ã^ij + ⅔ K², with
  // R = W² (∂_k Γ^k + Γ̃^i_k^j Γ̃^k_ij) + 4W ∂_k ∂^k W − 6 ∂W·∂W.
  // This is α H − ∂_k (4αW ∂^k W + P Γ^k), for either form of Γ^k.
  static Pack hamiltonian_source(const Point& p, const Focusing& f, const Vector& connection,
                                 const Vector& d_w_u) {
    const Triple<Matrix> gamma_udu = raised_christoffel(p);
    const Pack ricci_quadratic = sum([&](int k) {
      return double_sum([&](int i, int j) { return gamma_udu(i, k, j) * p.gamma_udd(k, i, j); });
    });
    return f.weight * ricci_quadratic - dot(connection, weight_gradient(p)) +
           p.lapse * (p.trace_k * p.trace_k * Real(2.0 / 3) - contract(p.a_dd, p.a_uu)) -
           4 * p.w * dot(p.d_lapse, d_w_u) - 10 * p.lapse * dot(p.d_w, d_w_u);
  }

  // S = 3 W ∂W·∂α + α (Ã_ij Ã^ij + K²/3) − K ∂·β
  template <class Out>
  static void trace_source(const Point& p, Out& out) {
    out.source(kTrace,
               3 * p.w * dot(p.d_w, p.d_lapse_u) - p.trace_k * p.divergence +
                   p.lapse * (contract(p.a_dd, p.a_uu) + p.trace_k * p.trace_k * Real(1.0 / 3)));
  }

  // S = (Γ^i − Γ̃^i) ∂·β + 4/3 K (∂^i α − α Γ^i) − 2 Ã^ij (∂_j α + 3α ∂_j W / W)
  //     + 2α Γ̃^i_jk Ã^jk
  template <class Out>
  static void connection_sources(const Point& p, Out& out) {
    const Pack ratio = 3 * p.lapse / floored(p.w);
    const Vector pull =
        apply(p.a_uu, vector([&](int j) { return p.d_lapse(j) + ratio * p.d_w(j); }));
    for_axes([&](int i) {
      const Pack drift = p.connection(i) - p.evolved_connection(i);
      out.source(kAuxiliary + i,
                 drift * p.divergence +
                     Real(4.0 / 3) * p.trace_k * (p.d_lapse_u(i) - p.lapse * p.connection(i)) +
                     2 * (p.lapse * contract(p.gamma_udd(i), p.a_uu) - pull(i)));
    });
  }

  // Moving the trace-free projection inside ∂_k leaves (∂_k γ̃_ij tr Y^k + γ̃_ij Y^k_ab ∂_k γ̃^ab)/3.
  template <class Out>
  static void shear_sources(const Point& p, const Focusing& f, Out& out) {
    const Vector d_weight = weight_gradient(p), d_weight_u = apply(p.inverse, d_weight);
    const Triple<Matrix> gamma_udu = raised_christoffel(p);
    // ∂_k γ̃^ab = −2 Γ̃^(a_k^b)
    const Pack leftover =
        Real(-2.0 / 3) * sum([&](int k) {
          return double_sum([&](int a, int b) { return gamma_udu(a, k, b) * f.y(k, a, b); });
        });
    const Matrix twist = vector([&](int i) { return apply(p.d_metric(i), p.evolved_connection); });
    const Symmetric z = symmetric([&](int i, int j) {
      const Pack ricci_quadratic = double_sum([&](int k, int m) {
        return gamma_udu(k, i, m) * p.d_metric(m, j, k) + gamma_udu(k, j, m) * p.gamma_ddd(i, k, m);
      });
      const auto pairing = [&](int a, int b) {
        return p.w * p.d_lapse(a) * p.d_w(b) + d_weight(a) * f.connection_d(b) +
               f.weight * twist(a, b);
      };
      return sum([&](int k) {
               return 0.5 * d_weight_u(k) * p.d_metric(k, i, j) - f.force(k) * p.gamma_udd(k, i, j);
             }) +
             f.weight * ricci_quadratic - 0.5 * (pairing(i, j) + pairing(j, i)) -
             p.lapse * p.d_w(i) * p.d_w(j);
    });
    const Symmetric z_free = trace_free(z, p.metric, p.inverse);
    const Symmetric a_squared = symmetric_product(p.a_dd, p.a_du);
    for_pairs([&](int i, int j) {
      out.source(kCurvature + pair_index(i, j),
                 z_free(i, j) + leftover * p.metric(i, j) + sum([&](int k) {
                   return f.third_trace_y(k) * p.d_metric(k, i, j);
                 }) + dragged(p, p.a_dd, i, j) +
                     (p.lapse * p.trace_k - p.divergence) * p.a_dd(i, j) -
                     2 * p.lapse * a_squared(i, j));
    });
  }

 private:
  EquationSettings settings_;
};

}  // namespace lbnr
