#include "lattice/builder.hpp"

namespace lbnr {
namespace {

using d3q6::backward;
using d3q6::forward;

// ∂_t f_eq comes with a factor 1 − δ_k²/4. This is the even part of what its δ_k² adds.
Vector bend(const Real* u, const PerAxis<std::ptrdiff_t>& strides) {
  const Vector bends = d3q6::bends_of(u, strides);
  return vector([&](int k) { return bends(k) * Real(1.0 / 48); });
}

}  // namespace

Builder::Builder(DistributionSets& sets, Faces& faces, const NewCells& cells, bool fresh)
    : sets_(sets),
      faces_(faces),
      block_(sets.front().block),
      values_(sets.front().all_values),
      cells_(cells),
      fresh_(fresh),
      marks_(block_, 1) {
  if (!cells.all()) own_estimates_.emplace(block_, values_.components(), Ghosts::kWithout);
}

void Builder::build(const Sweep& sweep, GhostFiller& ghosts) {
  if (!fresh_ || own_estimates_)
    block_.for_rows([&](RowIndex at) {
      mark(at);
      for (const DistributionSet& set : sets_) begin(set, at);
    });
  for (DistributionSet& set : sets_) {
    const auto scratch = [&](RowIndex at, int slot) {
      return estimate(set, at, set.locals + slot);
    };
    // The odd lag acts on U − δt² ∂_t²U / 4, and the phase correction has added δt² ∂_t²U / 6.
    if (set.sharpening.needed()) set.sharpening.blur(fresh_ ? 0 : -2.5, scratch);
  }
  for (Faces::Pass pass : {Faces::kBuildNow, Faces::kBuildAhead}) {
    pass_ = pass;
    sweep.run(*this);
    block_.for_rows([&](RowIndex at) {
      for (const Distributions& set : sets_) swap_with_estimates(set, at);
      if (pass == Faces::kBuildAhead && mark(at))
        for (const Distributions& set : sets_) settle(set, at);
      ghosts.fill_ends(values_[at]);
    });
    ghosts.fill_rest(values_);
  }
}

void Builder::match_resting(const std::function<void(RowIndex, Row)>& take_moments) const {
  const Workspace scratch(block_, values_.components());
  block_.for_rows([&](RowIndex at) {
    if (!mark(at)) return;
    // The coupled sources need the held fields as they are now, and not as they will be next.
    const auto swap_held = [&] {
      for (const Distributions& set : sets_)
        for (int f = 0; f < set.locals; ++f)
          if (set.held(f))
            std::swap_ranges(set.values(at)[f], set.values(at)[f] + block_.cells(kCell),
                             set.resting[at][f]);
    };
    swap_held();
    take_moments(at, scratch.row());
    swap_held();
    for (const Distributions& set : sets_)
      for (int field = 0; field < set.locals; ++field) {
        if (set.held(field)) continue;
        const Real *u = set.values(at)[field], *found = scratch.row()[set.first + field];
        Real* resting = set.resting[at][field];
        for_new_packs([&](int i, Mask chosen) {
          store_where(chosen, resting + i, load(resting + i) + (load(u + i) - load(found + i)));
        });
      }
  });
}

bool Builder::mark(RowIndex at) const { return cells_.mark(at, marks_.row().cells); }

bool Builder::needs_sources(RowIndex) const {
  return pass_ == Faces::kBuildNow || sets_.front().history.keeps_changes();
}

void Builder::use_terms(RowIndex at, const RowTerms& terms) const {
  if (pass_ != Faces::kBuildNow) return;
  mark(at);
  for (const Distributions& set : sets_) estimate_local(set, at, set.own(terms));
}

void Builder::use_neighbourhood(RowIndex at, const Neighbourhood& around, Lookahead&) const {
  const bool has_new_cells = mark(at);
  if (has_new_cells) faces_.before_collision(pass_, at, around);
  with_flux_reach(block_, [&](auto reach) {
    for (const DistributionSet& set : sets_)
      if (pass_ == Faces::kBuildNow)
        use_terms_now<reach>(set, at, set.own(around));
      else if (has_new_cells)
        use_terms_ahead<reach>(set, at, set.own(around));
  });
  if (has_new_cells) faces_.after_build(at, marks_.row().cells);
}

// A rebuild puts the total that each field's populations should have into the first of them.
LBNR_FLATTEN void Builder::begin(const DistributionSet& set, RowIndex at) const {
  for (int field = 0; own_estimates_ && field < set.locals; ++field)
    if (set.held(field)) block_.copy_row(set.resting[at][field], estimate(set, at, field));
  const d3q6::Site sites = set.sites(at);
  for (int slot = 0; !fresh_ && slot < set.streamed; ++slot) {
    const Real *u = set.streamed_values(at)[slot],
               *source = set.history.predicted_streamed(at)[slot];
    const d3q6::Site f = sites.of(slot);
    for_new_packs([&](int i, Mask chosen) {
      const Pack wanted =
          load(u + i) - set.step / 2 * load(source + i) - set.history.phase_correction(at, slot, i);
      f.set_where(chosen, 0, i, f.total(i) + set.sharpening.uptake() * (wanted - f.total(i)));
    });
  }
}

LBNR_FLATTEN void Builder::estimate_local(const Distributions& set, RowIndex at,
                                          const RowTerms& terms) const {
  for (int field = 0; field < set.locals; ++field) {
    if (set.held(field)) continue;
    const Real *u = set.values(at)[field], *source = terms.local_source(field), step = set.step;
    Real* ahead = estimate(set, at, field);
    block_.for_packs([&](int i) { store(ahead + i, load(u + i) + step * load(source + i)); });
    if (!fresh_ || set.fields[field].role != Role::kLagged) continue;
    for (Real* remembered : {set.history.predicted(at, field), set.history.mean(at, field)})
      if (remembered)
        for_new_packs([&](int i, Mask chosen) {
          store_where(chosen, remembered + i, load(terms.lagged(field) + i));
        });
  }
}

template <int kReach>
LBNR_FLATTEN __attribute__((noinline)) void Builder::use_terms_now(
    const DistributionSet& set, RowIndex at, const Neighbourhood& around) const {
  const Storage& blurred = kReach > 1 ? set.sharpening.blurred() : values_;
  const auto strides = strides_of(block_, blurred), value_strides = strides_of(block_, values_);
  const Row carried_row = kReach > 1 ? blurred[at] : set.streamed_values(at);
  const d3q6::Site sites = set.sites(at);
  const Real courant = set.courant, step = set.step;
  const bool fresh = fresh_;
  const Row means = fresh ? set.history.means(at) : Row{};
  for (int slot = 0; slot < set.streamed; ++slot) {
    const d3q6::Site f = sites.of(slot);
    const Neighbourhood terms = around.of(slot);
    const Real *u = set.streamed_values(at)[slot], *carried = carried_row[slot];
    Real* ahead = estimate(set, at, set.locals + slot);
    Real* mean = means.cells ? means[slot] : nullptr;
    block_.for_packs([&](int cell) {
      const Pack gain = step * terms.source<kReach>(cell);
      const Pack loss = 4 * sum(d3q6::even_lag<kReach>(terms, cell, courant));
      store(ahead + cell, load(u + cell) + gain - loss);
      const Mask chosen = new_in(cell);
      if (!any(chosen)) return;
      const d3q6::Lag lag = d3q6::spatial_lag<kReach>(carried, strides, terms, cell, courant);
      const Pack total = fresh ? load(carried + cell) - 0.5 * gain : f.get(0, cell);
      const Vector bent = bend(u + cell, value_strides);
      const Vector even = vector([&](int k) { return -lag.even(k) - bent(k); });
      const Pack shared = (total - 2 * sum(even)) * Real(1.0 / 6);
      for_axes([&](int k) {
        const Pack flux = 0.75 * terms.flux<kReach>(k, cell) - terms.flux_bend(k, cell) / 16;
        const Pack odd = courant * flux - lag.odd(k);
        f.set_where(chosen, forward(k), cell, shared + even(k) + odd);
        f.set_where(chosen, backward(k), cell, shared + even(k) - odd);
      });
      if (mean) store_where(chosen, mean + cell, terms.source<kReach>(cell));
      if (fresh && set.history.keeps_changes())
        store_where(chosen, set.history.last_changes(at)[slot] + cell,
                    terms.change<kReach>(cell, step, courant));
    });
  }
}

// Completes the time derivatives, and at a fresh start extrapolates the changes into the past.
template <int kReach>
LBNR_FLATTEN __attribute__((noinline)) void Builder::use_terms_ahead(
    const Distributions& set, RowIndex at, const Neighbourhood& around) const {
  const d3q6::Site sites = set.sites(at);
  const auto strides = strides_of(block_, values_);
  const Real courant = set.courant, step = set.step;
  const bool starts_changes = fresh_ && set.history.keeps_changes();
  for (int slot = 0; slot < set.streamed; ++slot) {
    const d3q6::Site f = sites.of(slot);
    const Neighbourhood terms = around.of(slot);
    const Real* u = set.streamed_values(at)[slot];
    for_new_packs([&](int cell, Mask chosen) {
      const Vector bent = bend(u + cell, strides);
      Pack shared = sum(bent) * Real(1.0 / 3);
      if (starts_changes) {
        Real* last = set.history.last_changes(at)[slot] + cell;
        Real* earlier = set.history.earlier_changes(at)[slot] + cell;
        const Pack curve = terms.change<kReach>(cell, step, courant) - load(last);
        store_where(chosen, earlier, load(last) - 2 * curve);
        store_where(chosen, last, load(last) - curve);
        shared += curve * Real(1.0 / 36);
      }
      for_axes([&](int k) {
        const Pack flux = 0.25 * terms.flux<kReach>(k, cell) - terms.flux_bend(k, cell) / 16;
        f.set_where(chosen, forward(k), cell,
                    f.get(forward(k), cell) + (bent(k) - shared) - courant * flux);
        f.set_where(chosen, backward(k), cell,
                    f.get(backward(k), cell) + (bent(k) - shared) + courant * flux);
      });
    });
  }
}

LBNR_FLATTEN void Builder::swap_with_estimates(const Distributions& set, RowIndex at) const {
  for (int field = 0; field < set.size(); ++field) {
    Real *ahead = estimate(set, at, field), *u = set.values(at)[field];
    block_.for_packs([&](int i) {
      const Pack other = load(ahead + i);
      store(ahead + i, load(u + i));
      store(u + i, other);
    });
  }
}

// ũ = u − δt S/2, and for a streamed field the S that makes its moments give u.
LBNR_FLATTEN void Builder::settle(const Distributions& set, RowIndex at) const {
  for (int field = 0; field < set.locals; ++field) {
    const Real *u = set.values(at)[field], *ahead = estimate(set, at, field);
    Real* resting = set.resting[at][field];
    if (!set.held(field))
      for_new_packs([&](int i, Mask chosen) {
        store_where(chosen, resting + i, load(u + i) - 0.5 * (load(ahead + i) - load(u + i)));
      });
    else if (fresh_)
      for_new_packs([&](int i, Mask chosen) { store_where(chosen, resting + i, load(u + i)); });
  }
  const d3q6::Site sites = set.sites(at);
  for (int slot = 0; slot < set.streamed; ++slot) {
    const d3q6::Site f = sites.of(slot);
    const Real* u = set.streamed_values(at)[slot];
    Real* source = set.history.predicted_streamed(at)[slot];
    for_new_packs([&](int i, Mask chosen) {
      store_where(
          chosen, source + i,
          2 / set.step * (load(u + i) - f.total(i) - set.history.phase_correction(at, slot, i)));
    });
  }
}

}  // namespace lbnr
