// The over-relaxed scheme: D3Q6 at a relaxation rate of 2 for the fields that have a flux, and one
// resting population ũ for each of the others. docs/scheme.md derives it.
#include "lattice/filter.hpp"
#include "lattice/radiation.hpp"

namespace lbnr {
namespace {

using d3q6::backward;
using d3q6::forward;

class OverRelaxed final : public Scheme {
 public:
  OverRelaxed(const Block& block, const System& system, const SchemeSettings& settings)
      : Scheme(block, system, settings.courant,
               State(block, system.fields(), d3q6::velocities(),
                     [](Role role) { return role == Role::kStreamed; })),
        damping_(settings.damping * settings.courant),
        strides_(d3q6::strides_of(block, state_.values)),
        sweep_(block, system, state_),
        filter_(block, system.fields(), state_, settings.dissipation * settings.courant),
        radiation_(block, system.fields(), state_, settings.courant),
        strength_(block, 1) {}

  // f = f_eq − (δt ∂_t + δx c·∇) f_eq / 2, shifted evenly so that Σf = u − δt S/2.
  // ∂_t F comes from a second sweep, over an estimate of the fields one step ahead.
  void start() override {
    const Storage ahead(block_, int(all_fields_.size()), Ghosts::kWithout);
    const auto swap_with_ahead = [&] {
      block_.for_rows([&](RowIndex at) {
        for (int f : all_fields_)
          std::swap_ranges(ahead[at][f], ahead[at][f] + cells(), state_.values[at][f]);
      });
      fill_ghosts();
    };
    sweep_.run(
        [&](RowIndex at, const Terms& terms) { start_local(at, terms, ahead[at]); },
        [&](RowIndex at, const Neighbourhood& near) { start_streamed(at, near, ahead[at]); });
    swap_with_ahead();
    sweep_.run([](RowIndex, const Terms&) {},
               [&](RowIndex at, const Neighbourhood& near) { subtract_flux_ahead(at, near); });
    swap_with_ahead();
  }

  void step(long long iteration, bool) override {
    sweep_.run([&](RowIndex at, const Terms& terms) { collide_local(at, terms); },
               [&](RowIndex at, const Neighbourhood& around) { collide_and_stream(at, around); });
    state_.populations.stream_across_rows();
    filter_.apply(iteration + 1);
    take_moments();
  }

  void take_moments() override {
    block_.for_rows([&](RowIndex at) {
      sum_populations(at);
      system_.couple(state_.values, at, step_ / 2);
      radiation_.restore(at);
      inspect(at, all_fields_);
      ghosts_.fill_ends(state_.values[at]);
    });
    ghosts_.fill_rest(state_.values);
  }

 private:
  int cells() const { return block_.cells(kCell); }
  Role role(int field) const { return system_.fields()[field].role; }
  double* previous(RowIndex at, int field) const {
    return state_.previous[at][state_.remembered.slot[field]];
  }

  template <class Work>
  void for_packs(Work work) const {
    for (int cell = 0, end = cells(); cell < end; cell += kLanes) work(cell);
  }

