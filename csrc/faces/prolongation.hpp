// The next coarser level's fields on this block's cells, a row at a time.
#pragma once

#include "faces/lagrange.hpp"
#include "faces/patches.hpp"

namespace lbnr {

class Prolongation {
 public:
  Prolongation(const Block& block, const Patches& patches, int fields);

  // The coarse fields, laid out as a patch is.
  void use(const Real* patch);

  // Only the fields from `first_field` on are right, and only in the Packs that start at the cells
  // `packs`. The result is the calling thread's until its next call, which is fastest if it stays
  // in the same plane.
  Row row(RowIndex at, const std::vector<int>& packs, int first_field = 0);

 private:
  // The first coarse cell of a cell's stencil, and which half of a coarse cell it is.
  struct Place {
    int first, half;
  };
  Place place(int tier, int index) const;

  const Block& block_;
  const int fields_;
  PerAxis<int> odd_;  // by tier
  std::vector<Lagrange> weights_;
  const std::ptrdiff_t pitch_, row_size_, plane_size_;
  const Real* patch_;
  // Each thread has one plane and one row of the patch, already interpolated across them.
  Buffer partial_;
  std::vector<std::array<int, 2>> plane_held_;  // and from which field on
  Workspace fine_;
};

}  // namespace lbnr
