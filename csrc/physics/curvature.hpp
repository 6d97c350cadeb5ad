// The constraints and the Weyl tensor at one point, from the ADM variables.
#pragma once

#include "physics/adm.hpp"

namespace lbnr {

struct Slice {
  Symmetric metric, curvature;
  Triple<Symmetric> d_metric, d_curvature;
  Pairs<Symmetric> dd_metric;  // dd_metric(i, j)(k, l) = ∂_k ∂_l γ_ij
};

// From a slice whose tensors, and their derivatives, are those of W² γ_ij and W² K_ij.
inline Slice unscaled(const Slice& s, Pack w, const Vector& d_w, const Symmetric& dd_w) {
  const Pack per_w = 1 / w, scale = per_w * per_w;
  const Vector a = vector([&](int k) { return -2 * per_w * d_w(k); });
  const Symmetric b =
      symmetric([&](int k, int l) { return 1.5 * a(k) * a(l) - 2 * per_w * dd_w(k, l); });
  const auto gradient = [&](const Symmetric& t, const Triple<Symmetric>& d_t) {
    return vector([&](int k) {
      return symmetric([&](int i, int j) { return scale * (d_t(k, i, j) + a(k) * t(i, j)); });
    });
  };
  return {scaled(scale, s.metric), scaled(scale, s.curvature), gradient(s.metric, s.d_metric),
          gradient(s.curvature, s.d_curvature), symmetric([&](int i, int j) {
            return symmetric([&](int k, int l) {
              return scale * (s.dd_metric(i, j)(k, l) + a(k) * s.d_metric(l, i, j) +
                              a(l) * s.d_metric(k, i, j) + b(k, l) * s.metric(i, j));
            });
          })};
}

struct Curvature {
  Pack hamiltonian;  // R + K² − K_ij K^ij − 16π ρ
  Vector momentum;   // D_j K^j_i − D_i K − 8π S_i
  Symmetric electric, magnetic;
};

inline Curvature curvature_of(const Slice& slice, const Matter& matter) {
  const Symmetric &metric = slice.metric, &k_dd = slice.curvature, inv = inverse(metric);
  const Triple<Symmetric> gamma_ddd = christoffel_ddd(slice.d_metric);
  const Triple<Symmetric> gamma_udd = raise_first(inv, gamma_ddd);
  const Triple<Matrix> gamma_udu = vector([&](int k) { return product(gamma_udd(k), inv); });
  const Vector contracted = vector([&](int k) { return trace(gamma_udu(k)); });
  const auto& dd = slice.dd_metric;
  const Symmetric ricci = symmetric([&](int i, int j) {
    return double_sum([&](int k, int l) {
             return 0.5 * inv(k, l) *
                        (dd(k, j)(i, l) + dd(i, l)(k, j) - dd(i, j)(k, l) - dd(k, l)(i, j)) +
                    gamma_udu(k, i, l) * gamma_ddd(k, l, j);
           }) -
           sum([&](int k) { return contracted(k) * gamma_ddd(k, i, j); });
  });
  const Matrix k_du = product(k_dd, inv);
  const Symmetric k_squared = symmetric_product(k_dd, k_du);
  const Symmetric gauss = symmetric(
      [&](int i, int j) { return ricci(i, j) + trace(k_du) * k_dd(i, j) - k_squared(i, j); });
  // D_k K_ij
  const Triple<Symmetric> dk = vector([&](int k) {
    return symmetric([&](int i, int j) {
      return slice.d_curvature(k, i, j) - sum([&](int m) {
               return gamma_udd(m, k, i) * k_dd(m, j) + gamma_udd(m, k, j) * k_dd(i, m);
             });
    });
  });
  // ε_i^kl D_k K_lj
  const Pack per_volume = 1 / sqrt(determinant(metric));
  const Matrix curl = matrix([&](int i, int j) {
    return per_volume * sum([&](int m) {
             const int k = next_axis(m), l = previous_axis(m);
             return metric(i, m) * (dk(k, l, j) - dk(l, k, j));
           });
  });
  const Symmetric tidal =
      symmetric([&](int i, int j) { return gauss(i, j) - kEightPi / 2 * matter.stress(i, j); });
  return {
      contract(gauss, inv) - 2 * kEightPi * matter.density, vector([&](int i) {
        return double_sum([&](int j, int k) { return inv(j, k) * (dk(j, k, i) - dk(i, j, k)); }) -
               kEightPi * matter.momentum(i);
      }),
      trace_free(tidal, metric, inv),
      symmetric([&](int i, int j) { return 0.5 * (curl(i, j) + curl(j, i)); })};
}

}  // namespace lbnr
