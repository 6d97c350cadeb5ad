// The cells that a box has just gained: all but those in some windows, which it has kept.
#pragma once

#include "grid/block.hpp"
#include "kernel.hpp"

namespace lbnr {

class NewCells {
 public:
  explicit NewCells(const Block& block, std::vector<Window> kept = {})
      : block_(block), kept_(std::move(kept)) {}

  // Whether the whole box is new. It is the same on every rank.
  bool all() const { return kept_.empty(); }

  // 1 in the new cells of a row, and 0 in the others and up to the end of the last Pack. It
  // returns whether the row has any.
  bool mark(RowIndex at, Real* marks) const {
    const int cells = block_.cells(kCell), along = block_.axis_of[kCell];
    std::fill_n(marks, whole_lines(cells), 0);
    std::fill_n(marks, cells, 1);
    for (const Window& window : kept_) {
      const auto holds = [&](int tier) {
        const int k = block_.axis_of[tier];
        return window.begin[k] <= at[tier] && at[tier] < window.end[k];
      };
      if (!holds(kPlane) || !holds(kRow)) continue;
      for (int i = std::max(window.begin[along], 0); i < std::min(window.end[along], cells); ++i)
        marks[i] = 0;
    }
    return std::find(marks, marks + cells, Real(1)) != marks + cells;
  }

 private:
  const Block& block_;
  std::vector<Window> kept_;
};

}  // namespace lbnr
