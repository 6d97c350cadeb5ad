// Six velocities, +x, −x, +y, −y, +z, −z, and their equilibrium f_eq = u/6 ± C F^k/2.
#pragma once

#include "lattice/sweep.hpp"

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
  Site of(int slot) const {
    Site site = *this;
    for (double*& row : site.cells) row += slot * pitch;
    return site;
  }
  Pack get(int v, int cell) const { return load(cells[v] + cell); }
  void set(int v, int cell, Pack x) const { store(cells[v] + cell, x); }
  Pack total(int cell) const {
    return sum([&](int k) { return get(forward(k), cell) + get(backward(k), cell); });
  }

  double* cells[kCount];
  std::ptrdiff_t pitch;
};

// δx c·∇f_eq / 2 is `even` + `odd` for the forward population of an axis, and `even` − `odd` for
// the backward one. On smooth solutions a population lags its equilibrium by that much.
struct Lag {
  Vector even, odd;
};

inline Lag spatial_lag(const double* u, const PerAxis<std::ptrdiff_t>& strides,
                       const Neighbourhood& terms, int cell, double courant) {
  return {vector([&](int k) { return courant / 4 * terms.flux_slope(k, cell); }),
          vector([&](int k) {
            // These weights match what streaming does to a wave, 2 tan(kδx/2), to fourth order.
            const auto across = [&](std::ptrdiff_t s) {
              return load(u + cell + s) - load(u + cell - s);
            };
            return across(strides[k]) * (1.0 / 16) - across(2 * strides[k]) * (1.0 / 96);
          })};
}

inline PerAxis<std::ptrdiff_t> strides_of(const Block& block, const Storage& array) {
  return {array.stride(block.level_of[0]), array.stride(block.level_of[1]),
          array.stride(block.level_of[2])};
}

}  // namespace lbnr::d3q6
