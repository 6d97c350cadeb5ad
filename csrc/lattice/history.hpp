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
          bool with_means);

  // The source that the next moments will use: all of a streamed field's, or a lagged field's L.
  Real* predicted(RowIndex at, int field) const { return predicted_[at][places_[field]]; }
  Row predicted_streamed(RowIndex at) const { return predicted_[at].from(first_streamed_); }

  // A running mean of each streamed field's source, which trails it by its rise. Its cells are null
  // unless sources are extrapolated.
  Row means(RowIndex at) const { return keeps_means_ ? means_[at].from(first_streamed_) : Row{}; }
  // The same for a lagged field's L.
  Real* mean(RowIndex at, int field) const {
    return keeps_means_ ? means_[at][places_[field]] : nullptr;
  }

  // Predicts the next L from the present one, and returns by how much the last prediction missed.
  // With its rise, a steadily rising L is not missed at all.
  static Pack learn_lagged(Pack lagged, Real* predicted, Real* mean) {
    const Pack miss = lagged - load(predicted);
    const Pack next = lagged + kLead * miss;
    store(predicted, mean ? next + learn_rise(lagged, mean) : next);
    return miss;
  }

  // Half a step ahead, and not a whole one: then the source has the flux's error in time, and
  // where the two nearly balance, so do their errors.
  static void learn_streamed(Pack source, Real* predicted, Real* mean) {
    store(predicted, mean ? source + 0.5 * learn_rise(source, mean) : source);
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
  // Updates a source's running mean, and returns its rise in a step.
  static Pack learn_rise(Pack source, Real* mean) {
    const Pack rise = kLearning * (source - load(mean));
    store(mean, load(mean) + rise);
    return rise;
  }

  // L + kLead × (the last miss) nearly halves the error of using L itself, and all but removes the
  // growth that it gives to advected waves.
  static constexpr Real kLead = 0.75;
  // The rise of a source is learnt over a few steps, since that of a single step would double the
  // lattice's modes.
  static constexpr Real kLearning = 0.25;

  const bool keeps_changes_, keeps_means_;
  Storage &predicted_, &means_, &last_changes_, &earlier_changes_;
  std::vector<int> places_;  // by field
  int first_streamed_ = 0;
};

}  // namespace lbnr
