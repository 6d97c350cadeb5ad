#include "lattice/start.hpp"

#include "lattice/d3q6.hpp"

namespace lbnr {
namespace {

using d3q6::backward;
using d3q6::forward;

// Between the sweeps the estimate lies in arrays that can be restored, so this takes no memory.
struct Builder {
  const Block& block;
  const System& system;
  const State& state;
  const Sharpening& sharpening;
  const bool fresh;
  const Real courant, step;

  Role role(int field) const { return system.fields()[field].role; }

  void swap_with_ahead(RowIndex at) const {
    for (int f = 0; f < int(system.fields().size()); ++f) {
      Real *ahead = state.spare(at, f), *u = state.values[at][f];
      block.for_packs([&](int i) {
        const Pack other = load(ahead + i);
        store(ahead + i, load(u + i));
        store(u + i, other);
      });
    }
  }

  // Puts the total that each field's populations should have into the first of them.
  void save_totals(RowIndex at) const {
    const d3q6::Site sites(state.populations, at);
    for (int slot = 0; slot < state.streamed.size(); ++slot) {
      const int field = state.streamed.fields[slot];
      const Real *u = state.values[at][field], *source = state.previous_source(at, field);
      const d3q6::Site f = sites.of(slot);
      block.for_packs([&](int i) {
        const Pack wanted =
            load(u + i) - step / 2 * load(source + i) - state.phase_correction(at, slot, i);
        f.set(0, i, f.total(i) + sharpening.uptake() * (wanted - f.total(i)));
      });
    }
  }

  void estimate_local(RowIndex at, const Terms& terms) const {
    for (int slot = 0; slot < state.local.size(); ++slot) {
      const int field = state.local.fields[slot];
      if (role(field) == Role::kHeld) continue;
      const Real *u = state.values[at][field], *source = terms.local_source(slot);
      Real* ahead = state.spare(at, field);
      block.for_packs([&](int i) { store(ahead + i, load(u + i) + step * load(source + i)); });
      if (!fresh || role(field) != Role::kLagged) continue;
      std::copy_n(terms.lagged(slot), block.cells(kCell), state.previous_source(at, field));
      if (state.keeps_trends) std::fill_n(state.trend(at, field), block.cells(kCell), 0);
    }
  }

  // ∂_t f_eq comes with a factor 1 − δ_k²/4. This is the even part of what its δ_k² adds.
  Vector bend(const Real* u) const {
    const auto strides = strides_of(block, state.values);
    return vector([&](int k) {
      return (load(u + strides[k]) + load(u - strides[k]) - 2 * load(u)) * Real(1.0 / 48);
    });
  }

  template <int kReach>
  LBNR_FLATTEN void use_terms_now(RowIndex at, const Neighbourhood& around) const {
    const Storage& blurred = kReach > 1 ? sharpening.blurred() : state.values;
    const auto strides = strides_of(block, blurred);
    const d3q6::Site sites(state.populations, at);
    for (int slot = 0; slot < state.streamed.size(); ++slot) {
      const int field = state.streamed.fields[slot];
      const d3q6::Site f = sites.of(slot);
      const Neighbourhood terms = around.of(slot);
      const Real *u = state.values[at][field], *carried = blurred[at][kReach > 1 ? slot : field];
      Real* ahead = state.spare(at, field);
      block.for_packs([&](int cell) {
        const d3q6::Lag lag = d3q6::spatial_lag<kReach>(carried, strides, terms, cell, courant);
        const Pack gain = step * terms.source<kReach>(cell);
        const Pack total = fresh ? load(carried + cell) - 0.5 * gain : f.get(0, cell);
        const Vector bent = bend(u + cell);
        const Vector even = vector([&](int k) { return -lag.even(k) - bent(k); });
        const Pack shared = (total - 2 * sum(even)) * Real(1.0 / 6);
        for_axes([&](int k) {
          const Pack flux = 0.75 * terms.flux<kReach>(k, cell) - terms.flux_bend(k, cell) / 16;
          const Pack odd = courant * flux - lag.odd(k);
          f.set(forward(k), cell, shared + even(k) + odd);
          f.set(backward(k), cell, shared + even(k) - odd);
        });
        store(ahead + cell, load(u + cell) + gain - 4 * sum(lag.even));
        if (fresh && state.keeps_trends)
          store(state.trend(at, field) + cell, terms.source<kReach>(cell));
        if (fresh && state.keeps_changes)
          store(state.changes[0][at][slot] + cell, terms.change<kReach>(cell, step, courant));
      });
    }
  }

