#include "lattice/sharpening.hpp"

namespace lbnr {
namespace {

std::vector<Mirror> streamed_mirrors(const Distributions& set) {
  return mirrors_of(parities_of({set.fields.begin() + set.locals, set.fields.end()}));
}

}  // namespace

Sharpening::Sharpening(const Distributions& set)
    : block_(set.block),
      set_(set),
      blurred_(block_, needed() ? set.streamed : 0, Ghosts::kWith),
      ghosts_(block_, streamed_mirrors(set), block_.order / 2, GhostFiller::kNoCorners),
      step_ghosts_(block_, streamed_mirrors(set), flux_reach(block_.order),
                   GhostFiller::kNoCorners) {
  step_ghosts_.limit_coarse_faces(flux_reach(block_.order) - kDrivenCells);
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
void Sharpening::blur(Real weight, const std::function<Real*(RowIndex, int slot)>& scratch) {
  const int slots = set_.streamed;
  const auto field = [&](RowIndex at, int slot, int cell) {
    return load(set_.streamed_values(at)[slot] + cell) +
           weight * set_.history.phase_correction(at, slot, cell);
  };
  const auto take = [&](auto fill) {
    block_.for_rows([&](RowIndex at) LBNR_FLATTEN {
      for (int slot = 0; slot < slots; ++slot) fill(at, slot, blurred_[at][slot]);
      ghosts_.fill_ends(blurred_[at]);
    });
    ghosts_.fill_rest(blurred_);
  };
  std::vector<Real> gains(flux_reach(block_.order), 1.0);
  for (Real part : {0.55, 0.8, 1.0}) gains.push_back(1 + part * (largest_gain() - 1));
  take([&](RowIndex at, int slot, Real* to) {
    block_.for_packs([&](int cell) { store(to + cell, field(at, slot, cell)); });
  });
  for (Real gain : gains) {
    block_.for_rows([&](RowIndex at) {
      for (int slot = 0; slot < slots; ++slot) {
        const Real* old = blurred_[at][slot];
        Real* next = scratch(at, slot);
        excess(at, slot, next);
        block_.for_packs([&](int i) {
          const Pack miss = field(at, slot, i) - load(old + i) - load(next + i);
          store(next + i, load(old + i) + miss * (1 / gain));
        });
      }
    });
    take([&](RowIndex at, int slot, Real* to) { block_.copy_row(scratch(at, slot), to); });
  }
}

}  // namespace lbnr
