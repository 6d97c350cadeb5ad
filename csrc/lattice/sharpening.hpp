// Above order 4 the populations carry a slightly blurred field U, and the physical field is
// u = M U, with M = 1 + Σ_j (−δ_j²/12 + δ_j⁴/48 − δ_j⁶/192). docs/scheme.md derives it.
#pragma once

#include "lattice/distributions.hpp"

namespace lbnr {

class Sharpening {
 public:
  explicit Sharpening(const Distributions& set);

  bool needed() const { return block_.order > 4; }
  // M multiplies no wave by more than this.
  Real largest_gain() const { return needed() ? block_.order / 2 : 1; }

  // The part of a change in u that goes into U. All of it would overshoot on the shortest waves.
  Real uptake() const { return 2 / (1 + largest_gain()); }

  // U of each streamed field. Write its rows, call `finish_row` after each, and then `finish`.
  // That is enough for `excess` in every cell that is not driven.
  const Storage& blurred() const { return blurred_; }
  void finish_row(RowIndex at) const { step_ghosts_.fill_ends(blurred_[at]); }
  void finish() { step_ghosts_.fill_rest(blurred_); }

  // (M − 1) U along a row.
  void excess(RowIndex at, int slot, Real* out) const;

  // Finds U from u + `weight` × its phase correction, using a row of `scratch` for each field.
  void blur(Real weight, const std::function<Real*(RowIndex, int slot)>& scratch);

 private:
  const Block& block_;
  const Distributions& set_;
  Storage blurred_;
  GhostFiller ghosts_, step_ghosts_;
};

}  // namespace lbnr
