// Reads quantities off the fields without changing them. Outputs are as in kernel.hpp.
#pragma once

#include "grid/points.hpp"
#include "solver/spacetime.hpp"

namespace lbnr {

Window whole_block(const Block& block, int margin = 0);

// Copies `count` components of the rows that `produce` gives. It is called on any thread.
void copy_out(const Block& block, Window window, int count,
              const std::function<Row(RowIndex)>& produce, double* out);

struct Measure {
  void adm(int first, int count, Window window, double* out) const;
  void matter(double* out) const;
  void constraints(double* out) const;
  void weyl(double* out) const;
  void weyl_at(const PointStencils&, double* out) const;
  // Collective. They are right in the `wanted` cells, or everywhere if that is null.
  Storage weyl_tensors(const Footprint* wanted) const;
  void terms(double* out) const;
  double fastest_speed(const EquationSettings& settings, double shift_weight,
                       double shift_gain) const;

  const Block& block;
  const Spacetime& spacetime;
  const Storage& values;
};

}  // namespace lbnr
