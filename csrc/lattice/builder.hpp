// Builds the over-relaxed scheme's populations from the fields:
// f = f_eq − (δt ∂_t + δx c·∇) f_eq / 2, shifted evenly so that the moments give the values.
// Time derivatives come from a second sweep, over an estimate of the fields one step ahead.
#pragma once

#include <optional>

#include "grid/new_cells.hpp"
#include "lattice/faces.hpp"
#include "lattice/sweep.hpp"

namespace lbnr {

class Builder final : Sweep::Work {
 public:
  // It changes only the new `cells`. Unless they are `fresh` it keeps each field's total, and all
  // the history. So it removes the lattice's own modes and does not disturb the integration in
  // time.
  Builder(DistributionSets&, Faces&, const NewCells& cells, bool fresh);

  // A held field's estimate is what its resting population has on entry. The other resting
  // populations are left at u − δt S/2.
  void build(const Sweep&, GhostFiller&);
  // Corrects those, so that `take_moments` finds the values.
  void match_resting(const std::function<void(RowIndex, Row found)>& take_moments) const;

 private:
  void use_terms(RowIndex, const RowTerms&) const override;
  void use_neighbourhood(RowIndex, const Neighbourhood&, Lookahead&) const override;
  bool needs_sources(RowIndex) const override;

  Real* estimate(const Distributions& set, RowIndex at, int field) const {
    return own_estimates_ ? (*own_estimates_)[at][set.first + field] : set.estimate(at, field);
  }
  // Marks a row's new cells for the calling thread, and returns whether it has any.
  bool mark(RowIndex) const;
  // Of the Pack that starts at `cell`, in that row. The padding counts as new if any cell is.
  Mask new_in(int cell) const {
    const Mask own = load(marks_.row().cells + cell) > 0;
    return any(own) ? own | ~first_lanes(block_.cells(kCell) - cell) : own;
  }
  // Calls work(first cell, its new ones) for each Pack that has some.
  template <class Work>
  void for_new_packs(Work work) const {
    block_.for_packs([&](int cell) {
      if (const Mask chosen = new_in(cell); any(chosen)) work(cell, chosen);
    });
  }

  void begin(const DistributionSet&, RowIndex) const;
  void estimate_local(const Distributions&, RowIndex, const RowTerms&) const;
  template <int kReach>
  void use_terms_now(const DistributionSet&, RowIndex, const Neighbourhood&) const;
  template <int kReach>
  void use_terms_ahead(const Distributions&, RowIndex, const Neighbourhood&) const;
  void swap_with_estimates(const Distributions&, RowIndex) const;
  void settle(const Distributions&, RowIndex) const;

  DistributionSets& sets_;
  Faces& faces_;
  const Block& block_;
  const Storage& values_;
  const NewCells& cells_;
  const bool fresh_;
  Faces::Pass pass_ = Faces::kBuildNow;
  // Only if some cells are kept, since their memory cannot hold the estimates.
  std::optional<Storage> own_estimates_;
  Workspace marks_;
};

}  // namespace lbnr