  // Completes the time derivatives, and at a fresh start extrapolates the changes into the past.
  template <int kReach>
  LBNR_FLATTEN void use_terms_ahead(RowIndex at, const Neighbourhood& around) const {
    const d3q6::Site sites(state.populations, at);
    for (int slot = 0; slot < state.streamed.size(); ++slot) {
      const d3q6::Site f = sites.of(slot);
      const Neighbourhood terms = around.of(slot);
      const Real* u = state.values[at][state.streamed.fields[slot]];
      block.for_packs([&](int cell) {
        const Vector bent = bend(u + cell);
        Pack shared = sum(bent) * Real(1.0 / 3);
        if (fresh && state.keeps_changes) {
          const Column last{state.changes[0][at], cell}, before{state.changes[1][at], cell};
          const Pack curve = terms.change<kReach>(cell, step, courant) - last[slot];
          before.set(slot, last[slot] - 2 * curve);
          last.set(slot, last[slot] - curve);
          shared += curve * Real(1.0 / 36);
        }
        for_axes([&](int k) {
          const Pack flux = 0.25 * terms.flux<kReach>(k, cell) - terms.flux_bend(k, cell) / 16;
          f.set(forward(k), cell, f.get(forward(k), cell) + (bent(k) - shared) - courant * flux);
          f.set(backward(k), cell, f.get(backward(k), cell) + (bent(k) - shared) + courant * flux);
        });
      });
    }
  }

  // ũ = u − δt S/2, and for a streamed field the S that makes its moments give u.
  void settle(RowIndex at) const {
    const d3q6::Site sites(state.populations, at);
    for (int field = 0; field < int(system.fields().size()); ++field) {
      const int slot = state.streamed.slot[field];
      const Real* u = state.values[at][field];
      Real* kept = state.spare(at, field);
      if (slot >= 0) {
        const d3q6::Site f = sites.of(slot);
        block.for_packs([&](int i) {
          store(kept + i,
                2 / step * (load(u + i) - f.total(i) - state.phase_correction(at, slot, i)));
        });
      } else if (role(field) != Role::kHeld) {
        block.for_packs(
            [&](int i) { store(kept + i, load(u + i) - 0.5 * (load(kept + i) - load(u + i))); });
      } else if (fresh) {
        std::copy_n(u, block.cells(kCell), kept);
      }
    }
  }
};

}  // namespace

void start_populations(Start kind, const Block& block, const System& system, const State& state,
                       const Sweep& sweep, const Inflow& inflow, Sharpening& sharpening,
                       GhostFiller& ghosts, Real courant) {
  const bool fresh = kind == Start::kFresh;
  const Builder builder{block, system, state, sharpening, fresh, courant, courant * block.spacing};
  if (!fresh) block.for_rows([&](RowIndex at) { builder.save_totals(at); });
  // The odd lag acts on U − δt² ∂_t²U / 4, and the phase correction has added δt² ∂_t²U / 6.
  if (sharpening.needed()) sharpening.blur(fresh ? 0 : -2.5);
  const auto swap_with_ahead = [&](auto and_then) {
    block.for_rows([&](RowIndex at) {
      builder.swap_with_ahead(at);
      and_then(at);
      ghosts.fill_ends(state.values[at]);
    });
    ghosts.fill_rest(state.values);
  };
  with_flux_reach(block, [&](auto reach) {
    sweep.run(
        Sweep::kStart, [&](RowIndex at, const Terms& terms) { builder.estimate_local(at, terms); },
        [&](RowIndex at, const Neighbourhood& around, Lookahead&) {
          inflow.overriding(Inflow::kStartNow, at, around,
                            [&] { builder.use_terms_now<reach>(at, around); });
        });
    swap_with_ahead([](RowIndex) {});
    sweep.run(
        Sweep::kStart, [](RowIndex, const Terms&) {},
        [&](RowIndex at, const Neighbourhood& around, Lookahead&) {
          inflow.overriding(Inflow::kStartAhead, at, around,
                            [&] { builder.use_terms_ahead<reach>(at, around); });
        });
  });
  swap_with_ahead([&](RowIndex at) { builder.settle(at); });
}

}  // namespace lbnr
