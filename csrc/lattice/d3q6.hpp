// Six velocities, +x, −x, +y, −y, +z, −z, and their equilibrium f_eq = U/6 ± C F^k/2.
#pragma once

#include "lattice/neighbourhood.hpp"
#include "lattice/populations.hpp"

namespace lbnr::d3q6 {

constexpr int kCount = 6;
constexpr int forward(int axis) { return 2 * axis; }
constexpr int backward(int axis) { return 2 * axis + 1; }

inline std::vector<Velocity> velocities() {
  return {{1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}, {0, 0, 1}, {0, 0, -1}};
}

// One field's populations along a row.
struct Site {
  Site(const Populations& populations, RowIndex at) {
    for (int v = 0; v < kCount; ++v) cells[v] = populations(v, at).cells;
    pitch = populations(0, at).pitch;
  }
  static Site arriving(const Populations& populations, RowIndex at) {
    Site site(populations, at);
    for (int v = 0; v < kCount; ++v) site.cells[v] = populations.arriving(v, at).cells;
    return site;
  }
  Site of(int slot) const {
    Site site = *this;
    for (Real*& row : site.cells) row += slot * pitch;
    return site;
  }
  Pack get(int v, std::ptrdiff_t cell) const { return load(cells[v] + cell); }
  void set(int v, std::ptrdiff_t cell, Pack x) const { store(cells[v] + cell, x); }
  void set_where(Mask where, int v, std::ptrdiff_t cell, Pack x) const {
    store_where(where, cells[v] + cell, x);
  }
  Pack total(std::ptrdiff_t cell) const {
    return sum([&](int k) { return get(forward(k), cell) + get(backward(k), cell); });
  }
  // Adds `change` to the total, evenly.
  void share(std::ptrdiff_t cell, Pack change) const {
    for (int v = 0; v < kCount; ++v) set(v, cell, get(v, cell) + change * Real(1.0 / kCount));
  }

  Real* cells[kCount];
  std::ptrdiff_t pitch;
};

// δx c·∇f_eq / 2 is `even` + `odd` for the forward population of an axis, and `even` − `odd` for
// the backward one. On smooth solutions a population lags its equilibrium by that much.
struct Lag {
  Vector even, odd;
};

// Streaming does 2 tan(kδx/2) to a wave. These match tan(kδx/2)/6, to order 2, 4, 6 and 8.
constexpr Weights kLagWeights[] = {{1.0 / 24},
                                   {1.0 / 16, -1.0 / 96},
                                   {29.0 / 384, -1.0 / 48, 1.0 / 384},
                                   {65.0 / 768, -23.0 / 768, 5.0 / 768, -1.0 / 1536}};

template <int kReach>
Vector even_lag(const Neighbourhood& terms, int cell, Real courant) {
  return vector([&](int k) { return courant / 4 * terms.flux_slope<kReach>(k, cell); });
}

template <int kReach = 1>
Lag spatial_lag(const Real* u, const PerAxis<std::ptrdiff_t>& strides, const Neighbourhood& terms,
                int cell, Real courant) {
  return {even_lag<std::max(kReach, 1)>(terms, cell, courant), vector([&](int k) {
            return sum_over_reach<kReach + 1>([&](int d) {
              const std::ptrdiff_t s = d * strides[k];
              return kLagWeights[kReach][d - 1] * (load(u + cell + s) - load(u + cell - s));
            });
          })};
}

// δ_k² u
inline Vector bends_of(const Real* u, const PerAxis<std::ptrdiff_t>& strides) {
  return vector([&](int k) { return load(u + strides[k]) + load(u - strides[k]) - 2 * load(u); });
}

// The same lag to fourth order, for populations that carry U = u + Σ δ_j² u / 12, from u alone.
// Along its own axis that blur, and the flux's correction, each cancel the tangent's cubic term.
inline Lag sharpened_lag(const Real* u, const PerAxis<std::ptrdiff_t>& strides,
                         const Neighbourhood& terms, int cell, Real courant) {
  u += cell;
  return {even_lag<2>(terms, cell, courant), vector([&](int k) {
            const std::ptrdiff_t s = strides[k];
            const Pack slope = sum_over_reach<2>([&](int d) {
              return kSlopeWeights[2][d - 1] * (load(u + d * s) - load(u - d * s));
            });
            const Vector high = bends_of(u + s, strides), low = bends_of(u - s, strides);
            const Pack across = sum([&](int j) { return j == k ? Pack{} : high(j) - low(j); });
            return (slope + across * Real(1.0 / 24)) * Real(1.0 / 12);
          })};
}

}  // namespace lbnr::d3q6
