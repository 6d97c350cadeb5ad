// Packs and unpacks the parcels that the mesh carries between boxes.
#pragma once

#include "faces/coarse.hpp"
#include "faces/restriction.hpp"
#include "lattice/over_relaxed.hpp"

namespace lbnr {

// How a refined box gets the coarser level's fields. Level 0 has neither.
struct FromCoarser {
  Patches* patches = nullptr;
  std::function<void(const NewCells&)> prolong;
};

class BlockTransfers final : public Transfers {
 public:
  // Only an over-relaxed `scheme` has `sets`.
  BlockTransfers(const Block& block, const std::vector<Field>& fields, const Inventory& inventory,
                 std::unique_ptr<Scheme>& scheme, const OverRelaxed* sets, FromCoarser coarser);

  std::size_t field_bytes() const override { return fields_.size() * sizeof(Real); }

  void pack_fields(Window, unsigned flips, std::byte* parcel) override;
  void open_patch(long long coarse_iteration) override { patches().open(coarse_iteration); }
  void unpack_patch(Window, const std::byte* parcel) override;
  void prolong(const std::vector<Window>& kept) override;

  void pack_restricted(Window, unsigned flips, std::byte* parcel) override;
  void adopt(Window, const std::byte* parcel) override;
  void refill_ghosts() override { scheme_->refill_ghosts(); }

  void retire() override { scheme_.reset(); }
  int batches() const override { return int(inventory_.batches().size()); }
  std::size_t batch_bytes(int batch) const override;
  void allocate(int batch) override;
  void release(int batch) override;
  void pack_batch(int batch, Window, unsigned flips, std::byte* parcel) override;
  void unpack_batch(int batch, Window, const std::byte* parcel) override;

  std::vector<long long> patch_iterations() const override;
  PerAxis<int> patch_shape() const override;
  void read_patch(long long coarse_iteration, int field, double* out) override;
  void write_patch(long long coarse_iteration, int field, StridedInput values) override;

 private:
  Patches& patches() const;
  // Calls work(value, index along x, y and z) for one field of one patch.
  template <class Work>
  void for_patch_cells(long long coarse_iteration, int field, Work work) const;

  const Block& block_;
  const std::vector<Field>& fields_;
  const Inventory& inventory_;
  std::unique_ptr<Scheme>& scheme_;
  const OverRelaxed* const over_relaxed_;
  const FromCoarser coarser_;
  Restriction restriction_;
  Workspace scratch_, shares_;
};

}  // namespace lbnr
