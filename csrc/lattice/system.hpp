// What the lattice needs to know of the equations: each field obeys ∂_t u + ∂_k F^k = S.
#pragma once

#include <string>

#include "grid/ghosts.hpp"
#include "grid/lookahead.hpp"

namespace lbnr {

enum class Role {
  kHeld,      // set from outside, or constant
  kCoupled,   // no flux, and a source that depends only on the fields in the same cell
  kLagged,    // no flux, but part of the source is known only from the step before
  kStreamed,  // has a flux
};

struct Field {
  std::string name;
  Role role;
  Parity parity = 0;
  Real far_value = 0;           // at infinity
  Real far_speed = 1;           // of its outgoing waves
  bool differentiated = false;  // its gradient enters a flux or a source
};

// Each field's place among those with a flux, or among those without.
inline std::vector<int> places_of(const std::vector<Field>& fields) {
  std::vector<int> places;
  int counts[2] = {};
  for (const Field& field : fields) places.push_back(counts[field.role == Role::kStreamed]++);
  return places;
}

// How many fields there are up to the last one that is differentiated.
inline int differentiated_span(const std::vector<Field>& fields) {
  int count = int(fields.size());
  while (!fields[count - 1].differentiated) --count;
  return count;
}

inline std::vector<Parity> parities_of(const std::vector<Field>& fields) {
  std::vector<Parity> parities;
  for (const Field& field : fields) parities.push_back(field.parity);
  return parities;
}

// Where System::evaluate puts a row's results. Fields with a flux and fields without one each come
// in their own order.
struct Terms {
  static constexpr int kStreamed = 4, kSource = 3;  // three fluxes and then the source
  static constexpr int kLocal = 2;
  Real* local_source(int place) const { return local[kLocal * place]; }
  // The part of that source which `couple` does not solve for.
  Real* lagged(int place) const { return local[kLocal * place + 1]; }

  Row streamed, local;
  bool with_sources;  // if not, only the fluxes are found
  Lookahead* lookahead;
};

class System {
 public:
  virtual ~System() = default;

  virtual const std::vector<Field>& fields() const = 0;

  // Fluxes and sources of the Packs that start in [begin, end).
  virtual void evaluate(const Storage& values, RowIndex, int begin, int end,
                        const Terms&) const = 0;

  // Replaces the local fields ũ by ũ + half_step × S(w), where S is the coupled part of their
  // source, and w solves w = ũ + stage × S(w).
  virtual void couple(Row values, RowIndex, Real stage, Real half_step, Lookahead&) const = 0;

  // Whether `couple` also restores algebraic constraints.
  virtual bool projects() const = 0;

  // The first cell in which the fields are finite but meaningless, or -1.
  virtual int first_unphysical(Row values) const = 0;

  // From 0 in a weak field to 1 in a strong one, for each cell of a row.
  virtual void field_strength(const Storage& values, RowIndex, Real* strength) const = 0;
};

}  // namespace lbnr
