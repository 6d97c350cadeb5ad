#include "lattice/collision.hpp"

namespace lbnr {
namespace {

using d3q6::backward;
using d3q6::forward;

// A local field's lagged source L is wanted a step ahead. L + kLead × (the last miss) nearly halves
// the error of using L itself, and all but removes the growth that it gives to advected waves. It
// damps the lattice's modes less, so it goes with rebuilding.
constexpr Real kLead = 0.75;
// An extrapolated source also gains its trend. That is learnt at these rates, over a few steps,
// since the rise of a single step would treble the lattice's modes.
constexpr Real kLocalLearning = 0.2, kStreamedLearning = 0.25;

}  // namespace

Collision::Collision(const Block& block, const System& system, const State& state,
                     const Radiation& radiation, const Inflow& inflow,
                     const SchemeSettings& settings, Real uptake)
    : block_(block),
      system_(system),
      state_(state),
      radiation_(radiation),
      inflow_(inflow),
      courant_(settings.courant),
      step_(settings.courant * block.spacing),
      lead_(settings.rebuild_every > 0 ? kLead : 0),
      uptake_(uptake),
      extra_(system.projects()     ? Extra::kProjection
             : state.keeps_changes ? Extra::kChanges
                                   : Extra::kNone),
      damping_(block, system, state, settings) {
  const RowIndex first{0, 0};
  for (int field : state.streamed.fields)
    offsets_.push_back({state.values[first][field] - state.values[first].cells,
                        state.previous_source(first, field) - state.previous[first].cells});
}

LBNR_FLATTEN void Collision::collide_local(RowIndex at, const Terms& terms) const {
  if (state_.idles(block_, at)) return;
  const Real step = step_, lead = lead_;
  const Row values = state_.values[at], resting = state_.resting[at],
            previous = state_.previous[at];
  const std::vector<Field>& fields = system_.fields();
  for (int slot = 0; slot < state_.local.size(); ++slot) {
    const int field = state_.local.fields[slot];
    if (fields[field].role == Role::kHeld) continue;
    const Real *u = values[field], *source = terms.local_source(slot);
    const Real* lagged = terms.lagged(slot);
    Real* own = resting[slot];
    Real* old =
        fields[field].role == Role::kLagged ? previous[state_.remembered.slot[field]] : nullptr;
    Real* trend = old && state_.keeps_trends ? state_.trend(at, field) : nullptr;
    terms.lookahead->fetch();
    block_.for_packs([&](int i) {
      const Pack miss = old ? load(lagged + i) - load(old + i) : Pack{};
      // After a projection ũ is out of date, and follows from u instead.
      store(own + i, extra_ == Extra::kProjection
                         ? load(u + i) + step / 2 * (load(source + i) + miss)
                         : load(own + i) + step * load(source + i));
      if (!old) return;
      Pack next = load(lagged + i) + lead * miss;
      if (trend) {
        store(trend + i, load(trend + i) + kLocalLearning * miss);
        next += load(trend + i);
      }
      store(old + i, next);
    });
  }
}

void Collision::collide_and_stream(RowIndex at, const Neighbourhood& around,
                                   Lookahead& lookahead) const {
  inflow_.overriding(Inflow::kStep, at, around, [&] {
    if (state_.idles(block_, at)) return;
    damping_.apply(at, around);
    with_flux_reach(block_, [&](auto reach) {
      with_constant<0, 2>(int(extra_), [&](auto extra) {
        collide<reach, Extra(extra.value)>(at, around, lookahead);
      });
    });
  });
  radiation_.advance(at, around);
  const int along = block_.axis_of[kCell];
  state_.populations.stream_pair_along_row(forward(along), backward(along), at);
}

// Rows are short, so the fields and their Packs make one loop, which is set up once.
template <int kReach, Collision::Extra kExtra>
LBNR_FLATTEN __attribute__((noinline)) void Collision::collide(RowIndex at,
                                                               const Neighbourhood& around,
                                                               Lookahead& lookahead) const {
  const d3q6::Site f(state_.populations, at);
  const Real* const values = state_.values[at].cells;
  Real *const previous = state_.previous[at].cells, *const changes = state_.changes[1][at].cells;
  Real* const means = state_.keeps_trends ? state_.trends[at].cells : nullptr;
  const Real step = step_, half_step = step_ / 2, courant = courant_, share = uptake_ / 6;
  const Neighbourhood terms = around;
  const std::ptrdiff_t field_terms = Terms::kStreamed * terms.centre.pitch;
  const int cells = block_.cells(kCell);
  const auto* offsets = offsets_.data();
  const std::ptrdiff_t end = f.pitch * state_.streamed.size();
  for (std::ptrdiff_t own = 0, term = 0, cell = 0; own < end;) {
    lookahead.fetch();
    Real* old_source = previous + (*offsets)[1] + cell;
    const Pack source = terms.source<kReach>(term), total = f.total(own);
    Pack shared = third_of(total) + half_step / 3 * source;
    // How far a projection has moved u is shared evenly among the populations.
    if constexpr (kExtra == Extra::kProjection)
      shared +=
          share * (load(values + (*offsets)[0] + cell) - half_step * load(old_source) - total);
    if constexpr (kExtra == Extra::kChanges)
      store(changes + own, step * source - courant * terms.divergence(term));
    const Vector odd = vector([&](int k) { return courant * terms.flux<kReach>(k, term); });
    const Vector ahead = vector([&](int k) { return shared + odd(k) - f.get(forward(k), own); });
    const Vector behind = vector([&](int k) { return shared - odd(k) - f.get(backward(k), own); });
    Pack next = source;
    if (means) {
      Real* mean = means + (*offsets)[1] + cell;
      const Pack rise = kStreamedLearning * (source - load(mean));
      store(mean, load(mean) + rise);
      next += rise;
    }
    store(old_source, next);
    for_axes([&](int k) { f.set(forward(k), own, ahead(k)), f.set(backward(k), own, behind(k)); });
    own += kLanes, term += kLanes, cell += kLanes;
    if (cell < cells) continue;
    own += f.pitch - cell, term += field_terms - cell, cell = 0, ++offsets;
  }
}

}  // namespace lbnr
