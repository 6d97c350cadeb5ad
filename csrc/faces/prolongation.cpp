#include "faces/prolongation.hpp"

namespace lbnr {

Prolongation::Prolongation(const Block& block, const Patches& patches, int fields)
    : block_(block),
      patches_(patches),
      fields_(fields),
      pitch_(patches.pitch()),
      row_size_(patches.row_size()),
      plane_size_(patches.plane_size()),
      partials_(block.threads),
      fine_(block, fields, 2),
      marks_(block, 1) {
  for (int tier = 0; tier < 3; ++tier) {
    odd_[tier] = block.ghosts(tier) && block.odd_start[block.axis_of[tier]];
    weights_.emplace_back(block, tier, prolongation_reach(block.order), 0.25);
  }
  for (Partial& partial : partials_) {
    partial.planes = Buffer(2.0 * plane_size_);
    partial.rows = Buffer(2.0 * (row_size_ + kLine));
    partial.has_row.resize(patches.cells(kRow));
  }
}

void Prolongation::fill(const NewCells& cells, const Storage& values) {
  std::vector<int> packs;
  block_.for_packs([&](int cell) { packs.push_back(cell); });
  use(patches_.newest_fields());
  block_.for_rows([&](RowIndex at) {
    Real* marks = marks_.row().cells;
    if (!cells.mark(at, marks)) return;
    find(at, packs);
    const Row coarse = found();
    for (int field = 0; field < fields_; ++field)
      for (int i : packs)
        store_where(load(marks + i) > 0, values[at][field] + i, load(coarse[field] + i));
  });
}

void Prolongation::use(const Real* patch) {
  patch_ = patch;
  for (Partial& partial : partials_) partial.plane_pair = partial.plane = -1;
}

void Prolongation::find(RowIndex at, const std::vector<int>& packs) {
  if (packs.empty()) return;
  Partial& own = partials_[thread_index()];
  const int plane_pair = pair_of(kPlane, at.plane), row_pair = pair_of(kRow, at.row);
  if (std::exchange(own.plane_pair, plane_pair) != plane_pair) std::ranges::fill(own.has_row, 0);
  if (own.plane != at.plane || own.row_pair != row_pair) {
    own.plane = at.plane, own.row_pair = row_pair;
    for (int row = row_pair; row < row_pair + weights_[kRow].points; ++row)
      if (!std::exchange(own.has_row[row], 1))
        across(kPlane, patch_ + plane_pair * plane_size_ + row * row_size_, plane_size_,
               own.planes.data() + row * row_size_);
    const Real* plane = own.planes.data() + place_in_pair(kPlane, at.plane) * plane_size_;
    across(kRow, plane + row_pair * row_size_, row_size_, own.rows.data());
  }
  along(own.rows.data() + place_in_pair(kRow, at.row) * row_size_, packs);
}

LBNR_FLATTEN void Prolongation::across(int tier, const Real* first, std::ptrdiff_t stride,
                                       Real* to) const {
  const std::ptrdiff_t size = row_size_;
  weights_[tier].with_mirrored_weights([&](auto interpolate) {
    for (std::ptrdiff_t i = 0; i < size; i += kLanes) {
      const auto [low, high] = interpolate(first + i, stride);
      store(to + i, low), store(to + stride + i, high);
    }
  });
}

LBNR_FLATTEN void Prolongation::along(const Real* coarse, const std::vector<int>& packs) const {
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
}

}  // namespace lbnr
