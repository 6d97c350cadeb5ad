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
      shares_(block_, 1),
      wanted_(block_, values_.components()) {
  for (const Distributions& set : sets) inflows_.emplace_back(set, driven_);
}

void CoarseFaces::prolong(const NewCells& cells) {
  const auto packs = [&](RowIndex at) -> const std::vector<int>& {
    Real* marks = shares_.row().cells;
    cells.mark(at, marks);
    const bool gains =
        std::any_of(marks, marks + block_.cells(kCell), [](Real x) { return x > 0; });
    return gains ? driven_.all_packs() : none_;
  };
  prolongation_.run(patches_.row(0, {}).cells, packs, [&](RowIndex at, Row coarse) {
    const Real* marks = shares_.row().cells;
    for (int field = 0; field < values_.components(); ++field)
      block_.for_packs([&](int i) {
        store_where(load(marks + i) > 0, values_[at][field] + i, load(coarse[field] + i));
      });
  });
}

void CoarseFaces::before_collision(Pass pass, RowIndex at, const Neighbourhood& around) {
  for (std::size_t i = 0; i < sets_.size(); ++i)
    inflows_[i].prepare(pass, at, sets_[i].own(around));
}

void CoarseFaces::after_collision(Pass pass, RowIndex at, const Neighbourhood&) {
  for (const Inflow& inflow : inflows_) inflow.replace(at);
  // The other rows' turn comes after their sums.
  if (pass == kStep && block_.order > 4 && row_depth(at) > 0) impose_blurred(at);
}

// U − u in the driven cells, from the fields of the last step. Without it the next cells would be
// sharpened with an error of second order, against which the sponge would pull at every step.
LBNR_FLATTEN void CoarseFaces::impose_blurred(RowIndex at) {
  const PerAxis<std::ptrdiff_t> strides = strides_of(block_, values_);
  for (const DistributionSet& set : sets_) {
    const Row from = set.streamed_values(at), to = set.sharpening.blurred()[at];
    for (int cell : driven_.packs(at)) {
      const Mask driven = driven_.depth(at, cell) > 0;
      for (int slot = 0; slot < set.streamed; ++slot)
        store_where(driven, to[slot] + cell,
                    d3q6::bend_of(from[slot] + cell, strides) * Real(1.0 / 12));
    }
  }
}

void CoarseFaces::prepare_fields(long long iteration) {
  prolongation_.run(
      iteration % 2 ? patches_.halfway() : patches_.row(0, {}).cells,
      [&](RowIndex at) -> const std::vector<int>& {
        fetch_sponge(block_.row_after(at));
        return sponge_.packs(at);
      },
      [&](RowIndex at, Row coarse) {
        copy_sponge(at, coarse, values_[at]);
        if (block_.order > 4) drive_blurred(at, coarse);
      });
}

// The processor's own prefetcher cannot follow such short runs.
void CoarseFaces::fetch_sponge(RowIndex at) const {
  const auto fetch = [&](const Storage& array, const std::vector<int>& packs) {
    const Row row = array[at];
    for (int c = 0, components = array.components(); c < components; ++c)
      for (int cell : packs) __builtin_prefetch(row[c] + cell, 1, 2);
  };
  fetch(values_, sponge_.packs(at));
  for (const DistributionSet& set : sets_) fetch(set.sharpening.blurred(), driven_.packs(at));
}

void CoarseFaces::before_moments(RowIndex at) { copy_sponge(at, values_[at], wanted_.row()); }

void CoarseFaces::copy_sponge(RowIndex at, Row from, Row to) const {
  const std::vector<int>& packs = sponge_.packs(at);
  for (int field = 0, fields = values_.components(); field < fields; ++field)
    for (int cell : packs) store(to[field] + cell, load(from[field] + cell));
}

// Adds the new u to what `impose_blurred` has left.
LBNR_FLATTEN void CoarseFaces::drive_blurred(RowIndex at, Row coarse) const {
  const std::vector<int>& packs = driven_.packs(at);
  for (const DistributionSet& set : sets_) {
    const Row from = coarse.from(set.first + set.locals), to = set.sharpening.blurred()[at];
    for (int cell : packs) {
      const Mask driven = driven_.depth(at, cell) > 0;
      for (int slot = 0; slot < set.streamed; ++slot)
        store_where(driven, to[slot] + cell, load(to[slot] + cell) + load(from[slot] + cell));
    }
    set.sharpening.finish_row(at);
  }
}

void CoarseFaces::mark_imposed(RowIndex at, Real* interior) const {
  for (int cell : driven_.packs(at))
    store_where(driven_.depth(at, cell) > 0, interior + cell, Pack{});
}

// The driven cells take the coarse fields, and the sponge's move part of the way towards them.
LBNR_FLATTEN void CoarseFaces::impose_fields(RowIndex at, bool retaken) {
  if (sponge_.packs(at).empty() || driven_.row_depth(at) > 0) return;
  const Row coarse = wanted_.row();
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
