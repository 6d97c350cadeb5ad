#include "lattice/distribution_set.hpp"

namespace lbnr {

DistributionSet::DistributionSet(const Block& own_block, const System& system, int first_field,
                                 int count, const Storage& system_values, Inventory& inventory,
                                 const SchemeSettings& settings, const Cores& cores, bool retaken)
    : Distributions(own_block, system, first_field, count, system_values, inventory, settings),
      sharpening(*this),
      time_filter(*this, inventory, settings.time_filter_every),
      adopts_at_once_(retaken || !projected),
      mode_damping_(*this, system, cores, settings.mode_damping),
      collision_(make_over_relaxed_collision(*this, sharpening.uptake())),
      filter_(make_split_filter(*this, settings.dissipation * settings.courant)),
      scratch_(block, 1) {}

void DistributionSet::collide_streamed(RowIndex at, const Neighbourhood& around,
                                       Lookahead& lookahead) const {
  const Neighbourhood terms = own(around);
  mode_damping_.apply(at, terms);
  collision_->collide_streamed(at, terms, lookahead);
}

void DistributionSet::stream_along_row(RowIndex at) const {
  const int along = block.axis_of[kCell];
  populations.stream_pair_along_row(d3q6::forward(along), d3q6::backward(along), at);
}

void DistributionSet::stream_across_rows() {
  populations.stream_across_rows();
  history.end_step();
}

LBNR_FLATTEN void DistributionSet::sum_streamed(RowIndex at, const d3q6::Site& all, Row out,
                                                Lookahead& lookahead) const {
  const Row sources = history.predicted_streamed(at);
  const Real half_step = step / 2;
  for (int slot = 0; slot < streamed; ++slot) {
    const d3q6::Site f = all.of(slot);
    const Real* source = sources[slot];
    Real* total = out[slot];
    block.for_packs([&](int i) {
      lookahead.fetch();
      store(total + i, f.total(i) + half_step * load(source + i));
    });
  }
}

// The excess is kept, so that from now on the populations alone give the same fields.
LBNR_FLATTEN void DistributionSet::sharpen(RowIndex at, const Real* interior, Row out,
                                           Lookahead& lookahead) const {
  Real* found = scratch_.row().cells;
  const Row blurred_row = sharpening.blurred()[at], kept_row = excess(at);
  const Real per_half_step = 2 / step;
  for (int slot = 0; slot < streamed; ++slot) {
    const Real* blurred = blurred_row[slot];
    Real *u = out[slot], *kept = kept_row[slot];
    sharpening.excess(at, slot, found);
    block.for_packs([&](int i) {
      lookahead.fetch();
      const Pack more = load(interior + i) != 0 ? load(found + i) : Pack{};
      store(u + i, load(blurred + i) + more);
      store(kept + i, load(kept + i) + per_half_step * more);
    });
  }
}

LBNR_FLATTEN void DistributionSet::sum_local(RowIndex at, Row out) const {
  const Real half_step = step / 2;
  const Row own_row = resting[at];
  for (int field = 0; field < locals; ++field) {
    const Real* own = own_row[field];
    Real* u = out[field];
    if (fields[field].role == Role::kLagged) {
      const Real* source = history.predicted(at, field);
      block.for_packs([&](int i) { store(u + i, load(own + i) + half_step * load(source + i)); });
    } else {
      block.for_packs([&](int i) { store(u + i, load(own + i)); });
    }
  }
}

LBNR_FLATTEN void DistributionSet::add_changes(RowIndex at, Row out, Real last_weight,
                                               Real earlier_weight) const {
  const Row last_row = history.last_changes(at), earlier_row = history.earlier_changes(at);
  for (int slot = 0; slot < streamed; ++slot) {
    const Real *last = last_row[slot], *earlier = earlier_row[slot];
    Real* u = out[slot];
    block.for_packs([&](int i) {
      store(u + i,
            load(u + i) + (last_weight * load(last + i) + earlier_weight * load(earlier + i)));
    });
  }
}

LBNR_FLATTEN void DistributionSet::adopt(RowIndex at, Row wanted, const Real* share) const {
  const Real uptake = sharpening.uptake(), rest = (1 - uptake) * (2 / step);
  const Row own = values(at), own_resting = resting[at], own_excess = excess(at);
  const d3q6::Site all = sites(at);
  block.for_packs([&](int cell) {
    const Pack part = load(share + cell);
    if (!any(part > 0)) return;
    for (int field = 0; field < size(); ++field) {
      if (held(field)) continue;
      const Pack u = load(own[field] + cell);
      const Pack change = part > 0 ? part * (load(wanted[field] + cell) - u) : Pack{};
      store(own[field] + cell, u + change);
      if (!adopts_at_once_) continue;
      const int slot = field - locals;
      if (slot >= 0) all.of(slot).share(cell, uptake * change);
      Real* unstreamed = (slot < 0 ? own_resting[field] : own_excess[slot]) + cell;
      store(unstreamed, load(unstreamed) + (slot < 0 ? change : rest * change));
    }
  });
}

void DistributionSet::look_ahead_of_populations(RowIndex next, Lookahead& lookahead) const {
  for (int v = 0; v < d3q6::kCount; ++v) lookahead.add(populations(v, next), streamed);
}

}  // namespace lbnr
