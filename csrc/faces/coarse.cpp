#include "faces/coarse.hpp"

namespace lbnr {

CoarseFaces::CoarseFaces(const DistributionSets& sets)
    : block_(sets.front().block),
      sets_(sets),
      values_(sets.front().all_values),
      driven_(block_, Face::kCoarse, kDrivenCells),
      sponge_(block_, Face::kCoarse, kDrivenCells + kSpongeCells),
      patches_(block_, values_.components()),
      prolongation_(block_, patches_, values_.components()),
      shares_(block_, 1) {
  for (const Distributions& set : sets) inflows_.emplace_back(set, driven_);
}

void CoarseFaces::prolong(const NewCells& cells) {
  prolongation_.use(patches_.row(0, {}).cells);
  block_.for_rows([&](RowIndex at) {
    Real* marks = shares_.row().cells;
    cells.mark(at, marks);
    if (std::none_of(marks, marks + block_.cells(kCell), [](Real x) { return x > 0; })) return;
    const Row coarse = prolongation_.row(at, driven_.all_packs());
    for (int field = 0; field < values_.components(); ++field)
      block_.for_packs([&](int i) {
        store_where(load(marks + i) > 0, values_[at][field] + i, load(coarse[field] + i));
      });
  });
}

void CoarseFaces::begin_step(long long iteration) {
  prolongation_.use(iteration % 2 ? patches_.halfway() : patches_.row(0, {}).cells);
}

void CoarseFaces::before_collision(Pass pass, RowIndex at, const Neighbourhood& around) {
  for (std::size_t i = 0; i < sets_.size(); ++i)
    inflows_[i].prepare(pass, at, sets_[i].own(around));
}

void CoarseFaces::after_collision(Pass, RowIndex at, const Neighbourhood&) {
  for (const Inflow& inflow : inflows_) inflow.replace(at);
}

LBNR_FLATTEN void CoarseFaces::impose_blurred(RowIndex at) {
  const std::vector<int>& packs = driven_.packs(at);
  if (packs.empty()) return;
  const Row coarse = prolongation_.row(at, packs, sets_.front().locals);
  for (const DistributionSet& set : sets_) {
    const Row from = coarse.from(set.first + set.locals), to = set.sharpening.blurred()[at];
    for (int cell : packs) {
      const Mask driven = driven_.depth(at, cell) > 0;
      for (int slot = 0; slot < set.streamed; ++slot)
        store_where(driven, to[slot] + cell, load(from[slot] + cell));
    }
  }
}

void CoarseFaces::mark_imposed(RowIndex at, Real* interior) const {
  for (int cell : driven_.packs(at))
    store_where(driven_.depth(at, cell) > 0, interior + cell, Pack{});
}

// The driven cells take the coarse fields, and the sponge's move part of the way towards them.
LBNR_FLATTEN void CoarseFaces::impose_fields(RowIndex at, bool retaken) {
  const std::vector<int>& packs = sponge_.packs(at);
  if (packs.empty()) return;
  const Row coarse = prolongation_.row(at, packs);
  Real* share = shares_.row().cells;
  const bool pulls = !retaken && driven_.row_depth(at) == 0;
  if (pulls)
    block_.for_packs([&](int cell) {
      const Pack depth = sponge_.depth(at, cell);
      const Mask inside = (depth <= kSpongeCells) & first_lanes(block_.cells(kCell) - cell);
      store(share + cell, inside ? depth / (kSpongeCells + 1) : Pack{});
    });
  for (const DistributionSet& set : sets_) {
    const Row wanted = coarse.from(set.first), values = set.values(at);
    if (pulls) set.adopt(at, wanted, share);
    for (int cell : driven_.packs(at)) {
      const Mask driven = driven_.depth(at, cell) > 0;
      for (int field = 0; field < set.size(); ++field)
        if (!set.held(field)) store_where(driven, values[field] + cell, load(wanted[field] + cell));
    }
  }
}

}  // namespace lbnr