  // u = Σf + δt S/2, with what is known of S from the step before.
  LBNR_FLATTEN void sum_populations(RowIndex at) const {
    const d3q6::Site sites(state_.populations, at);
    const double half_step = step_ / 2;
    for (int field : all_fields_) {
      double* u = state_.values[at][field];
      if (role(field) == Role::kStreamed) {
        const d3q6::Site f = sites.of(state_.streamed.slot[field]);
        const double* source = previous(at, field);
        for_packs([&](int i) { store(u + i, f.total(i) + half_step * load(source + i)); });
        continue;
      }
      const double* resting = state_.resting[at][state_.local.slot[field]];
      if (role(field) == Role::kLagged) {
        const double* source = previous(at, field);
        for_packs([&](int i) { store(u + i, load(resting + i) + half_step * load(source + i)); });
      } else {
        for_packs([&](int i) { store(u + i, load(resting + i)); });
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
      double* old = role(field) == Role::kLagged ? previous(at, field) : nullptr;
      for_packs([&](int i) {
        const Pack lagged = old ? load(terms.lagged[field] + i) : Pack{};
        const Pack catching_up = old ? lagged - load(old + i) : Pack{};
        // After a projection ũ is out of date, and follows from u instead.
        store(resting + i, projects ? load(u + i) + step / 2 * (load(source + i) + catching_up)
                                    : load(resting + i) + step * load(source + i));
        if (old) store(old + i, lagged);
      });
    }
  }

  LBNR_FLATTEN void collide_and_stream(RowIndex at, const Neighbourhood& around) const {
    const d3q6::Site sites(state_.populations, at);
    double* strength = strength_.row().cells;
    if (damping_ > 0) system_.field_strength(state_.values[at], strength);
    for (int slot = 0; slot < state_.streamed.size(); ++slot) {
      const int field = state_.streamed.fields[slot];
      if (damping_ > 0)
        collide<true>(sites.of(slot), around.of(slot), at, field, strength);
      else
        collide<false>(sites.of(slot), around.of(slot), at, field, strength);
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
               const double* strength) const {
    const double* values = state_.values[at][field];
    double* old_source = previous(at, field);
    const double half_step = step_ / 2, courant = courant_;
    for_packs([&](int cell) {
      const Pack source = terms.source(cell);
      // What Σf must be, if `couple` has moved u. The difference is shared evenly.
      const Pack total = load(values + cell) - half_step * load(old_source + cell);
      const Pack actual = f.total(cell);
      const Pack shared = (actual + total) * (1.0 / 6) + half_step / 3 * source;
      store(old_source + cell, source);
      Vector even = vector([&](int) { return shared; });
      Vector odd = vector([&](int k) { return courant * terms.flux(k, cell); });
      if constexpr (kDamped) {
        // Takes away a part of h = f − f_eq + δx c·∇f_eq / 2, which only the lattice's own modes
        // have.
        const Pack part = damping_ * load(strength + cell);
        const d3q6::Lag lag = d3q6::spatial_lag(values, strides_, terms, cell, courant);
        const Pack mean = actual * (1.0 / 6) + sum([&](int k) { return lag.even(k); }) * (1.0 / 3);
        for_axes([&](int k) {
          const Pack ahead = f.get(forward(k), cell), behind = f.get(backward(k), cell);
          even.entries[k] += part * (0.5 * (ahead + behind) + lag.even(k) - mean);
          odd.entries[k] += part * (0.5 * (ahead - behind - odd(k)) + lag.odd(k));
        });
      }
      for_axes([&](int k) {
        f.set(forward(k), cell, even(k) + odd(k) - f.get(forward(k), cell));
        f.set(backward(k), cell, even(k) - odd(k) - f.get(backward(k), cell));
      });
    });
  }

  void start_local(RowIndex at, const Terms& terms, Row ahead) const {
    for (int field : state_.local.fields) {
      double* resting = state_.resting[at][state_.local.slot[field]];
      for_packs([&](int i) {
        const Pack u = load(state_.values[at][field] + i);
        const Pack source = role(field) == Role::kHeld ? Pack{} : load(terms.source[field] + i);
        store(resting + i, u - step_ / 2 * source);
        store(ahead[field] + i, u + step_ * source);
        if (role(field) == Role::kLagged)
          store(previous(at, field) + i, load(terms.lagged[field] + i));
      });
    }
  }

  void start_streamed(RowIndex at, const Neighbourhood& around, Row ahead) const {
    for (int slot = 0; slot < state_.streamed.size(); ++slot) {
      const int field = state_.streamed.fields[slot];
      const d3q6::Site f = d3q6::Site(state_.populations, at).of(slot);
      const Neighbourhood terms = around.of(slot);
      const double* values = state_.values[at][field];
      for_packs([&](int cell) {
        const d3q6::Lag lag = d3q6::spatial_lag(values, strides_, terms, cell, courant_);
        const Pack source = terms.source(cell);
        // This is δt ∂_t u, since δt ∂_k F^k = C δ_k F^k.
        const Pack change = step_ * source - 4 * sum([&](int k) { return lag.even(k); });
        const Pack shared = (load(values + cell) - change / 2) / 6;
        for_axes([&](int k) {
          const Pack odd = 0.75 * courant_ * terms.flux(k, cell) - lag.odd(k);
          f.set(forward(k), cell, shared - lag.even(k) + odd);
          f.set(backward(k), cell, shared - lag.even(k) - odd);
        });
        store(previous(at, field) + cell, source);
        store(ahead[field] + cell, load(values + cell) + change);
      });
    }
  }

  // Completes C F/2 − C (F_ahead − F)/4.
  void subtract_flux_ahead(RowIndex at, const Neighbourhood& around) const {
    for (int slot = 0; slot < state_.streamed.size(); ++slot) {
      const d3q6::Site f = d3q6::Site(state_.populations, at).of(slot);
      for_packs([&](int cell) {
        for_axes([&](int k) {
          const Pack odd = 0.25 * courant_ * around.of(slot).flux(k, cell);
          f.set(forward(k), cell, f.get(forward(k), cell) - odd);
          f.set(backward(k), cell, f.get(backward(k), cell) + odd);
        });
      });
    }
  }

  const double damping_;
  const PerAxis<std::ptrdiff_t> strides_;
  Sweep sweep_;
  Filter filter_;
  Radiation radiation_;
  Workspace strength_;
};

}  // namespace

std::unique_ptr<Scheme> make_over_relaxed(const Block& block, const System& system,
                                          const SchemeSettings& settings) {
  return std::make_unique<OverRelaxed>(block, system, settings);
}

}  // namespace lbnr
