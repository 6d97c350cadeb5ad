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

void CoarseFaces::before_collision(Pass pass, RowIndex at, const Neighbourhood& around) {
  for (std::size_t i = 0; i < sets_.size(); ++i)
    inflows_[i].prepare(pass, at, sets_[i].own(around));
}

void CoarseFaces::after_collision(RowIndex at, const Neighbourhood&) {
  for (const Inflow& inflow : inflows_) inflow.replace(at, nullptr);
}

void CoarseFaces::after_build(RowIndex at, const Real* marks) {
  for (const Inflow& inflow : inflows_) inflow.replace(at, marks);
}

// The rows that are driven from end to end come first, since their neighbours are sharpened with
// them. Any other row alone needs its own driven cells.
void CoarseFaces::prepare_fields(long long iteration) {
  prolongation_.use(iteration % 2 ? patches_.halfway() : patches_.newest_fields());
  block_.for_rows([&](RowIndex at) {
    if (row_depth(at) == 0) return;
    before_moments(at);
    const Row coarse = prolongation_.found(), own = values_[at];
    for (int field = 0; field < values_.components(); ++field)
      block_.copy_row(coarse[field], own[field]);
  });
}

void CoarseFaces::before_moments(RowIndex at) {
  prolongation_.find(at, sponge_.packs(at));
  if (block_.order > 4) drive_blurred(at);
}

// U is the new u, and the blur that the inflow has left. Without that the next cells would be
// sharpened with an error of second order, against which the sponge would pull at every step.
LBNR_FLATTEN void CoarseFaces::drive_blurred(RowIndex at) const {
  for (const DistributionSet& set : sets_) {
    const Row coarse = prolongation_.found().from(set.first + set.locals);
    const Row blur = set.driven_blur(at), to = set.sharpening.blurred()[at];
    for (int cell : driven_.packs(at)) {
      // The last Pack may hold ghost cells, which are filled already.
      const Mask driven = (driven_.depth(at, cell) > 0) & first_lanes(block_.cells(kCell) - cell);
      for (int slot = 0; slot < set.streamed; ++slot)
        store_where(driven, to[slot] + cell, load(blur[slot] + cell) + load(coarse[slot] + cell));
    }
    // A longer stencil reaches past the driven cells.
    if (flux_reach(block_.order) > kDrivenCells) set.sharpening.finish_row(at);
  }
}

void CoarseFaces::mark_imposed(RowIndex at, Real* interior) const {
  for (int cell : driven_.packs(at))
    store_where(driven_.depth(at, cell) > 0, interior + cell, Pack{});
}

// The driven cells take the coarse fields, and the sponge's move part of the way towards them.
LBNR_FLATTEN void CoarseFaces::impose_fields(RowIndex at, bool retaken) {
  if (sponge_.packs(at).empty() || driven_.row_depth(at) > 0) return;
  const Row coarse = prolongation_.found();
  Real* share = shares_.row().cells;
  const bool pulls = !retaken;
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
