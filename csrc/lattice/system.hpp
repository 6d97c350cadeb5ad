// What the lattice needs to know of the equations: each field obeys ∂_t u + ∂_k F^k = S.
#pragma once

#include "grid/ghosts.hpp"
#include "grid/lookahead.hpp"

namespace lbnr {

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

// Where System::evaluate puts a row's results. Fields with a flux and fields without one each come
// in their own order.
struct RowTerms {
  static constexpr int kStreamed = 4, kSource = 3;  // three fluxes and then the source
  static constexpr int kLocal = 2;
  Real* local_source(int place) const { return local[kLocal * place]; }
  // The part of that source which `couple` does not solve for.
  Real* lagged(int place) const { return local[kLocal * place + 1]; }

  // Those of the fields from these places on.
  RowTerms from(int streamed_place, int local_place) const {
    return {streamed.from(kStreamed * streamed_place), local.from(kLocal * local_place),
            with_sources, lookahead};
  }

  Row streamed, local;
  bool with_sources;  // if not, only the fluxes are found
  Lookahead* lookahead;
};

class System {
 public:
  virtual ~System() = default;

  virtual const std::vector<Field>& fields() const = 0;
  // How many of them each distribution set has, in turn. In a set, those with a flux come last.
  virtual std::vector<int> set_sizes() const = 0;

  // Fluxes and sources of the Packs that start in [begin, end).
  virtual void evaluate(const Storage& values, RowIndex, int begin, int end,
                        const RowTerms&) const = 0;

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
