#include "faces/prolongation.hpp"

namespace lbnr {

Prolongation::Prolongation(const Block& block, const Patches& patches, int fields)
    : block_(block),
      fields_(fields),
      pitch_(patches.pitch()),
      row_size_(patches.row_size()),
      plane_size_(patches.plane_size()),
      partial_size_(2 * (plane_size_ + row_size_ + kLine)),
      partial_(double(partial_size_) * block.threads),
      fine_(block, fields, 2) {
  for (int tier = 0; tier < 3; ++tier) {
    odd_[tier] = block.ghosts(tier) && block.odd_start[block.axis_of[tier]];
    weights_.emplace_back(block, tier, prolongation_reach(block.order), 0.25);
  }
}

template <class Work>
void Prolongation::for_cells_of_pair(int tier, int pair, Work work) const {
  for (int which = 0; which < 2; ++which) {
    const int index = 2 * pair - 1 + which - odd_[tier];
    if (index >= 0 && index < block_.cells(tier)) work(index, which);
  }
}

void Prolongation::run(const Real* patch, const Wanted& wanted,
                       const std::function<void(RowIndex, Row)>& take) const {
#pragma omp parallel for schedule(static) num_threads(block_.threads) if (block_.threads > 1)
  for (int plane_pair = 0; plane_pair < pairs(kPlane); ++plane_pair) {
    Real* const planes = partial_.data() + thread_index() * partial_size_;
    Real* const rows = planes + 2 * plane_size_;
    across(kPlane, patch, plane_pair, plane_size_, planes);
    for_cells_of_pair(kPlane, plane_pair, [&](int plane, int which_plane) {
      for (int row_pair = 0; row_pair < pairs(kRow); ++row_pair) {
        across(kRow, planes + which_plane * plane_size_, row_pair, row_size_, rows);
        for_cells_of_pair(kRow, row_pair, [&](int row, int which_row) {
          const std::vector<int>& packs = wanted({plane, row});
          if (!packs.empty()) take({plane, row}, along(rows + which_row * row_size_, packs));
        });
      }
    });
  }
}

LBNR_FLATTEN void Prolongation::across(int tier, const Real* slices, int pair, std::ptrdiff_t size,
                                       Real* to) const {
  const Real* first = slices + pair * size;
  weights_[tier].with_mirrored_weights([&](auto interpolate) {
    for (std::ptrdiff_t i = 0; i < size; i += kLanes) {
      const auto [low, high] = interpolate(first + i, size);
      store(to + i, low), store(to + size + i, high);
    }
  });
}

LBNR_FLATTEN Row Prolongation::along(const Real* coarse, const std::vector<int>& packs) const {
  const Row fine = fine_.row();
  const int skipped = 1 + odd_[kCell], fields = fields_;
  const std::ptrdiff_t pitch = pitch_;
  weights_[kCell].with_mirrored_weights([&](auto interpolate) {
    int done = 0;
    for (int cell : packs) {
      // A Pack of pairs covers two Packs of cells.
      const int end = std::min(cell + kLanes, block_.cells(kCell)) + skipped;
      for (done = std::max(done, (cell + skipped) & ~1); done < end; done += 2 * kLanes)
        for (int f = 0; f < fields; ++f) {
          const auto [low, high] = interpolate(coarse + f * pitch + done / 2, 1);
          store(fine[f] + done, interleaved<0>(low, high));
          store(fine[f] + done + kLanes, interleaved<kLanes / 2>(low, high));
        }
    }
  });
  return {fine.cells + skipped, fine.pitch};
}

}  // namespace lbnr
