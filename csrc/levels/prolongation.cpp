#include "levels/prolongation.hpp"

namespace lbnr {

Prolongation::Prolongation(const Block& block, int fields, PerAxis<bool> odd_start)
    : block_(block), fields_(fields), plane_held_(block.threads), fine_(block, fields, 2) {
  const int reach = prolongation_reach(block.order);
  for (int level = 0; level < 3; ++level) {
    odd_[level] = odd_start[block.axis_of[level]];
    const int touched = (odd_[level] + block.cells(level) + 1) / 2;
    extent_[level] = block.ghosts(level) ? touched + 2 * reach : 1;
    for (Real fraction : {0.75, 0.25}) weights_.emplace_back(block, level, reach, fraction);
  }
  pitch_ = whole_lines(extent_[kCell]);
  row_size_ = pitch_ * fields;
  plane_size_ = row_size_ * extent_[kRow];
  patch_ = Buffer(double(plane_size_) * extent_[kPlane]);
  partial_ = Buffer(double(plane_size_ + row_size_ + 2 * kLine) * block.threads);
}

PerAxis<int> Prolongation::patch_shape() const {
  return {extent_[block_.level_of[0]], extent_[block_.level_of[1]], extent_[block_.level_of[2]]};
}

Prolongation::Place Prolongation::place(int level, int index) const {
  if (!block_.ghosts(level)) return {0, 0};
  const int from_even = index + odd_[level];
  return {(from_even + 1) / 2, from_even % 2};
}

void Prolongation::set(const std::vector<FieldArray>& patches, const std::vector<double>& weights) {
  std::fill(plane_held_.begin(), plane_held_.end(), std::array{-1, 0});
  const int cells = extent_[kCell];
#pragma omp parallel for collapse(2) num_threads(block_.threads) if (block_.threads > 1)
  for (int plane = 0; plane < extent_[kPlane]; ++plane)
    for (int row = 0; row < extent_[kRow]; ++row)
      for (int f = 0; f < fields_; ++f) {
        Real* total = patch_.data() + plane * plane_size_ + row * row_size_ + f * pitch_;
        // The sums are taken in whole Packs, so that every cell is rounded alike.
        Real* next = partial_.data() + thread_index() * (plane_size_ + row_size_ + 2 * kLine);
        for (std::size_t n = 0; n < patches.size(); ++n) {
          patches[n].row(block_.axis_of, plane, row).for_cells(f, cells, [&](int i, Real x) {
            next[i] = x;
          });
          for (int i = 0; i < cells; i += kLanes)
            store(total + i, (n ? load(total + i) : Pack{}) + Real(weights[n]) * load(next + i));
        }
      }
}

LBNR_FLATTEN Row Prolongation::row(RowIndex at, const Real* wanted, int first_field) {
  const auto across = [&](int level, const Real* from, std::ptrdiff_t size, Real* to) {
    const Place at_level = place(level, at[level]);
    from += at_level.first * size;
    const std::ptrdiff_t skipped = first_field * pitch_, row_size = row_size_;
    weights_[2 * level + at_level.half].with_weights([&](auto interpolate) {
      for (std::ptrdiff_t row = 0; row < size; row += row_size)
        for (auto i = row + skipped; i < row + row_size; i += kLanes)
          store(to + i, interpolate(from + i, size));
    });
  };
  const int thread = thread_index();
  Real* plane = partial_.data() + thread * (plane_size_ + row_size_ + 2 * kLine);
  Real* coarse = plane + plane_size_;
  const std::array held{at.plane, first_field};
  if (plane_held_[thread] != held) across(kPlane, patch_.data(), plane_size_, plane);
  plane_held_[thread] = held;
  across(kRow, plane, row_size_, coarse);

  // A Pack of coarse cells gives two of fine ones, counted from an even cell.
  const Row fine = fine_.row();
  const int odd = odd_[kCell], cells = block_.cells(kCell);
  for (int cell = 0; cell < cells + odd; cell += 2 * kLanes) {
    const Real *begin = wanted + std::max(cell - odd, 0),
               *end = wanted + std::min(cell - odd + 2 * kLanes, cells);
    if (std::all_of(begin, end, [](Real x) { return x == 0; })) continue;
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
