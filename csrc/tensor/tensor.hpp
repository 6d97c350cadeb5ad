// Small tensors of Packs, built from their formula: symmetric([&](int i, int j) { ... }).
#pragma once

#include "tensor/pack.hpp"

namespace lbnr {

template <class T>
struct Triple {
  T entries[3];
  const T& operator()(int i) const { return entries[i]; }
  template <class... Rest>
  const Pack& operator()(int i, int j, Rest... rest) const {
    return entries[i](j, rest...);
  }
};

// The place of (i, j) in xx, xy, xz, yy, yz, zz.
constexpr int pair_index(int i, int j) { return i + j + (i > 0 && j > 0); }

template <class T>
struct Pairs {
  T entries[6];
  const T& operator()(int i, int j) const { return entries[pair_index(i, j)]; }
};

using Vector = Triple<Pack>;
using Matrix = Triple<Vector>;
using Symmetric = Pairs<Pack>;

template <class F>
auto vector(F f) {
  return Triple<decltype(f(0))>{{f(0), f(1), f(2)}};
}

template <class F>
auto matrix(F f) {
  return vector([&](int i) { return vector([&](int j) { return f(i, j); }); });
}

template <class F>
auto symmetric(F f) {
  return Pairs<decltype(f(0, 0))>{{f(0, 0), f(0, 1), f(0, 2), f(1, 1), f(1, 2), f(2, 2)}};
}

template <class F>
void for_axes(F f) {
  f(0), f(1), f(2);
}

template <class F>
void for_pairs(F f) {
  f(0, 0), f(0, 1), f(0, 2), f(1, 1), f(1, 2), f(2, 2);
}

template <int kCount, class F>
void unrolled(F f) {
  [&]<int... i>(std::integer_sequence<int, i...>) {
    (f(i), ...);
  }(std::make_integer_sequence<int, kCount>{});
}

template <class F>
Pack sum(F f) {
  return f(0) + f(1) + f(2);
}

template <class F>
Pack double_sum(F f) {
  return sum([&](int i) { return sum([&](int j) { return f(i, j); }); });
}

// δ_ij x
inline Pack delta(int i, int j, Pack x) { return i == j ? x : Pack{}; }

constexpr int next_axis(int i) { return i == 2 ? 0 : i + 1; }
constexpr int previous_axis(int i) { return i == 0 ? 2 : i - 1; }

inline Pack dot(const Vector& a, const Vector& b) {
  return sum([&](int i) { return a(i) * b(i); });
}

// m_ij v^j: raises or lowers an index.
inline Vector apply(const Symmetric& m, const Vector& v) {
  return vector([&](int i) { return sum([&](int j) { return m(i, j) * v(j); }); });
}

// a_ik b^kj
inline Matrix product(const Symmetric& a, const Symmetric& b) {
  return matrix([&](int i, int j) { return sum([&](int k) { return a(i, k) * b(k, j); }); });
}

// a_ik m_j^k, for when that is symmetric.
inline Symmetric symmetric_product(const Symmetric& a, const Matrix& m) {
  return symmetric([&](int i, int j) { return sum([&](int k) { return a(i, k) * m(j, k); }); });
}

// m^ri a_rk b^kj from m = a b, with b the inverse metric: raises the remaining index.
inline Symmetric raise_first(const Symmetric& inverse, const Matrix& m) {
  return symmetric(
      [&](int i, int j) { return sum([&](int r) { return inverse(i, r) * m(r, j); }); });
}

// m^kr t_rij
inline Triple<Symmetric> raise_first(const Symmetric& m, const Triple<Symmetric>& t) {
  return vector([&](int k) {
    return symmetric(
        [&](int i, int j) { return sum([&](int r) { return m(k, r) * t(r, i, j); }); });
  });
}

// a_ij b^ij
inline Pack contract(const Symmetric& a, const Symmetric& b) {
  return sum([&](int i) { return a(i, i) * b(i, i); }) +
         2 * (a(0, 1) * b(0, 1) + a(0, 2) * b(0, 2) + a(1, 2) * b(1, 2));
}

inline Pack trace(const Matrix& m) {
  return sum([&](int i) { return m(i, i); });
}

inline Symmetric scaled(Pack factor, const Symmetric& m) {
  return symmetric([&](int i, int j) { return factor * m(i, j); });
}

inline Symmetric cofactors(const Symmetric& m) {
  return symmetric([&](int i, int j) {
    const int a = next_axis(i), b = previous_axis(i), c = next_axis(j), d = previous_axis(j);
    return m(a, c) * m(b, d) - m(a, d) * m(b, c);
  });
}

inline Pack determinant(const Symmetric& m) {
  const Symmetric minors = cofactors(m);
  return sum([&](int j) { return m(0, j) * minors(0, j); });
}

inline Symmetric inverse(const Symmetric& m) { return scaled(1 / determinant(m), cofactors(m)); }

inline Mask positive_definite(const Symmetric& m) {
  return (m(0, 0) > 0) & (cofactors(m)(2, 2) > 0) & (determinant(m) > 0);
}

inline Symmetric trace_free(const Symmetric& t, const Symmetric& metric, const Symmetric& inverse) {
  const Pack third = contract(t, inverse) * Real(1.0 / 3);
  return symmetric([&](int i, int j) { return t(i, j) - third * metric(i, j); });
}

// Views of consecutive entries of an array of Packs.
template <class Packs>
Vector vector_at(const Packs& packs, int first) {
  return vector([&](int i) -> Pack { return packs[first + i]; });
}

template <class Packs>
Symmetric symmetric_at(const Packs& packs, int first) {
  return symmetric([&](int i, int j) -> Pack { return packs[first + pair_index(i, j)]; });
}

template <class Packs>
void assign(Packs& packs, int first, const Vector& v) {
  for_axes([&](int i) { packs[first + i] = v(i); });
}

template <class Packs>
void assign(Packs& packs, int first, const Symmetric& m) {
  for_pairs([&](int i, int j) { packs[first + pair_index(i, j)] = m(i, j); });
}

}  // namespace lbnr
