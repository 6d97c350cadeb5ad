// What a distribution set remembers of its sources. The moments need a step's source before the
// sweep can evaluate it, so it is predicted from those of earlier steps. docs/scheme.md derives
// the predictions, and the phase correction.
#pragma once

#include "grid/inventory.hpp"
#include "grid/lookahead.hpp"

namespace lbnr {

class History {
 public:
  History(Inventory& inventory, const std::vector<Field>& fields, bool with_changes,
          bool with_trends);

  // The source that the next moments will use: all of a streamed field's, or a lagged field's L.
  Real* predicted(RowIndex at, int field) const { return predicted_[at][places_[field]]; }
  Row predicted_streamed(RowIndex at) const { return predicted_[at].from(first_streamed_); }

  // Null unless sources are extrapolated. A lagged field keeps how much L rises in a step, and a
  // streamed one a running mean of its source, which trails it by its rise.
  Real* trend(RowIndex at, int field) const {
    return keeps_trends_ ? trends_[at][places_[field]] : nullptr;
  }

  // Predicts the next L from the present one, and returns by how much the last prediction missed.
  static Pack learn_lagged(Pack lagged, Real* predicted, Real* trend) {
    const Pack miss = lagged - load(predicted);
    Pack next = lagged + kLead * miss;
    if (trend) {
      store(trend, load(trend) + kLocalLearning * miss);
      next += load(trend);
    }
    store(predicted, next);
    return miss;
  }

  static void learn_streamed(Pack source, Real* predicted, Real* mean) {
    if (mean) {
      const Pack rise = kStreamedLearning * (source - load(mean));
      store(mean, load(mean) + rise);
      source += rise;
    }
    store(predicted, source);
  }

  // For the phase correction: δt ∂_t u of the streamed fields, at the last step and the one before.
  bool keeps_changes() const { return keeps_changes_; }
  Row last_changes(RowIndex at) const { return last_changes_[at]; }
  Row earlier_changes(RowIndex at) const { return earlier_changes_[at]; }
  // A collision writes its changes here, and `end_step` makes them the last.
  Row new_changes(RowIndex at) const { return earlier_changes_[at]; }
  void end_step() { std::swap(last_changes_, earlier_changes_); }

  // What the phase correction adds to a streamed field.
  Pack phase_correction(RowIndex at, int slot, int cell) const {
    if (!keeps_changes_) return Pack{};
    return (load(last_changes(at)[slot] + cell) - load(earlier_changes(at)[slot] + cell)) *
           Real(1.0 / 6);
  }

  void look_ahead_of_terms(RowIndex next, Lookahead&) const;
  void look_ahead_of_collision(RowIndex next, Lookahead&) const;
  void look_ahead_of_moments(RowIndex next, Lookahead&) const;

 private:
  // L + kLead × (the last miss) nearly halves the error of using L itself, and all but removes the
  // growth that it gives to advected waves.
  static constexpr Real kLead = 0.75;
  // A trend is learnt at these rates, over a few steps, since the rise of a single step would
  // treble the lattice's modes.
  static constexpr Real kLocalLearning = 0.2, kStreamedLearning = 0.25;

  const bool keeps_changes_, keeps_trends_;
  Storage &predicted_, &trends_, &last_changes_, &earlier_changes_;
  std::vector<int> places_;  // by field
  int first_streamed_ = 0;
};

}  // namespace lbnr
