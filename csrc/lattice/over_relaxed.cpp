// The over-relaxed scheme: D3Q6 at a relaxation rate of 2 for the fields that have a flux, and one
// resting population ũ for each of the others. docs/scheme.md derives it.
#include "lattice/filter.hpp"
#include "lattice/radiation.hpp"
#include "lattice/start.hpp"

namespace lbnr {
namespace {

using d3q6::backward;
using d3q6::forward;

class OverRelaxed final : public Scheme {
 public:
  OverRelaxed(const Block& block, const System& system, const SchemeSettings& settings)
      : Scheme(block, system, settings.courant,
               State(
                   block, system.fields(), d3q6::velocities(),
                   [](Role role) { return role == Role::kStreamed; },
                   settings.phase_correction && !system.projects())),
        damping_(settings.damping * settings.courant),
        strides_(d3q6::strides_of(block, state_.values)),
        sweep_(block, system, state_),
        filter_(block, system.fields(), state_, settings.dissipation * settings.courant),
        radiation_(block, system.fields(), state_, settings.courant),
        scratch_(block, int(all_fields_.size())) {}

  void start() override {
    start_populations(block_, system_, state_, sweep_, ghosts_, courant_);
    // What is left of the phase correction moves the local fields; this moves them back.
    if (!state_.keeps_changes) return;
    block_.for_rows([&](RowIndex at) {
      const Row found = scratch_.row();
      solve_for_fields(at, found);
      for (int field : state_.local.fields) {
        double* resting = state_.resting[at][state_.local.slot[field]];
        const double* u = state_.values[at][field];
        for (int i = 0; i < block_.cells(kCell); ++i) resting[i] += u[i] - found[field][i];
      }
    });
  }

  void step(long long iteration, bool) override {
    sweep_.run([&](RowIndex at, const Terms& terms) { collide_local(at, terms); },
               [&](RowIndex at, const Neighbourhood& around, Lookahead& lookahead) {
                 collide_and_stream(at, around, lookahead);
               });
    state_.populations.stream_across_rows();
    std::swap(state_.changes[0], state_.changes[1]);
    filter_.apply(iteration + 1);
    take_moments();
  }

  void take_moments() override {
    block_.for_rows([&](RowIndex at) {
      solve_for_fields(at, state_.values[at]);
      radiation_.restore(at);
      inspect(at, all_fields_);
      ghosts_.fill_ends(state_.values[at]);
    });
    ghosts_.fill_rest(state_.values);
  }

 private:
  Role role(int field) const { return system_.fields()[field].role; }

  // The phase correction takes away the scheme's δt² error, which is the same as adding δt² ∂_t²u /
  // 6 to the streamed fields and taking the local fields' source δt/6 early. The changes c1 and c2
  // of the last two steps give both; with c1 − 2 c2 for the second, their lags cancel and damp
  // nothing.
  LBNR_FLATTEN void solve_for_fields(RowIndex at, Row out) const {
    Lookahead lookahead;
    look_ahead(block_.row_after(at), lookahead);
    sum_populations(at, out, lookahead);
    if (!state_.keeps_changes) return system_.couple(out, at, step_ / 2, step_ / 2, lookahead);
    add_changes(at, out, 2.0 / 6, -3.0 / 6);
    system_.couple(out, at, step_ / 3, step_ / 2, lookahead);
    add_changes(at, out, -1.0 / 6, 2.0 / 6);
  }

  void look_ahead(RowIndex next, Lookahead& lookahead) const {
    for (const Storage* array : {&state_.resting, &state_.values, &state_.previous})
      lookahead.add((*array)[next], array->components());
    for (int v = 0; v < d3q6::kCount; ++v)
      lookahead.add(state_.populations(v, next), state_.streamed.size());
    for (const Storage& array : state_.changes) lookahead.add(array[next], array.components());
  }

  void add_changes(RowIndex at, Row out, double last_weight, double before_weight) const {
    for (int slot = 0; slot < state_.streamed.size(); ++slot) {
      const double *last = state_.changes[0][at][slot], *before = state_.changes[1][at][slot];
      double* u = out[state_.streamed.fields[slot]];
      block_.for_packs([&](int i) {
        store(u + i,
              load(u + i) + (last_weight * load(last + i) + before_weight * load(before + i)));
      });
    }
  }

  // u = Σf + δt S/2, with what is known of S from the step before.
  void sum_populations(RowIndex at, Row out, Lookahead& lookahead) const {
    const d3q6::Site sites(state_.populations, at);
    const double half_step = step_ / 2;
    for (int field : all_fields_) {
      double* u = out[field];
      if (role(field) == Role::kStreamed) {
        const d3q6::Site f = sites.of(state_.streamed.slot[field]);
        const double* source = state_.previous_source(at, field);
        block_.for_packs([&](int i) {
          lookahead.fetch();
          store(u + i, f.total(i) + half_step * load(source + i));
        });
        continue;
      }
      const double* resting = state_.resting[at][state_.local.slot[field]];
      if (role(field) == Role::kLagged) {
        const double* source = state_.previous_source(at, field);
        block_.for_packs(
            [&](int i) { store(u + i, load(resting + i) + half_step * load(source + i)); });
      } else {
        block_.for_packs([&](int i) { store(u + i, load(resting + i)); });
      }
    }
  }

