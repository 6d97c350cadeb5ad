#include "grid/points.hpp"

#include <stdexcept>

namespace lbnr {

Footprint::Footprint(const Block& block, const PointStencils& points)
    : block_(block),
      packs_((block.cells(kCell) + kLanes - 1) / kLanes),
      marks_(place({block.cells(kPlane), 0})) {
  const int ghosts = readable_ghosts(block.order);
  for (std::ptrdiff_t point = 0; point < points.count; ++point) {
    PerAxis<int> begin, end;
    for (int tier = 0; tier < 3; ++tier) {
      begin[tier] = points.corners[3 * point + block.axis_of[tier]];
      if (begin[tier] < -ghosts || begin[tier] > block.cells(tier) + ghosts - points.width)
        throw std::invalid_argument("a point's stencil reaches beyond the ghost cells");
      end[tier] = begin[tier] + points.width;
    }
    mark(begin, end);
  }
  // A stencil that crosses a mirror or an open face holds the cells that fill its ghost cells.
  for (int tier = 0; tier < 3; ++tier)
    for (int side = 0; side < 2 && block.ghosts(tier); ++side) {
      const Face face = block.face(tier, side);
      if (face != Face::kPeriodic && face != Face::kRotating && face != Face::kRemote) continue;
      PerAxis<int> begin{}, end{block.cells(kPlane), block.cells(kRow), block.cells(kCell)};
      (side ? begin : end)[tier] = side ? block.cells(tier) - ghosts : ghosts;
      mark(begin, end);
    }
}

void Footprint::mark(PerAxis<int> begin, PerAxis<int> end) {
  for (int tier = 0; tier < 3; ++tier)
    begin[tier] = std::max(begin[tier], 0), end[tier] = std::min(end[tier], block_.cells(tier));
  for (int plane = begin[kPlane]; plane < end[kPlane]; ++plane)
    for (int row = begin[kRow]; row < end[kRow]; ++row)
      for (int pack = begin[kCell] / kLanes; pack * kLanes < end[kCell]; ++pack)
        marks_[place({plane, row}) + pack] = 1;
}

void interpolate(const Block& block, const PointStencils& points, int components,
                 const std::function<Row(RowIndex, int, int)>& produce, double* out) {
#pragma omp parallel for num_threads(block.threads) if (block.threads > 1)
  for (std::ptrdiff_t point = 0; point < points.count; ++point) {
    // An axis of one cell has no ghost cells: that cell stands for them all.
    const auto index = [&](int tier, int i) {
      return block.ghosts(tier) ? points.corners[3 * point + block.axis_of[tier]] + i : 0;
    };
    const auto weight = [&](int tier, int i) {
      return points.weights[(3 * point + block.axis_of[tier]) * points.width + i];
    };
    std::vector<double> totals(components);
    for (int p = 0; p < points.width; ++p)
      for (int r = 0; r < points.width; ++r) {
        const Row row = produce({index(kPlane, p), index(kRow, r)}, index(kCell, 0),
                                index(kCell, points.width - 1) + 1);
        for (int i = 0; i < points.width; ++i) {
          const double share = weight(kPlane, p) * weight(kRow, r) * weight(kCell, i);
          const Real* cell = row.cells + index(kCell, i);
          for (int c = 0; c < components; ++c) totals[c] += share * cell[c * row.pitch];
        }
      }
    for (int c = 0; c < components; ++c) out[c * points.count + point] = totals[c];
  }
}

}  // namespace lbnr
