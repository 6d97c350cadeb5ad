// The outermost cells at a radiative face obey u = u∞ + h(r − v t) / r^falloff instead of the
// field equations, and send the populations that go with that wave into the interior.
//
// Such a cell keeps a field's next value in State::spare.
#pragma once

#include "lattice/d3q6.hpp"

namespace lbnr {

class Radiation {
 public:
  Radiation(const Block& block, const std::vector<Field>& fields, const State& state, Real courant);

  // After a row's collision: replaces its result in the radiative cells.
  void advance(RowIndex at, const Neighbourhood& around) const;
  // After a row's moments: likewise.
  void restore(RowIndex at) const;
  // The same for a row of the streamed fields alone.
  void restore_streamed(RowIndex at, Row streamed) const;
  // 0 in the radiative cells of a row, and 1 in the others.
  void mark_interior(RowIndex at, Real* interior) const;

 private:
  template <class Work>
  void for_radiative_packs(RowIndex at, Work work) const;
  template <int kReach>
  void advance_pack(RowIndex at, const Neighbourhood& around, int cell, Mask radiative) const;

  const Block& block_;
  const std::vector<Field>& fields_;
  const State& state_;
  const Real courant_;
};

}  // namespace lbnr
