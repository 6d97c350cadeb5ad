// A System that is a spacetime: what the solver needs of it, beyond what the lattice does.
#pragma once

#include "equations/adm.hpp"
#include "grid/stencil.hpp"
#include "kernel.hpp"

namespace lbnr {

// Terms that come from outside the formulation, as components of one padded array.
struct External {
  External(const Block& block, const EquationSettings& settings) {
    fields.reserve(6 + kMatterComponents);
    if (settings.external_slicing) {
      slicing = int(fields.size());
      fields.push_back({"q", Role::kHeld});
    }
    if (settings.external_matter) {
      matter = int(fields.size());
      fields.push_back({"density", Role::kHeld});
      add_vector(fields, {"momentum", Role::kHeld});
      add_tensor(fields, {"stress", Role::kHeld});
    }
    if (settings.external_potential) {
      potential = int(fields.size());
      fields.push_back({"potential", Role::kHeld});
      fields.push_back({"potential_slope", Role::kHeld});
    }
    if (settings.gamma_driver && settings.relative_driver) {
      first_connection = int(fields.size());
      add_vector(fields, {"first_gamma", Role::kHeld});
    }
    array = Storage(block, int(fields.size()), Ghosts::kWith);
  }

  // Where each starts, if it is there.
  int slicing = -1, matter = -1, potential = -1, first_connection = -1;
  std::vector<Field> fields;
  Storage array;
  Real shift_gain = 0, lapse_hold = 0;  // during this step
};

class Spacetime : public System {
 public:
  // The field that holds an ADM component until convert_adm; -1 if there is none.
  virtual int field_of_adm(int component) const = 0;
  virtual void convert_adm(Row values) const = 0;
  // The first of the three fields that start as derivatives of the metric.
  virtual int auxiliary_field() const = 0;

  // The field W that makes W² γ_ij smooth at a puncture; -1 if there is none.
  virtual int factor_field() const = 0;

  // Each of these fills `out` for the Packs that start in [begin, end), or for the row's own cells.
  virtual void adm(Row values, int begin, int end, Row out) const = 0;
  virtual void auxiliary(const Storage& values, RowIndex, Row out) const = 0;
  virtual void matter(const Storage& values, RowIndex, Row out) const = 0;
};

struct SpacetimeInputs {
  const Block& block;
  const EquationSettings& settings;
  const External& external;
  int order;  // of the gradients in the equations
};

// One source file for each, so that they compile side by side.
std::unique_ptr<Spacetime> make_bona_masso(const SpacetimeInputs&, bool densitised);
std::unique_ptr<Spacetime> make_bssn(const SpacetimeInputs&);
std::unique_ptr<Spacetime> make_damped_bssn(const SpacetimeInputs&);
std::unique_ptr<Spacetime> make_z4c(const SpacetimeInputs&);

inline Matter matter_at(Column column) {
  return {column[0], vector_at(column, 1), symmetric_at(column, 4)};
}

inline void set(Column column, int first, const Vector& v) {
  for_axes([&](int i) { column.set(first + i, v(i)); });
}

inline void set(Column column, int first, const Symmetric& m) {
  for_pairs([&](int i, int j) { column.set(first + pair_index(i, j), m(i, j)); });
}

}  // namespace lbnr
