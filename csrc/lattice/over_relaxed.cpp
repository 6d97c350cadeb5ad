// The over-relaxed scheme: D3Q6 at a relaxation rate of 2 for the fields that have a flux, and one
// resting population ũ for each of the others. docs/scheme.md derives it.
#include "lattice/collision.hpp"
#include "lattice/filter.hpp"
#include "lattice/start.hpp"

namespace lbnr {
namespace {

class OverRelaxed final : public Scheme {
 public:
  OverRelaxed(const Block& block, const System& system, const SchemeSettings& settings)
      : Scheme(block, system, settings.courant,
               State(
                   block, system.fields(), d3q6::velocities(),
                   [](Role role) { return role == Role::kStreamed; },
                   settings.phase_correction && !system.projects(), settings.extrapolate_sources)),
        rebuild_every_(settings.rebuild_every),
        sweep_(block, system, state_),
        sharpening_(block, state_),
        filter_((rebuild_every_ > 0 ? make_split_filter : make_summed_filter)(
            block, system.fields(), state_, settings.dissipation * settings.courant)),
        radiation_(block, system.fields(), state_, settings.courant),
        inflow_(block, state_, settings.courant),
        collision_(block, system, state_, radiation_, inflow_, settings, sharpening_.uptake()),
        scratch_(block, int(all_fields_.size())) {
    for (int field : all_fields_)
      (role(field) == Role::kHeld ? held_fields_ : evolved_fields_).push_back(field);
    if (!sweep_.stays_inside() || settings.damping > 0) return;
    std::vector<Field> leading = system.fields();
    leading.resize(differentiated_span(leading));
    gradient_ghosts_.emplace(block, mirrors_of(parities_of(leading)), block.order / 2,
                             GhostFiller::kNoCorners);
  }

  void start() override {
    build_populations(Start::kFresh);
    // Now that the changes are known, a rebuild gains an order in time.
    if (sharpening_.needed() && state_.keeps_changes) build_populations(Start::kRebuild);
  }

  void step(long long iteration, bool last) override {
    if (rebuilds_at(iteration)) build_populations(Start::kRebuild);
    sweep_.run(
        Sweep::kStep, [&](RowIndex at, const Terms& terms) { collision_.collide_local(at, terms); },
        [&](RowIndex at, const Neighbourhood& around, Lookahead& lookahead) {
          collision_.collide_and_stream(at, around, lookahead);
        });
    state_.populations.stream_across_rows();
    std::swap(state_.changes[0], state_.changes[1]);
    filter_->apply(iteration + 1);
    if (sharpening_.needed()) sum_blurred();
    const bool only_swept = !last && !rebuilds_at(iteration + 1) && gradient_ghosts_;
    find_values(sharpening_.needed() ? Sums::kBlurred : Sums::kPopulations, sponge,
                only_swept ? *gradient_ghosts_ : ghosts_);
  }

  void take_moments() override { find_values(Sums::kPopulations, nullptr, ghosts_); }

  LBNR_FLATTEN void adopt(RowIndex at, Row wanted, const Real* share, bool retaken) override {
    // After a projection the collision looks for changes in the values anyway.
    const bool at_once = retaken || !system_.projects();
    const Real uptake = sharpening_.uptake(), rest = (1 - uptake) * (2 / step_);
    const Row values = state_.values[at];
    const d3q6::Site sites(state_.populations, at);
    block_.for_packs([&](int cell) {
      const Pack part = load(share + cell);
      if (!any(part > 0)) return;
      const Mask driven = block_.driven(at, cell) & (part > 0), moved = (part > 0) & ~driven;
      for (int field : evolved_fields_) {
        const Pack u = load(values[field] + cell), goal = load(wanted[field] + cell);
        const Pack change = moved ? part * (goal - u) : Pack{};
        store(values[field] + cell, driven ? goal : u + change);
        if (!at_once) continue;
        const int slot = state_.streamed.slot[field];
        if (slot >= 0) sites.of(slot).share(cell, uptake * change);
        Real* spare = state_.spare(at, field) + cell;
        store(spare, load(spare) + (slot < 0 ? change : rest * change));
      }
    });
  }

 private:
  // Where the streamed fields come from. Sharpening leaves its excess in the previous source, so
  // that from then on the populations give the same fields.
  enum class Sums { kPopulations, kBlurred };

  Role role(int field) const { return system_.fields()[field].role; }

