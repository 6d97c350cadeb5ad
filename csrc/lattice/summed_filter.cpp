// The filter along all three axes at once. The values hold the copy that it works from.
#include "lattice/filter.hpp"

namespace lbnr {
namespace {

// Three axes together need s < 2/3.
constexpr double kStrongest = 0.63;
constexpr int kStripRows = 16;

class SummedFilter final : public Filter {
 public:
  SummedFilter(const Block& block, const std::vector<Field>& fields, const State& state,
               double strength)
      : Filter(block, strength, kStrongest), copy_(state.values) {
    for (int slot = 0; slot < state.streamed.size(); ++slot) {
      auto mirrors = mirrors_of(std::vector(d3q6::kCount, state.streamed.parities[slot]));
      for (int k = 0; k < 3; ++k)
        std::swap(mirrors[d3q6::forward(k)].image[k], mirrors[d3q6::backward(k)].image[k]);
      const Rows rows = [&state, slot](int v, RowIndex at) {
        return state.populations(v, at)[slot];
      };
      groups_.push_back({d3q6::kCount, rows, GhostFiller(block, mirrors, reach_)});
    }
    std::vector<int> slots;
    std::vector<Parity> parities;
    for (int f : state.local.fields) {
      if (fields[f].role == Role::kHeld) continue;
      slots.push_back(state.local.slot[f]);
      parities.push_back(fields[f].parity);
    }
    const Rows rows = [&state, slots](int c, RowIndex at) { return state.resting[at][slots[c]]; };
    groups_.push_back({int(slots.size()), rows, GhostFiller(block, mirrors_of(parities), reach_)});
  }

 private:
  using Rows = std::function<Real*(int component, RowIndex)>;

  // Components that are filtered together, because they are each other's mirror images.
  struct Group {
    int components;
    Rows rows;
    GhostFiller ghosts;
  };

  void run() override {
    const int rows = block_.cells(kRow), planes = block_.cells(kPlane);
    for (Group& group : groups_) {
      block_.for_rows([&](RowIndex at) {
        for (int c = 0; c < group.components; ++c) block_.copy_row(group.rows(c, at), copy_[at][c]);
        group.ghosts.fill_ends(copy_[at]);
      });
      group.ghosts.fill_rest(copy_);
      // Narrow strips keep the planes of the stencil in cache.
#pragma omp parallel num_threads(block_.threads) if (block_.threads > 1)
      for (int strip = 0; strip < rows; strip += kStripRows) {
        const int end = std::min(rows, strip + kStripRows);
#pragma omp for collapse(2) schedule(static) nowait
        for (int plane = 0; plane < planes; ++plane)
          for (int row = strip; row < end; ++row)
            with_constant<3, kMostReach>(reach_, [&](auto n) { smooth<n>(group, {plane, row}); });
      }
    }
  }

  template <int kReach>
  LBNR_FLATTEN void smooth(const Group& group, RowIndex at) const {
    const Real* tables[3][2 * kReach + 1];
    for (int level = 0; level < 3; ++level)
      for (int d = -kReach; d <= kReach; ++d)
        tables[level][kReach + d] = weights(level, d).along(at).values;
    for (int c = 0; c < group.components; ++c) {
      Real* filtered = group.rows(c, at);
      block_.for_packs([&](int cell) {
        const Real* x = copy_[at][c] + cell;
        store(filtered + cell, load(x) + sum([&](int level) {
                                 const auto weight = [&](int d) {
                                   return RowTable{tables[level][kReach + d], level == kCell}[cell];
                                 };
                                 return change<kReach>(load(x), weight, [&](int d) {
                                   return load(x + d * copy_.stride(level));
                                 });
                               }));
      });
    }
  }

  const Storage& copy_;
  std::vector<Group> groups_;
};

}  // namespace

std::unique_ptr<Filter> make_summed_filter(const Block& block, const std::vector<Field>& fields,
                                           const State& state, double strength) {
  return std::make_unique<SummedFilter>(block, fields, state, strength);
}

}  // namespace lbnr
