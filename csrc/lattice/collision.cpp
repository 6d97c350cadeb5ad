#include "lattice/collision.hpp"

namespace lbnr {
namespace {

class OverRelaxedCollision final : public Collision {
 public:
  OverRelaxedCollision(const Distributions& set, Real uptake)
      : set_(set),
        uptake_(uptake),
        extra_(set.projected                 ? Extra::kProjection
               : set.history.keeps_changes() ? Extra::kChanges
                                             : Extra::kNone) {}

  // ũ ← ũ + δt S
  LBNR_FLATTEN void collide_local(RowIndex at, const RowTerms& terms) const override {
    const Real step = set_.step;
    const bool projected = set_.projected;
    const Row values = set_.values(at), resting = set_.resting[at];
    for (int field = 0; field < set_.locals; ++field) {
      if (set_.held(field)) continue;
      const bool lags = set_.fields[field].role == Role::kLagged;
      const Real *u = values[field], *source = terms.local_source(field);
      const Real* lagged = terms.lagged(field);
      Real* own = resting[field];
      Real* predicted = lags ? set_.history.predicted(at, field) : nullptr;
      Real* mean = lags ? set_.history.mean(at, field) : nullptr;
      terms.lookahead->fetch();
      set_.block.for_packs([&](int i) {
        const Pack miss =
            lags ? History::learn_lagged(load(lagged + i), predicted + i, mean ? mean + i : mean)
                 : Pack{};
        // After a projection ũ is out of date, and follows from u instead.
        store(own + i, projected ? load(u + i) + step / 2 * (load(source + i) + miss)
                                 : load(own + i) + step * load(source + i));
      });
    }
  }

  void collide_streamed(RowIndex at, const Neighbourhood& around,
                        Lookahead& lookahead) const override {
    with_flux_reach(set_.block, [&](auto reach) {
      with_constant<0, 2>(int(extra_), [&](auto extra) {
        collide<reach, Extra(extra.value)>(at, around, lookahead);
      });
    });
  }

 private:
  // What a run does after the collision proper. No run both projects and keeps changes.
  enum class Extra { kNone, kProjection, kChanges };

  // f* = 2 f_eq − f, with f_eq built on U = Σf + δt S/2 from the new source. Rows are short, so the
  // fields and their Packs make one loop, which is set up once.
  template <int kReach, Extra kExtra>
  LBNR_FLATTEN __attribute__((noinline)) void collide(RowIndex at, const Neighbourhood& around,
                                                      Lookahead& lookahead) const {
    using d3q6::backward;
    using d3q6::forward;
    const d3q6::Site f = set_.sites(at);
    const Row values = set_.streamed_values(at);
    const Real* u = values.cells;
    Real* const predicted = set_.history.predicted_streamed(at).cells;
    Real* const changes = set_.history.new_changes(at).cells;
    Real* const means = set_.history.means(at).cells;
    const Real step = set_.step, half_step = step / 2, courant = set_.courant, share = uptake_ / 6;
    const Neighbourhood terms = around;
    const std::ptrdiff_t field_terms = RowTerms::kStreamed * terms.centre.pitch;
    const int cells = set_.block.cells(kCell);
    const std::ptrdiff_t end = f.pitch * set_.streamed;
    for (std::ptrdiff_t own = 0, term = 0, cell = 0; own < end;) {
      lookahead.fetch();
      const Pack source = terms.source<kReach>(term), total = f.total(own);
      Pack shared = third_of(total) + half_step / 3 * source;
      // How far a projection has moved u is shared evenly among the populations.
      if constexpr (kExtra == Extra::kProjection)
        shared += share * (load(u + cell) - half_step * load(predicted + own) - total);
      if constexpr (kExtra == Extra::kChanges)
        store(changes + own, step * source - courant * terms.divergence(term));
      const Vector odd = vector([&](int k) { return courant * terms.flux<kReach>(k, term); });
      const Vector ahead = vector([&](int k) { return shared + odd(k) - f.get(forward(k), own); });
      const Vector behind =
          vector([&](int k) { return shared - odd(k) - f.get(backward(k), own); });
      History::learn_streamed(source, predicted + own, means ? means + own : means);
      for_axes(
          [&](int k) { f.set(forward(k), own, ahead(k)), f.set(backward(k), own, behind(k)); });
      own += kLanes, term += kLanes, cell += kLanes;
      if (cell < cells) continue;
      own += f.pitch - cell, term += field_terms - cell, cell = 0, u += values.pitch;
    }
  }

  const Distributions& set_;
  const Real uptake_;
  const Extra extra_;
};

}  // namespace

std::unique_ptr<Collision> make_over_relaxed_collision(const Distributions& set, Real uptake) {
  return std::make_unique<OverRelaxedCollision>(set, uptake);
}

}  // namespace lbnr
