// A System that is a spacetime: what the solver needs of it, beyond what the lattice does.
#pragma once

#include "grid/inventory.hpp"
#include "grid/stencil.hpp"
#include "kernel.hpp"
#include "lattice/system.hpp"
#include "physics/adm.hpp"

namespace lbnr {

// Terms that come from outside the kernel, as components of one padded array.
struct External {
  External(Inventory& inventory, const EquationSettings& settings);

  // Where each starts, if it is there.
  int slicing = -1, first_connection = -1, matter = 0;
  const std::vector<Field> fields;
  const Storage& array;
  Real shift_gain = 0, lapse_hold = 0;  // during this step

 private:
  std::vector<Field> list(const EquationSettings& settings);
};

class Spacetime : public System {
 public:
  virtual Observables observables() const = 0;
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

inline void set(Column column, int first, const Vector& v) {
  for_axes([&](int i) { column.set(first + i, v(i)); });
}

inline void set(Column column, int first, const Symmetric& m) {
  for_pairs([&](int i, int j) { column.set(first + pair_index(i, j), m(i, j)); });
}

inline void set(Column column, const Matter& matter) {
  column.set(0, matter.density);
  set(column, 1, matter.momentum);
  set(column, 4, matter.stress);
}

}  // namespace lbnr
