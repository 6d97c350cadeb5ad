// The next coarser level's fields on this block's cells.
//
// It interpolates across planes, then across rows, and then along each row. The two fine cells that
// lie between two coarse ones have the same stencil, so at each stage they are found together. Each
// thread keeps what it has found for its latest pair of planes and pair of rows.
#pragma once

#include "faces/lagrange.hpp"
#include "faces/patches.hpp"
#include "grid/new_cells.hpp"

namespace lbnr {

class Prolongation {
 public:
  Prolongation(const Block& block, const Patches& patches, int fields);

  // Gives the new cells the fields of the newest patch.
  void fill(const NewCells&, const Storage& values);

  // The coarse fields from now on, laid out as a patch is.
  void use(const Real* patch);
  // Finds a row's fields in the Packs that start at these cells. Any thread may ask for any row,
  // but the next one or the one before costs least.
  void find(RowIndex, const std::vector<int>& packs);
  // What the calling thread found last.
  Row found() const { return {fine_.row().cells + 1 + odd_[kCell], fine_.row().pitch}; }

 private:
  struct alignas(64) Partial {
    Buffer planes, rows;  // a pair of each, end to end
    int plane_pair = -1, plane = -1, row_pair = -1;
    std::vector<char> has_row;  // of the patch, in that pair of planes
  };

  // Pair j is the fine cells 2j − 1 and 2j, counted from an even one. Its stencil starts at j.
  int pair_of(int tier, int index) const { return (index + 1 + odd_[tier]) / 2; }
  int place_in_pair(int tier, int index) const { return (index + 1 + odd_[tier]) % 2; }
  // From rows of a patch that are `stride` apart, gives the two of a pair, as far apart.
  void across(int tier, const Real* first, std::ptrdiff_t stride, Real* to) const;
  void along(const Real* coarse, const std::vector<int>& packs) const;

  const Block& block_;
  const Patches& patches_;
  const int fields_;
  PerAxis<int> odd_;  // by tier
  std::vector<Lagrange> weights_;
  const std::ptrdiff_t pitch_, row_size_, plane_size_;
  const Real* patch_ = nullptr;
  std::vector<Partial> partials_;  // by thread
  Workspace fine_, marks_;
};

}  // namespace lbnr
