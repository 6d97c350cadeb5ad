// The next coarser level's fields on this block's cells, a row at a time.
#pragma once

#include "grid/storage.hpp"
#include "kernel.hpp"
#include "levels/lagrange.hpp"

namespace lbnr {

class Prolongation {
 public:
  // `odd_start` says along which axes the first cell is the second half of a coarse one.
  Prolongation(const Block& block, int fields, PerAxis<bool> odd_start);

  // The coarse cells that the block touches, and prolongation_reach more beyond each face.
  PerAxis<int> patch_shape() const;
  // Takes the weighted sum of patches as the coarse fields, which interpolates them in time.
  void set(const std::vector<FieldArray>& patches, const std::vector<double>& weights);

  // Only the fields from `first_field` on, where `wanted` is not 0, are sure to be right.
  // The result is the calling
  // thread's until its next call, which is fastest if it stays in the same plane.
  Row row(RowIndex at, const Real* wanted, int first_field = 0);

 private:
  // The first coarse cell of a cell's stencil, and which half of a coarse cell it is.
  struct Place {
    int first, half;
  };
  Place place(int level, int index) const;

  const Block& block_;
  const int fields_;
  PerAxis<int> odd_, extent_;  // by level
  std::vector<Lagrange> weights_;
  std::ptrdiff_t pitch_, row_size_, plane_size_;
  // Each thread has one plane and one row of the patch, already interpolated across them.
  Buffer patch_, partial_;
  std::vector<std::array<int, 2>> plane_held_;  // and from which field on
  Workspace fine_;
};

}  // namespace lbnr
