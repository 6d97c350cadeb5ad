// Moves fields between a block and the levels beside it. Only fields cross, never populations.
// docs/refinement.md describes the method.
#pragma once

#include "lattice/scheme.hpp"
#include "levels/prolongation.hpp"

namespace lbnr {

class Coupling final : public Transfers, Sponge {
 public:
  // With `retaken`, the moments may be taken again after the fields have been changed.
  Coupling(const Block& block, const GridSettings& grid, const std::vector<Field>& fields,
           Scheme& scheme, bool retaken);

  PerAxis<int> patch_shape() override { return prolongation().patch_shape(); }
  void set_coarse(const std::vector<FieldArray>& patches,
                  const std::vector<double>& weights) override {
    prolongation().set(patches, weights);
  }
  void prolong() override;
  void restrict(Window cells, FieldArray out) override;
  void read_fields(Window, unsigned flips, FieldArray out) override;
  void write_fields(Window, unsigned flips, FieldArray in, bool adopt) override;
  void refill_ghosts() override { scheme_.refill_ghosts(); }
  void set_cores(Cores cores) override { scheme_.set_cores(std::move(cores)); }

 private:
  Prolongation& prolongation();
  void drive(RowIndex at, const Selection& streamed, Row fields) override;
  void pull(RowIndex at) override;
  // Calls work(row of the block, plane and row counted from the window's corner), on all threads.
  template <class Work>
  void for_rows_of(Window window, int step, Work work) const;

  const Block& block_;
  const std::vector<Field>& fields_;
  Scheme& scheme_;
  const bool retaken_;
  PerAxis<bool> odd_start_;
  std::optional<Prolongation> prolongation_;
  Workspace scratch_, shares_;
};

}  // namespace lbnr
