// This block's fields at the centres of the next coarser level's cells.
//
// It interpolates across planes, then across rows, and then along each row. Coarse rows that follow
// each other share most of the first stage, so each thread keeps its last few results.
#pragma once

#include "faces/lagrange.hpp"
#include "grid/storage.hpp"

namespace lbnr {

class Restriction {
 public:
  Restriction(const Block& block, int fields);

  // From now on, for `count` coarse cells of each row. The first starts at the fine cell `first`.
  void use(const Storage& values, int first, int count);
  // The coarse row that starts at this fine one, in every second cell of a row of the calling
  // thread.
  Row find(RowIndex);

 private:
  static constexpr int kKept = Lagrange::kMostPoints;
  struct alignas(64) Kept {
    std::array<RowIndex, kKept> rows;
  };

  int behind(int tier) const { return (weights_[tier].points - 1) / 2; }
  Row across_planes(RowIndex);

  const int fields_;
  std::vector<Lagrange> weights_;
  const Storage* values_ = nullptr;
  int first_ = 0, count_ = 0, begin_ = 0, end_ = 0;
  std::vector<Kept> kept_;  // by thread
  Workspace ring_, mixed_, result_;
};

}  // namespace lbnr
