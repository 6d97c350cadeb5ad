// The faces of a refined box. Its outermost cells are driven: they take the coarser level's fields,
// and send in the populations that go with them. Inside those, a sponge pulls towards those fields.
// docs/refinement.md describes the method.
#pragma once

#include "faces/inflow.hpp"
#include "faces/prolongation.hpp"

namespace lbnr {

class CoarseFaces final : public Faces {
 public:
  explicit CoarseFaces(const DistributionSets&);

  // The mesh writes them.
  Patches& patches() { return patches_; }
  void prolong(const NewCells& cells) { prolongation_.fill(cells, values_); }

  int row_depth(RowIndex at) const override { return driven_.row_depth(at); }
  void before_collision(Pass, RowIndex, const Neighbourhood&) override;
  void after_collision(RowIndex, const Neighbourhood&) override;
  void after_build(RowIndex, const Real* marks) override;
  void prepare_fields(long long iteration) override;
  void before_moments(RowIndex) override;
  void mark_imposed(RowIndex, Real* interior) const override;
  void impose_fields(RowIndex, bool retaken) override;

 private:
  void drive_blurred(RowIndex) const;

  const Block& block_;
  const DistributionSets& sets_;
  const Storage& values_;
  const Strips driven_, sponge_;  // the second goes on through the first
  Patches patches_;
  Prolongation prolongation_;
  std::deque<Inflow> inflows_;  // of each set
  Workspace shares_;
};

}  // namespace lbnr