  // ũ ← ũ + δt S
  LBNR_FLATTEN void collide_local(RowIndex at, const Terms& terms) const {
    const double step = step_;
    const bool projects = system_.projects();
    for (int field : state_.local.fields) {
      if (role(field) == Role::kHeld) continue;
      double* resting = state_.resting[at][state_.local.slot[field]];
      const double *u = state_.values[at][field], *source = terms.source[field];
      double* old = role(field) == Role::kLagged ? state_.previous_source(at, field) : nullptr;
      block_.for_packs([&](int i) {
        const Pack lagged = old ? load(terms.lagged[field] + i) : Pack{};
        const Pack catching_up = old ? lagged - load(old + i) : Pack{};
        // After a projection ũ is out of date, and follows from u instead.
        store(resting + i, projects ? load(u + i) + step / 2 * (load(source + i) + catching_up)
                                    : load(resting + i) + step * load(source + i));
        if (old) store(old + i, lagged);
      });
    }
  }

  LBNR_FLATTEN void collide_and_stream(RowIndex at, const Neighbourhood& around,
                                       Lookahead& lookahead) const {
    const d3q6::Site sites(state_.populations, at);
    double* strength = scratch_.row().cells;
    if (damping_ > 0) system_.field_strength(state_.values, at, strength);
    for (int slot = 0; slot < state_.streamed.size(); ++slot) {
      const int field = state_.streamed.fields[slot];
      if (damping_ > 0)
        collide<true>(sites.of(slot), around.of(slot), at, field, strength, lookahead);
      else
        collide<false>(sites.of(slot), around.of(slot), at, field, strength, lookahead);
    }
    radiation_.advance(at, around);
    const int along = block_.axis_of[kCell];
    for (int slot = 0; slot < state_.streamed.size(); ++slot)
      for (int v : {forward(along), backward(along)})
        state_.populations.stream_along_row(v, sites.cells[v] + slot * sites.pitch);
  }

  // f* = 2 f_eq − f, with f_eq built on u = Σf + δt S/2 from the new source.
  template <bool kDamped>
  void collide(const d3q6::Site f, const Neighbourhood terms, RowIndex at, int field,
               const double* strength, Lookahead& lookahead) const {
    const double* values = state_.values[at][field];
    double* old_source = state_.previous_source(at, field);
    double* change =
        state_.keeps_changes ? state_.changes[1][at][state_.streamed.slot[field]] : nullptr;
    const bool projects = system_.projects();
    const double step = step_, half_step = step_ / 2, courant = courant_;
    block_.for_packs([&](int cell) {
      lookahead.fetch();
      const Pack source = terms.source(cell);
      const Pack actual = f.total(cell);
      // What Σf must be after a projection has moved u. The difference is shared evenly.
      const Pack total =
          projects ? load(values + cell) - half_step * load(old_source + cell) : actual;
      if (change) store(change + cell, terms.change(cell, step, courant));
      const Pack shared = (actual + total) * (1.0 / 6) + half_step / 3 * source;
      store(old_source + cell, source);
      Vector even = vector([&](int) { return shared; });
      Vector odd = vector([&](int k) { return courant * terms.flux(k, cell); });
      if constexpr (kDamped) {
        // Takes away a part of h = f − f_eq + δx c·∇f_eq / 2, which smooth solutions lack, all but
        // a term δt ∂_t F in its odd half. So that half is damped only where the field is strong.
        const Pack part = damping_ * load(strength + cell);
        const d3q6::Lag lag = d3q6::spatial_lag(values, strides_, terms, cell, courant);
        const Pack mean = actual * (1.0 / 6) + sum([&](int k) { return lag.even(k); }) * (1.0 / 3);
        for_axes([&](int k) {
          const Pack ahead = f.get(forward(k), cell), behind = f.get(backward(k), cell);
          even.entries[k] += damping_ * (0.5 * (ahead + behind) + lag.even(k) - mean);
          odd.entries[k] += part * (0.5 * (ahead - behind - odd(k)) + lag.odd(k));
        });
      }
      for_axes([&](int k) {
        f.set(forward(k), cell, even(k) + odd(k) - f.get(forward(k), cell));
        f.set(backward(k), cell, even(k) - odd(k) - f.get(backward(k), cell));
      });
    });
  }

  const double damping_;
  const PerAxis<std::ptrdiff_t> strides_;
  Sweep sweep_;
  Filter filter_;
  Radiation radiation_;
  Workspace scratch_;
};

}  // namespace

std::unique_ptr<Scheme> make_over_relaxed(const Block& block, const System& system,
                                          const SchemeSettings& settings) {
  return std::make_unique<OverRelaxed>(block, system, settings);
}

}  // namespace lbnr