  bool rebuilds_at(long long iteration) const {
    return rebuild_every_ > 0 && iteration > 0 && iteration % rebuild_every_ == 0;
  }

  void build_populations(Start kind) {
    start_populations(kind, block_, system_, state_, sweep_, inflow_, sharpening_, ghosts_,
                      courant_);
    // With a projection ũ follows from u. Otherwise it must be what gives u.
    if (system_.projects()) return;
    block_.for_rows([&](RowIndex at) {
      const Row found = scratch_.row(), values = state_.values[at];
      Lookahead none;
      sum_streamed(at, found, none);
      sum_local(at, found);
      for (int field : held_fields_) std::copy_n(values[field], block_.cells(kCell), found[field]);
      couple(at, found, none);
      for (int field : state_.local.fields) {
        if (role(field) == Role::kHeld) continue;
        Real* resting = state_.spare(at, field);
        block_.for_packs([&](int i) {
          store(resting + i,
                load(resting + i) + (load(values[field] + i) - load(found[field] + i)));
        });
      }
    });
  }

  // Passes over memory take turns in direction, so each begins with what is still in cache.
  void sum_blurred() {
    const auto add_up = [&](RowIndex at) LBNR_FLATTEN {
      const RowIndex next = block_.row_before(at);
      Lookahead lookahead;
      look_ahead_of_sums(next, lookahead);
      lookahead.add(sharpening_.blurred()[next], state_.streamed.size());
      const Row blurred = sharpening_.blurred()[at];
      const d3q6::Site sites(state_.populations, at);
      for (int slot = 0; block_.driven_depth(at) <= 0 && slot < state_.streamed.size(); ++slot)
        sum_populations(at, slot, sites, blurred[slot], lookahead);
      radiation_.restore_streamed(at, blurred);
      if (sponge) sponge->drive(at, state_.streamed, blurred);
      sharpening_.finish_row(at);
    };
    block_.for_rows(add_up, 0, true);
    sharpening_.finish();
  }

  void find_values(Sums sums, Sponge* pulling, GhostFiller& ghosts) {
    const bool backwards = sums == Sums::kPopulations;
    const auto find = [&](RowIndex at) LBNR_FLATTEN {
      const Row values = state_.values[at];
      Lookahead lookahead;
      look_ahead(backwards ? block_.row_before(at) : block_.row_after(at), sums, lookahead);
      if (block_.driven_depth(at) > 0) {
        for (int field : held_fields_) block_.copy_row(state_.spare(at, field), values[field]);
      } else {
        const bool keep_driven = block_.has_sponge && !pulling;
        if (keep_driven) copy_driven(at, values, scratch_.row());
        if (sums == Sums::kBlurred)
          sharpen(at, values, lookahead);
        else
          sum_streamed(at, values, lookahead);
        sum_local(at, values);
        couple(at, values, lookahead);
        radiation_.restore(at);
        if (keep_driven) copy_driven(at, scratch_.row(), values);
      }
      if (pulling) pulling->pull(at);
      inspect(at, all_fields_);
      ghosts.fill_ends(values);
    };
    block_.for_rows(find, 0, backwards);
    ghosts.fill_rest(state_.values);
  }

  __attribute__((noinline)) void copy_driven(RowIndex at, Row from, Row to) const {
    block_.for_packs([&](int cell) {
      const Mask driven = block_.driven(at, cell);
      for (int field : evolved_fields_)
        store(to[field] + cell, driven ? load(from[field] + cell) : load(to[field] + cell));
    });
  }

  // The phase correction takes away the scheme's δt² error, which is the same as adding δt² ∂_t²u /
  // 6 to the streamed fields and taking the local fields' source δt/6 early. The changes c1 and c2
  // of the last two steps give both; with c1 − 2 c2 for the second, their lags cancel and damp
  // nothing.
  void couple(RowIndex at, Row out, Lookahead& lookahead) const {
    if (!state_.keeps_changes) return system_.couple(out, at, step_ / 2, step_ / 2, lookahead);
    add_changes(at, out, 2.0 / 6, -3.0 / 6);
    system_.couple(out, at, step_ / 3, step_ / 2, lookahead);
    add_changes(at, out, -1.0 / 6, 2.0 / 6);
  }

  void look_ahead_of_sums(RowIndex next, Lookahead& lookahead) const {
    const int slots = state_.streamed.size();
    for (int v = 0; v < d3q6::kCount; ++v) lookahead.add(state_.populations(v, next), slots);
    const Row previous = state_.previous[next];
    lookahead.add(previous.from(state_.previous.components() - slots), slots);
  }

