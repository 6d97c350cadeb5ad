#include "faces/prolongation.hpp"

namespace lbnr {

Prolongation::Prolongation(const Block& block, const Patches& patches, int fields)
    : block_(block),
      fields_(fields),
      pitch_(patches.pitch()),
      row_size_(patches.row_size()),
      plane_size_(patches.plane_size()),
      partial_(double(plane_size_ + row_size_ + 2 * kLine) * block.threads),
      plane_held_(block.threads),
      fine_(block, fields, 2) {
  for (int tier = 0; tier < 3; ++tier) {
    odd_[tier] = block.odd_start[block.axis_of[tier]];
    for (Real fraction : {0.75, 0.25})
      weights_.emplace_back(block, tier, prolongation_reach(block.order), fraction);
  }
  use(patches.row(0, {}).cells);
}

Prolongation::Place Prolongation::place(int tier, int index) const {
  if (!block_.ghosts(tier)) return {0, 0};
  const int from_even = index + odd_[tier];
  return {(from_even + 1) / 2, from_even % 2};
}

void Prolongation::use(const Real* patch) {
  patch_ = patch;
  std::fill(plane_held_.begin(), plane_held_.end(), std::array{-1, 0});
}

LBNR_FLATTEN Row Prolongation::row(RowIndex at, const std::vector<int>& packs, int first_field) {
  const auto across = [&](int tier, const Real* from, std::ptrdiff_t size, Real* to) {
    const Place at_tier = place(tier, at[tier]);
    from += at_tier.first * size;
    const std::ptrdiff_t skipped = first_field * pitch_, row_size = row_size_;
    weights_[2 * tier + at_tier.half].with_weights([&](auto interpolate) {
      for (std::ptrdiff_t row = 0; row < size; row += row_size)
        for (auto i = row + skipped; i < row + row_size; i += kLanes)
          store(to + i, interpolate(from + i, size));
    });
  };
  const int thread = thread_index();
  Real* plane = partial_.data() + thread * (plane_size_ + row_size_ + 2 * kLine);
  Real* coarse = plane + plane_size_;
  const std::array held{at.plane, first_field};
  if (plane_held_[thread] != held) across(kPlane, patch_, plane_size_, plane);
  plane_held_[thread] = held;
  across(kRow, plane, row_size_, coarse);

  // A Pack of coarse cells gives two of fine ones, counted from an even cell.
  const Row fine = fine_.row();
  const int odd = odd_[kCell], cells = block_.cells(kCell);
  for (int cell = 0; cell < cells + odd; cell += 2 * kLanes) {
    const auto overlaps = [&](int pack) {
      return pack + odd < cell + 2 * kLanes && cell < pack + odd + kLanes;
    };
    if (std::none_of(packs.begin(), packs.end(), overlaps)) continue;
    for (int half = 0; half < 2; ++half)
      weights_[2 * kCell + half].with_weights([&](auto interpolate) {
        for (int f = first_field, fields = fields_; f < fields; ++f) {
          Real* to = fine[f] + cell;
          const Pack found = interpolate(coarse + f * pitch_ + cell / 2 + half, 1);
          const Pack first = half ? load(to) : found;
          store(to, half ? interleaved<0>(first, found) : found);
          if (half) store(to + kLanes, interleaved<kLanes / 2>(first, found));
        }
      });
  }
  return {fine.cells + odd, fine.pitch};
}

}  // namespace lbnr
