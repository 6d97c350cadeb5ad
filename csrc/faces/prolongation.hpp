// The next coarser level's fields on this block's cells.
//
// It interpolates across planes, then across rows, and then along each row. The two fine cells that
// lie between two coarse ones have the same stencil, so at each stage they are found together.
#pragma once

#include <functional>

#include "faces/lagrange.hpp"
#include "faces/patches.hpp"

namespace lbnr {

class Prolongation {
 public:
  Prolongation(const Block& block, const Patches& patches, int fields);

  // The first cells of the Packs of a row that are wanted.
  using Wanted = std::function<const std::vector<int>&(RowIndex)>;
  // Calls take(row index, fields) on all threads. The coarse fields are laid out as a patch is.
  void run(const Real* patch, const Wanted&, const std::function<void(RowIndex, Row)>& take) const;

 private:
  // Pair j is the fine cells 2j − 1 and 2j, counted from an even one. Its stencil starts at j.
  int pairs(int tier) const { return (block_.cells(tier) + odd_[tier]) / 2 + 1; }
  // Calls work(index, which of the pair) for those of its cells that the block has.
  template <class Work>
  void for_cells_of_pair(int tier, int pair, Work work) const;
  // From slices of `size` numbers, gives the two of a pair, end to end.
  void across(int tier, const Real* slices, int pair, std::ptrdiff_t size, Real* to) const;
  Row along(const Real* coarse, const std::vector<int>& packs) const;

  const Block& block_;
  const int fields_;
  PerAxis<int> odd_;  // by tier
  std::vector<Lagrange> weights_;
  const std::ptrdiff_t pitch_, row_size_, plane_size_;
  // For each thread, a pair of planes and a pair of rows.
  const std::ptrdiff_t partial_size_;
  Buffer partial_;
  Workspace fine_;
};

}  // namespace lbnr