  void look_ahead(RowIndex next, Sums sums, Lookahead& lookahead) const {
    const int slots = state_.streamed.size();
    if (sums == Sums::kBlurred)
      lookahead.add(sharpening_.blurred()[{next.plane + flux_reach(block_.order), next.row}],
                    slots);
    else
      for (int v = 0; v < d3q6::kCount; ++v) lookahead.add(state_.populations(v, next), slots);
    for (const Storage* array : {&state_.previous, &state_.values, &state_.resting})
      lookahead.add((*array)[next], array->components());
    for (const Storage& array : state_.changes) lookahead.add(array[next], array.components());
  }

  void add_changes(RowIndex at, Row out, Real last_weight, Real before_weight) const {
    for (int slot = 0; slot < state_.streamed.size(); ++slot) {
      const Real *last = state_.changes[0][at][slot], *before = state_.changes[1][at][slot];
      Real* u = out[state_.streamed.fields[slot]];
      block_.for_packs([&](int i) {
        store(u + i,
              load(u + i) + (last_weight * load(last + i) + before_weight * load(before + i)));
      });
    }
  }

  // U = Σf + δt S/2, with S from the step before.
  void sum_populations(RowIndex at, int slot, const d3q6::Site& sites, Real* out,
                       Lookahead& lookahead) const {
    const d3q6::Site f = sites.of(slot);
    const Real* source = state_.previous_source(at, state_.streamed.fields[slot]);
    const Real half_step = step_ / 2;
    block_.for_packs([&](int i) {
      lookahead.fetch();
      store(out + i, f.total(i) + half_step * load(source + i));
    });
  }

  void sum_streamed(RowIndex at, Row out, Lookahead& lookahead) const {
    const d3q6::Site sites(state_.populations, at);
    for (int slot = 0; slot < state_.streamed.size(); ++slot)
      sum_populations(at, slot, sites, out[state_.streamed.fields[slot]], lookahead);
  }

  // u = M U
  void sharpen(RowIndex at, Row out, Lookahead& lookahead) const {
    Real *excess = scratch_.row()[0], *interior = scratch_.row()[1];
    radiation_.mark_interior(at, interior);
    if (block_.has_sponge)
      block_.for_packs(
          [&](int i) { store(interior + i, block_.driven(at, i) ? Pack{} : load(interior + i)); });
    const Real per_half_step = 2 / step_;
    for (int slot = 0; slot < state_.streamed.size(); ++slot) {
      const int field = state_.streamed.fields[slot];
      const Real* blurred = sharpening_.blurred()[at][slot];
      Real *u = out[field], *source = state_.previous_source(at, field);
      sharpening_.excess(at, slot, excess);
      block_.for_packs([&](int i) {
        lookahead.fetch();
        const Pack more = load(interior + i) != 0 ? load(excess + i) : Pack{};
        store(u + i, load(blurred + i) + more);
        store(source + i, load(source + i) + per_half_step * more);
      });
    }
  }

  // ũ + δt S/2, with what is known of S from the step before.
  void sum_local(RowIndex at, Row out) const {
    const Real half_step = step_ / 2;
    for (int slot = 0; slot < state_.local.size(); ++slot) {
      const int field = state_.local.fields[slot];
      const Real* resting = state_.resting[at][slot];
      Real* u = out[field];
      if (role(field) == Role::kLagged) {
        const Real* source = state_.previous_source(at, field);
        block_.for_packs(
            [&](int i) { store(u + i, load(resting + i) + half_step * load(source + i)); });
      } else {
        block_.for_packs([&](int i) { store(u + i, load(resting + i)); });
      }
    }
  }

  const int rebuild_every_;
  std::vector<int> evolved_fields_, held_fields_;
  Sweep sweep_;
  Sharpening sharpening_;
  const std::unique_ptr<Filter> filter_;
  Radiation radiation_;
  Inflow inflow_;
  Collision collision_;
  // A small periodic block is mostly ghost cells. Between steps it fills only those of gradients.
  std::optional<GhostFiller> gradient_ghosts_;
  Workspace scratch_;
};

}  // namespace

std::unique_ptr<Scheme> make_over_relaxed(const Block& block, const System& system,
                                          const SchemeSettings& settings) {
  return std::make_unique<OverRelaxed>(block, system, settings);
}

}  // namespace lbnr
