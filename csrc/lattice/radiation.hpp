// The outermost cells at a radiative face obey u = u∞ + h(r − v t) / r^falloff instead of the
// field equations, and send the populations that go with that wave into the interior.
//
// Such a cell keeps a field's next value where others keep its resting population or, for a
// streamed field, its previous source.
#pragma once

#include "lattice/d3q6.hpp"

namespace lbnr {

class Radiation {
 public:
  Radiation(const Block& block, const std::vector<Field>& fields, const State& state,
            double courant);

  // After a row's collision: replaces its result in the radiative cells.
  void advance(RowIndex at, const Neighbourhood& around) const;
  // After a row's moments: likewise.
  void restore(RowIndex at) const;

 private:
  template <class Work>
  void for_radiative_packs(RowIndex at, Work work) const;
  double* kept(int field, RowIndex at) const;

  const Block& block_;
  const std::vector<Field>& fields_;
  const State& state_;
  const double courant_;
  bool present_ = false;
};

}  // namespace lbnr
