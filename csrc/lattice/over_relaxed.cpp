#include "lattice/over_relaxed.hpp"

#include "lattice/builder.hpp"

namespace lbnr {

OverRelaxed::OverRelaxed(const Block& block, const System& system, Inventory& inventory,
                         const SchemeSettings& settings, bool retaken)
    : Scheme(block, system, inventory, settings.courant),
      rebuild_every_(settings.rebuild_every),
      sweep_(block, system, values_),
      marks_(block, 1) {
  int first = 0;
  for (int count : system.set_sizes()) {
    sets_.emplace_back(block, system, first, count, values_, inventory, settings, cores_, retaken);
    first += count;
  }
  if (!sweep_.stays_inside() || settings.mode_damping > 0) return;
  std::vector<Field> leading = system.fields();
  leading.resize(differentiated_span(leading));
  gradient_ghosts_.emplace(block, mirrors_of(parities_of(leading)), block.order / 2,
                           GhostFiller::kNoCorners);
}

void OverRelaxed::step(long long iteration, bool last) {
  const bool only_swept = !last && !rebuilds_at(iteration + 1) && gradient_ghosts_;
  rebuild(iteration);
  for (const DistributionSet& set : sets_) set.time_filter.remember(iteration);
  collide(iteration + 1);
  stream();
  filter(iteration + 1);
  sum_blurred();
  faces_->prepare_fields(iteration + 1);
  find_fields(false, only_swept ? *gradient_ghosts_ : ghosts_);
}

void OverRelaxed::retake_moments(long long iteration) {
  faces_->prepare_fields(iteration);
  find_fields(true, ghosts_);
}

void OverRelaxed::hold(const NewCells& cells) {
  block_.for_rows([&](RowIndex at) {
    Real* marks = marks_.row().cells;
    cells.mark(at, marks);
    for (const DistributionSet& set : sets_)
      for (int field = 0; field < set.locals; ++field)
        block_.for_packs([&](int i) {
          store_where(load(marks + i) > 0, set.resting[at][field] + i,
                      load(set.values(at)[field] + i));
        });
  });
}

void OverRelaxed::start(const NewCells& cells) {
  build_populations(true, cells);
  // Now that the changes are known, a rebuild gains an order in time.
  if (sharpens() && keeps_changes()) build_populations(false, cells);
}

void OverRelaxed::rebuild(long long iteration) {
  if (rebuilds_at(iteration)) build_populations(false, NewCells(block_));
}

void OverRelaxed::build_populations(bool fresh, const NewCells& cells) {
  Builder builder(sets_, *faces_, cells, fresh);
  builder.build(sweep_, ghosts_);
  // With a projection ũ follows from u. Otherwise it must be what gives u.
  if (system_.projects()) return;
  builder.match_resting([&](RowIndex at, Row found) {
    Lookahead none;
    take_moments(at, false, found, none);
  });
}

void OverRelaxed::collide(long long next) {
  const auto filters = [&](const DistributionSet& set) { return set.filters_at(next); };
  sums_in_sweep_ = sharpens() && !block_.has_face(kCell, Face::kRemote) &&
                   std::none_of(sets_.begin(), sets_.end(), filters);
  sweep_.run(*this);
}

void OverRelaxed::use_terms(RowIndex at, const RowTerms& terms) const {
  if (idles(at)) return;
  for (const DistributionSet& set : sets_) set.collide_local(at, terms);
}

void OverRelaxed::use_neighbourhood(RowIndex at, const Neighbourhood& around,
                                    Lookahead& lookahead) const {
  faces_->before_collision(Faces::kStep, at, around);
  if (!idles(at))
    for (const DistributionSet& set : sets_) set.collide_streamed(at, around, lookahead);
  faces_->after_collision(at, around);
  for (const DistributionSet& set : sets_) set.stream_along_row(at);
}

void OverRelaxed::use_settled(RowIndex at, Lookahead& lookahead) const {
  if (!sums_in_sweep_ || faces_->row_depth(at) > 0) return;
  for (const DistributionSet& set : sets_)
    set.sum_streamed(at, d3q6::Site::arriving(set.populations, at), set.sharpening.blurred()[at],
                     lookahead);
  finish_blurred(at);
}

// At order 4 a collision also reads the sources of the next rows.
bool OverRelaxed::needs_sources(RowIndex at) const {
  return keeps_changes() || faces_->row_depth(at) <= (block_.order == 4);
}

void OverRelaxed::look_ahead_of_terms(RowIndex next, Lookahead& lookahead) const {
  for (const DistributionSet& set : sets_) {
    lookahead.add(set.resting[next], set.locals);
    set.history.look_ahead_of_terms(next, lookahead);
  }
}

void OverRelaxed::look_ahead_of_neighbourhood(RowIndex next, Lookahead& lookahead) const {
  for (const DistributionSet& set : sets_) {
    set.history.look_ahead_of_collision(next, lookahead);
    set.look_ahead_of_populations(next, lookahead);
    if (sums_in_sweep_ && next.plane > 0)
      lookahead.add(set.sharpening.blurred()[{next.plane - 1, next.row}], set.streamed);
  }
}

void OverRelaxed::stream() {
  for (DistributionSet& set : sets_) set.stream_across_rows();
}

void OverRelaxed::filter(long long iteration) {
  for (DistributionSet& set : sets_) {
    if (set.time_filter.due(iteration))
      block_.for_rows([&](RowIndex at) {
        if (faces_->row_depth(at) == 0) set.time_filter.apply(at, interior_of(at));
      });
    set.filter(iteration);
  }
}

const Real* OverRelaxed::interior_of(RowIndex at) const {
  Real* interior = marks_.row().cells;
  block_.for_packs([&](int cell) { store(interior + cell, broadcast(1)); });
  faces_->mark_imposed(at, interior);
  return interior;
}

// Passes over memory take turns in direction, so each begins with what is still in cache.
void OverRelaxed::sum_blurred() {
  if (!sharpens()) return;
  const auto waits = [&](RowIndex at) {
    return faces_->row_depth(at) == 0 && !(sums_in_sweep_ && sweep_.settles(at));
  };
  const auto add_up = [&](RowIndex at) {
    if (!waits(at)) return;
    Lookahead lookahead;
    if (const RowIndex next = block_.row_before(at); waits(next))
      for (const DistributionSet& set : sets_) {
        set.look_ahead_of_populations(next, lookahead);
        lookahead.add(set.history.predicted_streamed(next), set.streamed);
        lookahead.add(set.sharpening.blurred()[next], set.streamed);
      }
    for (const DistributionSet& set : sets_)
      set.sum_streamed(at, set.sites(at), set.sharpening.blurred()[at], lookahead);
    finish_blurred(at);
  };
  block_.for_rows(add_up, 0, true);
}

void OverRelaxed::finish_blurred(RowIndex at) const {
  faces_->impose_blurred(at);
  for (const DistributionSet& set : sets_) set.sharpening.finish_row(at);
}

void OverRelaxed::find_fields(bool retaken, GhostFiller& ghosts) {
  const bool from_blurred = sharpens() && !retaken;
  if (from_blurred)
    for (DistributionSet& set : sets_) set.sharpening.finish();
  const auto find = [&](RowIndex at) {
    if (faces_->row_depth(at) == 0) {
      Lookahead lookahead;
      look_ahead_of_moments(from_blurred ? block_.row_after(at) : block_.row_before(at),
                            from_blurred, lookahead);
      faces_->before_moments(at);
      take_moments(at, from_blurred, values_[at], lookahead);
    } else {
      for (const DistributionSet& set : sets_)
        for (int field = 0; field < set.locals; ++field)
          if (set.held(field)) block_.copy_row(set.resting[at][field], set.values(at)[field]);
    }
    faces_->impose_fields(at, retaken);
    inspect(at, all_fields_);
    ghosts.fill_ends(values_[at]);
  };
  block_.for_rows(find, 0, !from_blurred);
  ghosts.fill_rest(values_);
}

// The phase correction takes away the scheme's δt² error, which is the same as adding δt² ∂_t²u / 6
// to the streamed fields and taking the local fields' source δt/6 early. The changes c1 and c2 of
// the last two steps give both; with c1 − 2 c2 for the second, their lags cancel and damp nothing.
void OverRelaxed::take_moments(RowIndex at, bool from_blurred, Row out,
                               Lookahead& lookahead) const {
  const Real* interior = from_blurred ? interior_of(at) : nullptr;
  const bool corrected = keeps_changes();
  for (const DistributionSet& set : sets_) {
    const Row streamed = out.from(set.first + set.locals);
    if (from_blurred)
      set.sharpen(at, interior, streamed, lookahead);
    else
      set.sum_streamed(at, set.sites(at), streamed, lookahead);
    set.sum_local(at, out.from(set.first));
    if (corrected) set.add_changes(at, streamed, 2.0 / 6, -3.0 / 6);
  }
  system_.couple(out, at, corrected ? step_ / 3 : step_ / 2, step_ / 2, lookahead);
  if (!corrected) return;
  for (const DistributionSet& set : sets_)
    set.add_changes(at, out.from(set.first + set.locals), -1.0 / 6, 2.0 / 6);
}

void OverRelaxed::look_ahead_of_moments(RowIndex next, bool from_blurred,
                                        Lookahead& lookahead) const {
  for (const DistributionSet& set : sets_) {
    if (from_blurred)
      lookahead.add(set.sharpening.blurred()[{next.plane + flux_reach(block_.order), next.row}],
                    set.streamed);
    else
      set.look_ahead_of_populations(next, lookahead);
    set.history.look_ahead_of_moments(next, lookahead);
    lookahead.add(set.values(next), set.size());
    lookahead.add(set.resting[next], set.locals);
  }
}

}  // namespace lbnr
