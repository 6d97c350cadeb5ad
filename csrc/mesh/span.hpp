// Boxes of cell indices on one level, and their images under the grid's symmetries.
#pragma once

#include <compare>

#include "kernel.hpp"

namespace lbnr {

// Twenty levels can count more cells along an axis than an int holds.
using Index = PerAxis<long long>;
using Position = PerAxis<double>;
using Limits = std::array<long long, 2>;
using BoxFaces = PerAxis<FacePair>;

// The cells from `begin` up to `end`, counted from the level's first cell.
struct Span {
  // From the limits(axis) of each axis.
  template <class Function>
  static Span of(Function limits) {
    Span span;
    for (int k = 0; k < 3; ++k) {
      const Limits own = limits(k);
      span.begin[k] = own[0], span.end[k] = own[1];
    }
    return span;
  }

  long long length(int k) const { return end[k] - begin[k]; }
  Index shape() const { return {length(0), length(1), length(2)}; }
  bool empty() const { return std::min({length(0), length(1), length(2)}) <= 0; }
  double cells() const { return empty() ? 0 : double(length(0)) * length(1) * length(2); }

  Span common(const Span& other) const {
    return of([&](int k) {
      return Limits{std::max(begin[k], other.begin[k]), std::min(end[k], other.end[k])};
    });
  }
  Span hull(const Span& other) const {
    return of([&](int k) {
      return Limits{std::min(begin[k], other.begin[k]), std::max(end[k], other.end[k])};
    });
  }
  bool touches(const Span& other) const {
    const Index shared = common(other).shape();
    return std::min({shared[0], shared[1], shared[2]}) >= 0;
  }
  // The same cells, counted from the first of `outer`.
  Window within(const Span& outer) const {
    Window window;
    for (int k = 0; k < 3; ++k) {
      window.begin[k] = int(begin[k] - outer.begin[k]);
      window.end[k] = int(end[k] - outer.begin[k]);
    }
    return window;
  }

  auto operator<=>(const Span&) const = default;

  Index begin{}, end{};
};

// Takes the cell i to sign × i + offset along each axis.
struct Symmetry {
  Span operator()(const Span& span) const {
    return Span::of([&](int k) {
      return signs[k] > 0 ? Limits{span.begin[k] + offsets[k], span.end[k] + offsets[k]}
                          : Limits{offsets[k] + 1 - span.end[k], offsets[k] + 1 - span.begin[k]};
    });
  }
  // Of a position in cells, from the low face of the first.
  Position operator()(Position x) const {
    for (int k = 0; k < 3; ++k) x[k] = signs[k] > 0 ? x[k] + offsets[k] : offsets[k] + 1 - x[k];
    return x;
  }
  Symmetry inverse() const {
    return {signs, {-signs[0] * offsets[0], -signs[1] * offsets[1], -signs[2] * offsets[2]}};
  }
  unsigned flips() const { return (signs[0] < 0) | (signs[1] < 0) << 1 | (signs[2] < 0) << 2; }

  PerAxis<int> signs{1, 1, 1};
  Index offsets{};
};

inline std::optional<Symmetry> half_turn(Index shape, const BoxFaces& faces) {
  if (faces[0][0] != Face::kRotating) return {};
  return Symmetry{{-1, -1, 1}, {-1, shape[1] - 1, 0}};
}

// Those that carry a grid's cells to its neighbourhood. The first changes nothing.
inline std::vector<Symmetry> symmetries_of(Index shape, const BoxFaces& faces, bool mirrors) {
  std::vector<Symmetry> all(1);
  for (int k = 0; k < 3; ++k) {
    std::vector<std::pair<int, long long>> moves{{1, 0}};
    if (faces[k][0] == Face::kPeriodic && shape[k] > 1)
      moves.insert(moves.end(), {{1, shape[k]}, {1, -shape[k]}});
    for (int side = 0; side < 2; ++side)
      if (mirrors && faces[k][side] == Face::kReflecting)
        moves.emplace_back(-1, side * 2 * shape[k] - 1);
    std::vector<Symmetry> extended;
    for (Symmetry each : all)
      for (const auto& [sign, offset] : moves) {
        each.signs[k] = sign, each.offsets[k] = offset;
        extended.push_back(each);
      }
    all = extended;
  }
  const std::optional<Symmetry> turn = half_turn(shape, faces);
  for (std::size_t i = 0, plain = all.size(); turn && i < plain; ++i) {
    Symmetry each = all[i];
    for (int k = 0; k < 3; ++k) {
      each.offsets[k] = turn->signs[k] * each.offsets[k] + turn->offsets[k];
      each.signs[k] *= turn->signs[k];
    }
    all.push_back(each);
  }
  return all;
}

}  // namespace lbnr
