#include "faces/restriction.hpp"

namespace lbnr {

Restriction::Restriction(const Block& block, int fields)
    : fields_(fields),
      kept_(block.threads),
      ring_(block, fields, kKept),
      mixed_(block, fields),
      result_(block, fields) {
  for (int tier = 0; tier < 3; ++tier)
    weights_.emplace_back(block, tier, restriction_reach(block.order), 0.5);
}

void Restriction::use(const Storage& values, int first, int count) {
  values_ = &values, first_ = first - behind(kCell), count_ = count;
  // Whole Packs from a line's start, so that no cell's arithmetic depends on the window.
  begin_ = whole_lines(first_ + 1) - kLine;
  end_ = first_ + 2 * (count - 1) + weights_[kCell].points;
  for (Kept& own : kept_) own.rows.fill({-1, -1});
}

LBNR_FLATTEN __attribute__((noinline)) Row Restriction::across_planes(RowIndex at) {
  const int place = wrapped(at.row % kKept, kKept), fields = fields_, begin = begin_, end = end_;
  const Row to = ring_.row(place);
  if (std::exchange(kept_[thread_index()].rows[place], at) == at) return to;
  const Row from = (*values_)[{at.plane - behind(kPlane), at.row}];
  const std::ptrdiff_t stride = values_->stride(kPlane);
  weights_[kPlane].with_weights([&](auto interpolate) {
    for (int f = 0; f < fields; ++f)
      for (int cell = begin; cell < end; cell += kLanes)
        store(to[f] + cell, interpolate(from[f] + cell, stride));
  });
  return to;
}

LBNR_FLATTEN Row Restriction::find(RowIndex at) {
  const Row mixed = mixed_.row(), result = result_.row();
  const int fields = fields_, begin = begin_, end = end_, cells = 2 * count_, first = first_;
  weights_[kRow].with_weights([&](auto weights) {
    const Real* rows[weights.kPoints];
    for (int i = 0; i < weights.kPoints; ++i)
      rows[i] = across_planes({at.plane, at.row - behind(kRow) + i}).cells;
    for (int f = 0; f < fields; ++f)
      for (std::ptrdiff_t i = f * mixed.pitch + begin; i < f * mixed.pitch + end; i += kLanes)
        store(mixed.cells + i, sum_over_reach<weights.kPoints>([&](int n) {
                return weights.own[n - 1] * load(rows[n - 1] + i);
              }));
  });
  weights_[kCell].with_weights([&](auto interpolate) {
    for (int f = 0; f < fields; ++f)
      for (int i = 0; i < cells; i += kLanes)
        store(result[f] + i, interpolate(mixed[f] + first + i, 1));
  });
  return result;
}

}  // namespace lbnr
