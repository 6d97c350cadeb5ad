#include "lattice/sharpening.hpp"

#include "lattice/neighbourhood.hpp"

namespace lbnr {

Sharpening::Sharpening(const Block& block, const State& state)
    : block_(block),
      state_(state),
      blurred_(block, needed() ? state.streamed.size() : 0, Ghosts::kWith),
      ghosts_(block, mirrors_of(state.streamed.parities), block.order / 2, GhostFiller::kNoCorners),
      step_ghosts_(block, mirrors_of(state.streamed.parities), flux_reach(block.order),
                   GhostFiller::kNoCorners) {
  step_ghosts_.limit_coarse_faces(flux_reach(block.order) - kDrivenCells);
}

LBNR_FLATTEN void Sharpening::excess(RowIndex at, int slot, Real* out) const {
  const Real* row = blurred_[at][slot];
  const PerAxis<std::ptrdiff_t> strides = strides_of(block_, blurred_);
  with_constant<2, kLongestFluxReach>(flux_reach(block_.order), [&](auto reach) {
    constexpr Weights kWeights = even_series(-1.0 / 12, 1.0 / 48, reach > 2 ? -1.0 / 192 : 0);
    block_.for_packs([&](int cell) {
      const Real* u = row + cell;
      const Pack twice = 2 * load(u);
      store(out + cell, sum_over_reach<reach>([&](int d) {
              return kWeights[d - 1] * sum([&](int k) {
                       return load(u + d * strides[k]) + load(u - d * strides[k]) - twice;
                     });
            }));
    });
  });
}

// Each round of U ← U + (u − M U)/g is exact for the waves that M multiplies by g. Rounds at g = 1
// give the order, and the others keep the shortest waves from growing.
void Sharpening::blur(Real weight) {
  const int slots = state_.streamed.size();
  const auto field = [&](RowIndex at, int slot, int cell) {
    return load(state_.values[at][state_.streamed.fields[slot]] + cell) +
           weight * state_.phase_correction(at, slot, cell);
  };
  const auto spare = [&](RowIndex at, int slot) {
    return state_.spare(at, state_.streamed.fields[slot]);
  };
  const auto take = [&](auto source) {
    block_.for_rows([&](RowIndex at) LBNR_FLATTEN {
      for (int slot = 0; slot < slots; ++slot) {
        Real* to = blurred_[at][slot];
        block_.for_packs([&](int cell) { store(to + cell, source(at, slot, cell)); });
      }
      ghosts_.fill_ends(blurred_[at]);
    });
    ghosts_.fill_rest(blurred_);
  };
  std::vector<Real> gains(flux_reach(block_.order), 1.0);
  for (Real part : {0.55, 0.8, 1.0}) gains.push_back(1 + part * (largest_gain() - 1));
  take(field);
  for (Real gain : gains) {
    block_.for_rows([&](RowIndex at) {
      for (int slot = 0; slot < slots; ++slot) {
        const Real* old = blurred_[at][slot];
        Real* next = spare(at, slot);
        excess(at, slot, next);
        block_.for_packs([&](int i) {
          const Pack miss = field(at, slot, i) - load(old + i) - load(next + i);
          store(next + i, load(old + i) + miss * (1 / gain));
        });
      }
    });
    take([&](RowIndex at, int slot, int cell) { return load(spare(at, slot) + cell); });
  }
}

}  // namespace lbnr
