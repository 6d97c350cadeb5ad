// A group of fields with its populations, its collision, its filters and its rule for crossing
// levels. Gravity is one set, and matter that has fields of its own is another.
#pragma once

#include "lattice/collision.hpp"
#include "lattice/filter.hpp"
#include "lattice/mode_damping.hpp"
#include "lattice/sharpening.hpp"
#include "lattice/time_filter.hpp"

namespace lbnr {

class DistributionSet : public Distributions {
 public:
  // With `retaken`, a step's moments may be taken more than once.
  DistributionSet(const Block&, const System&, int first_field, int count, const Storage& values,
                  Inventory&, const SchemeSettings&, const Cores&, bool retaken);
  DistributionSet(const DistributionSet&) = delete;

  // Each takes the terms of the whole system.
  void collide_local(RowIndex at, const RowTerms& terms) const {
    collision_->collide_local(at, own(terms));
  }
  void collide_streamed(RowIndex, const Neighbourhood&, Lookahead&) const;

  // Streaming is this for each row, after its collision, and then `stream_across_rows`.
  void stream_along_row(RowIndex) const;
  void stream_across_rows();
  bool filters_at(long long iteration) const {
    return filter_->due(iteration) || time_filter.due(iteration);
  }
  void filter(long long iteration) { filter_->apply(iteration); }

  // The moments of one row. U = Σf + δt S/2, for each streamed field.
  void sum_streamed(RowIndex, const d3q6::Site&, Row out, Lookahead&) const;
  // u = M U in the `interior` cells, from the sharpening's U, and u = U in the others.
  void sharpen(RowIndex, const Real* interior, Row out, Lookahead&) const;
  // ũ + δt S/2 for each local field, with the part of S that has been predicted.
  void sum_local(RowIndex, Row out) const;
  // Adds multiples of the last two changes to the streamed fields, for the phase correction.
  void add_changes(RowIndex, Row out, Real last_weight, Real earlier_weight) const;

  // The rule for crossing levels, which exchange only fields: each moves towards `wanted` by its
  // cell's `share` of the way, and the populations take the change evenly. Held fields stay.
  void adopt(RowIndex, Row wanted, const Real* share) const;

  void look_ahead_of_populations(RowIndex next, Lookahead&) const;

  Sharpening sharpening;
  const TimeFilter time_filter;

 private:
  // After a projection the collision looks for changes in the values anyway.
  const bool adopts_at_once_;
  const ModeDamping mode_damping_;
  const std::unique_ptr<Collision> collision_;
  const std::unique_ptr<Filter> filter_;
  Workspace scratch_;
};

using DistributionSets = std::deque<DistributionSet>;

}  // namespace lbnr
