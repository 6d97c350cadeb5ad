#include "lattice/filter.hpp"

#include "lattice/d3q6.hpp"

namespace lbnr {
namespace {

// Filtering seldom and harder saves passes over memory. Three axes together need s < 2/3.
constexpr double kStrongest = 0.63;
constexpr int kLongestInterval = 8;
constexpr int kStripRows = 16;
constexpr double kThirdDifference[4] = {-1, 3, -3, 1};

// The weight of cell + offset in the change of each cell.
std::vector<double> weights_along(const Block& block, int axis, int offset, double strength) {
  std::vector<double> weights(block.extent[axis] + 2 * kGhosts);
  for (int cell = 0; cell < block.extent[axis]; ++cell)
    for (int own = std::max(0, -offset); own < std::min(4, 4 - offset); ++own) {
      const int first = cell - own;
      double weight = (block.jacobian[axis][first + 1] + block.jacobian[axis][first + 2]) / 2;
      weight *= block.radiative[axis][cell] == 0;
      for (int i = 0; i < 4; ++i) weight *= block.radiative[axis][first + i] < kRadiativeCells;
      weights[kGhosts + cell] -=
          strength / 64 * weight * kThirdDifference[own] * kThirdDifference[own + offset];
    }
  return weights;
}

}  // namespace

Filter::Filter(const Block& block, const std::vector<Field>& fields, const State& state,
               double strength)
    : block_(block), scratch_(state.values) {
  if (strength <= 0) return;
  interval_ = int(std::clamp(kStrongest / strength, 1.0, double(kLongestInterval)));
  for (int k = 0; k < 3; ++k)
    for (int offset = -kReach; offset <= kReach; ++offset)
      weights_[k][kReach + offset] =
          Table(weights_along(block, k, offset, interval_ * strength), block.level_of[k]);

  for (int slot = 0; slot < state.streamed.size(); ++slot) {
    auto mirrors = mirrors_of(std::vector(d3q6::kCount, state.streamed.parities[slot]));
    for (int k = 0; k < 3; ++k)
      std::swap(mirrors[d3q6::forward(k)].image[k], mirrors[d3q6::backward(k)].image[k]);
    const Rows rows = [&state, slot](int v, RowIndex at) { return state.populations(v, at)[slot]; };
    groups_.push_back({d3q6::kCount, rows, GhostFiller(block, mirrors)});
  }
  std::vector<int> slots;
  std::vector<Parity> parities;
  for (int f : state.local.fields) {
    if (fields[f].role == Role::kHeld) continue;
    slots.push_back(state.local.slot[f]);
    parities.push_back(fields[f].parity);
  }
  const Rows rows = [&state, slots](int c, RowIndex at) { return state.resting[at][slots[c]]; };
  groups_.push_back({int(slots.size()), rows, GhostFiller(block, mirrors_of(parities))});
}

void Filter::apply(long long iteration) {
  if (interval_ == 0 || iteration % interval_ != 0) return;
  const int rows = block_.cells(kRow), planes = block_.cells(kPlane);
  for (Group& group : groups_) {
    block_.for_rows([&](RowIndex at) {
      const RowIndex next = block_.row_after(at);
      for (int c = 0; c < group.components; ++c) {
        const double *from = group.rows(c, at), *next_from = group.rows(c, next);
        double *to = scratch_[at][c], *next_to = scratch_[next][c];
        block_.for_packs([&](int cell) {
          __builtin_prefetch(next_from + cell, 0, 2);
          __builtin_prefetch(next_to + cell, 0, 2);
          store(to + cell, load(from + cell));
        });
      }
      group.ghosts.fill_ends(scratch_[at]);
    });
    group.ghosts.fill_rest(scratch_);
    // Narrow strips keep the seven planes of the stencil in cache.
#pragma omp parallel num_threads(block_.threads) if (block_.threads > 1)
    for (int strip = 0; strip < rows; strip += kStripRows) {
      const int end = std::min(rows, strip + kStripRows);
#pragma omp for collapse(2) schedule(static) nowait
      for (int plane = 0; plane < planes; ++plane)
        for (int row = strip; row < end; ++row) smooth(group, {plane, row});
    }
  }
}

LBNR_FLATTEN void Filter::smooth(const Group& group, RowIndex at) const {
  const Row original = scratch_[at];
  const RowIndex next = block_.row_after(at);
  const Row entering = scratch_[{next.plane + kReach, next.row}];
  const std::ptrdiff_t strides[3] = {scratch_.stride(kPlane), scratch_.stride(kRow),
                                     scratch_.stride(kCell)};
  const auto weights = [&](int level, int offset) -> const Table& {
    return weights_[block_.axis_of[level]][kReach + offset];
  };
  const auto at_offsets = [&](auto value) {
    return std::array{value(-3), value(-2), value(-1), value(1), value(2), value(3)};
  };
  const auto across_planes =
      at_offsets([&](int offset) { return broadcast(weights(kPlane, offset)[at.plane]); });
  const auto across_rows =
      at_offsets([&](int offset) { return broadcast(weights(kRow, offset)[at.row]); });
  const auto along_row =
      at_offsets([&](int offset) { return weights(kCell, offset).along(at).values; });
  for (int c = 0; c < group.components; ++c) {
    double* filtered = group.rows(c, at);
    const double* next_filtered = group.rows(c, next);
    block_.for_packs([&](int cell) {
      __builtin_prefetch(entering[c] + cell, 0, 2);
      __builtin_prefetch(next_filtered + cell, 0, 2);
      const double* x = original[c] + cell;
      const Pack centre = load(x);
      // Differences from the centre, so that a constant stays exactly as it is.
      const auto change = [&](int level, auto weight) {
        const auto rise =
            at_offsets([&](int offset) { return load(x + offset * strides[level]) - centre; });
        return sum([&](int i) { return weight(i) * rise[i] + weight(5 - i) * rise[5 - i]; });
      };
      store(filtered + cell,
            centre + (change(kPlane, [&](int i) { return across_planes[i]; }) +
                      change(kRow, [&](int i) { return across_rows[i]; }) +
                      change(kCell, [&](int i) { return load(along_row[i] + cell); })));
    });
  }
}

}  // namespace lbnr
