#include "lattice/start.hpp"

#include "lattice/d3q6.hpp"

namespace lbnr {
namespace {

using d3q6::backward;
using d3q6::forward;

// Between the sweeps the estimate lies in arrays that have no use yet, so the start takes no
// memory.
struct Start {
  const Block& block;
  const std::vector<Field>& fields;
  const State& state;
  const double courant, step;

  double* ahead(RowIndex at, int field) const {
    const int slot = state.local.slot[field];
    return slot >= 0 ? state.resting[at][slot] : state.previous_source(at, field);
  }

  void swap_with_ahead(RowIndex at) const {
    for (int f = 0; f < int(fields.size()); ++f)
      std::swap_ranges(ahead(at, f), ahead(at, f) + block.cells(kCell), state.values[at][f]);
  }

  void estimate_local(RowIndex at, const Terms& terms) const {
    for (int field : state.local.fields)
      block.for_packs([&](int i) {
        const Role role = fields[field].role;
        if (role == Role::kHeld) return;
        const Pack source = load(terms.source[field] + i);
        store(ahead(at, field) + i, load(state.values[at][field] + i) + step * source);
        if (role == Role::kLagged)
          store(state.previous_source(at, field) + i, load(terms.lagged[field] + i));
      });
  }

  // Calls work(slot, populations, terms, cell) for each streamed field.
  template <class Work>
  void for_streamed(RowIndex at, const Neighbourhood& around, Work work) const {
    for (int slot = 0; slot < state.streamed.size(); ++slot) {
      const d3q6::Site f = d3q6::Site(state.populations, at).of(slot);
      block.for_packs([&](int cell) { work(slot, f, around.of(slot), cell); });
    }
  }

  void estimate_streamed(RowIndex at, const Neighbourhood& around) const {
    const auto strides = d3q6::strides_of(block, state.values);
    for_streamed(at, around, [&](int slot, d3q6::Site f, Neighbourhood terms, int cell) {
      const int field = state.streamed.fields[slot];
      const double* values = state.values[at][field];
      const d3q6::Lag lag = d3q6::spatial_lag(values, strides, terms, cell, courant);
      const Pack change = terms.change(cell, step, courant);
      const Pack shared = (load(values + cell) - change / 2) / 6;
      for_axes([&](int k) {
        const Pack odd = 0.75 * courant * terms.flux(k, cell) - lag.odd(k);
        f.set(forward(k), cell, shared - lag.even(k) + odd);
        f.set(backward(k), cell, shared - lag.even(k) - odd);
      });
      store(ahead(at, field) + cell, load(values + cell) + change);
      if (state.keeps_changes) store(state.changes[0][at][slot] + cell, change);
    });
  }

  // Completes C F/2 − C (F_ahead − F)/4, and extrapolates the changes into the past.
  void use_terms_ahead(RowIndex at, const Neighbourhood& around) const {
    for_streamed(at, around, [&](int slot, d3q6::Site f, Neighbourhood terms, int cell) {
      Pack shared{};
      if (state.keeps_changes) {
        const Column last{state.changes[0][at], cell}, before{state.changes[1][at], cell};
        const Pack bend = terms.change(cell, step, courant) - last[slot];
        before.set(slot, last[slot] - 2 * bend);
        last.set(slot, last[slot] - bend);
        shared = bend / 36;
      }
      for_axes([&](int k) {
        const Pack odd = 0.25 * courant * terms.flux(k, cell);
        f.set(forward(k), cell, f.get(forward(k), cell) - shared - odd);
        f.set(backward(k), cell, f.get(backward(k), cell) - shared + odd);
      });
    });
  }

  // ũ = u − δt S/2, and for a streamed field the S that makes its moments give u.
  void settle(RowIndex at) const {
    for (int field = 0; field < int(fields.size()); ++field) {
      const int slot = state.streamed.slot[field];
      double* kept = ahead(at, field);
      block.for_packs([&](int i) {
        const Pack u = load(state.values[at][field] + i);
        if (fields[field].role == Role::kHeld) return store(kept + i, u);
        if (slot < 0) return store(kept + i, u - (load(kept + i) - u) / 2);
        Pack rest = u - d3q6::Site(state.populations, at).of(slot).total(i);
        if (state.keeps_changes)
          rest -= (load(state.changes[0][at][slot] + i) - load(state.changes[1][at][slot] + i)) / 6;
        store(kept + i, 2 / step * rest);
      });
    }
  }
};

}  // namespace

void start_populations(const Block& block, const System& system, const State& state,
                       const Sweep& sweep, GhostFiller& ghosts, double courant) {
  const Start start{block, system.fields(), state, courant, courant * block.spacing};
  const auto swap_with_ahead = [&] {
    block.for_rows([&](RowIndex at) { start.swap_with_ahead(at); });
    ghosts.fill(state.values);
  };
  sweep.run([&](RowIndex at, const Terms& terms) { start.estimate_local(at, terms); },
            [&](RowIndex at, const Neighbourhood& around, Lookahead&) {
              start.estimate_streamed(at, around);
            });
  swap_with_ahead();
  sweep.run([](RowIndex, const Terms&) {}, [&](RowIndex at, const Neighbourhood& around,
                                               Lookahead&) { start.use_terms_ahead(at, around); });
  swap_with_ahead();
  block.for_rows([&](RowIndex at) { start.settle(at); });
}

}  // namespace lbnr
