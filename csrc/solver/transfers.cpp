#include "solver/transfers.hpp"

#include <cstring>
#include <stdexcept>

namespace lbnr {
namespace {

// One row of a parcel, and the cells of the block that go with it.
struct ParcelRow {
  // Copies a component in, as it looks after the flips.
  void pack(int component, const Real* from, Parity parity, int stride = 1) const {
    const Real sign = __builtin_parity(parity & flips) ? -1 : 1;
    Real* __restrict to = row[component];
    if (reversed)
      for (int i = 0; i < count; ++i) to[count - 1 - i] = sign * from[stride * i];
    else
      for (int i = 0; i < count; ++i) to[i] = sign * from[stride * i];
  }
  void unpack(int component, Real* to) const {
    std::memcpy(to, row[component], count * sizeof(Real));
  }

  RowIndex at;
  int first, count;
  Row row;
  unsigned flips;
  bool reversed;
};

// Calls work(ParcelRow) on all threads, for the cells of the window that are `step` apart.
template <class Work>
void for_parcel_rows(const Block& block, Window window, int step, unsigned flips, int components,
                     const std::byte* parcel, Work work) {
  const auto first = [&](int tier) { return window.begin[block.axis_of[tier]]; };
  const auto count = [&](int tier) {
    return (window.end[block.axis_of[tier]] - first(tier) + step - 1) / step;
  };
  const auto reversed = [&](int tier) { return (flips & odd(block.axis_of[tier])) != 0; };
  const int planes = count(kPlane), rows = count(kRow), cells = count(kCell);
  Real* const numbers = reinterpret_cast<Real*>(const_cast<std::byte*>(parcel));
#pragma omp parallel for collapse(2) num_threads(block.threads) if (block.threads > 1)
  for (int plane = 0; plane < planes; ++plane)
    for (int row = 0; row < rows; ++row) {
      const std::ptrdiff_t place =
          std::ptrdiff_t(reversed(kPlane) ? planes - 1 - plane : plane) * rows +
          (reversed(kRow) ? rows - 1 - row : row);
      work(ParcelRow{{first(kPlane) + step * plane, first(kRow) + step * row},
                     first(kCell),
                     cells,
                     {numbers + place * components * cells, cells},
                     flips,
                     reversed(kCell)});
    }
}

}  // namespace

BlockTransfers::BlockTransfers(const Block& block, const std::vector<Field>& fields,
                               const Inventory& inventory, std::unique_ptr<Scheme>& scheme,
                               const OverRelaxed* sets, FromCoarser coarser)
    : block_(block),
      fields_(fields),
      inventory_(inventory),
      scheme_(scheme),
      over_relaxed_(sets),
      coarser_(std::move(coarser)),
      restriction_(block, int(fields.size())),
      scratch_(block, int(fields.size())),
      shares_(block, 1) {}

Patches& BlockTransfers::patches() const {
  if (!coarser_.patches) throw std::invalid_argument("this box has no coarser level");
  return *coarser_.patches;
}

void BlockTransfers::pack_fields(Window window, unsigned flips, std::byte* parcel) {
  const int fields = int(fields_.size());
  for_parcel_rows(block_, window, 1, flips, fields, parcel, [&](ParcelRow to) LBNR_FLATTEN {
    const Row from = scheme_->values()[to.at];
    for (int f = 0; f < fields; ++f) to.pack(f, from[f] + to.first, fields_[f].parity);
  });
}

void BlockTransfers::unpack_patch(Window window, const std::byte* parcel) {
  const int fields = int(fields_.size());
  const Patches& own = patches();
  for_parcel_rows(block_, window, 1, 0, fields, parcel, [&](ParcelRow from) {
    const Row to = own.row(0, from.at);
    for (int f = 0; f < fields; ++f) from.unpack(f, to[f] + from.first);
  });
}

void BlockTransfers::prolong(const std::vector<Window>& kept) {
  const NewCells cells(block_, kept);
  coarser_.prolong(cells);
  scheme_->hold(cells);
}

void BlockTransfers::pack_restricted(Window cells, unsigned flips, std::byte* parcel) {
  const int fields = int(fields_.size()), axis = block_.axis_of[kCell];
  restriction_.use(scheme_->values(), cells.begin[axis],
                   (cells.end[axis] - cells.begin[axis] + 1) / 2);
  for_parcel_rows(block_, cells, 2, flips, fields, parcel, [&](ParcelRow to) LBNR_FLATTEN {
    const Row from = restriction_.find(to.at);
    for (int f = 0; f < fields; ++f) to.pack(f, from[f], fields_[f].parity, 2);
  });
}

void BlockTransfers::adopt(Window window, const std::byte* parcel) {
  const int fields = int(fields_.size());
  for_parcel_rows(block_, window, 1, 0, fields, parcel, [&](ParcelRow from) {
    const Row wanted = scratch_.row();
    for (int f = 0; f < fields; ++f) from.unpack(f, wanted[f] + from.first);
    Real* share = shares_.row().cells;
    std::fill_n(share, whole_lines(block_.cells(kCell)), 0.0);
    std::fill_n(share + from.first, from.count, 1.0);
    for (const DistributionSet& set : over_relaxed_->sets())
      set.adopt(from.at, wanted.from(set.first), share);
  });
}

std::size_t BlockTransfers::batch_bytes(int batch) const {
  std::size_t components = 0;
  for (const LastingArray* array : inventory_.batches()[batch])
    components += array->slides * array->names.size();
  return components * sizeof(Real);
}

void BlockTransfers::allocate(int batch) {
  for (LastingArray* array : inventory_.batches()[batch]) array->storage.allocate();
}

void BlockTransfers::release(int batch) {
  for (LastingArray* array : inventory_.batches()[batch]) array->storage.release();
}

void BlockTransfers::pack_batch(int batch, Window window, unsigned flips, std::byte* parcel) {
  const int components = int(batch_bytes(batch) / sizeof(Real));
  for_parcel_rows(block_, window, 1, flips, components, parcel, [&](ParcelRow to) LBNR_FLATTEN {
    int next = 0;
    for (const LastingArray* array : inventory_.batches()[batch]) {
      const Row from = (flips & odd(array->axis) ? *array->opposite : *array)[to.at];
      for (int c = 0; c < int(array->names.size()); ++c)
        to.pack(next++, from[c] + to.first, array->parities[c]);
    }
  });
}

void BlockTransfers::unpack_batch(int batch, Window window, const std::byte* parcel) {
  const int components = int(batch_bytes(batch) / sizeof(Real));
  for_parcel_rows(block_, window, 1, 0, components, parcel, [&](ParcelRow from) {
    int next = 0;
    for (const LastingArray* array : inventory_.batches()[batch]) {
      const Row to = (*array)[from.at];
      for (int c = 0; c < int(array->names.size()); ++c) from.unpack(next++, to[c] + from.first);
    }
  });
}

std::vector<long long> BlockTransfers::patch_iterations() const {
  std::vector<long long> iterations;
  for (int age = patches().known() - 1; age >= 0; --age)
    iterations.push_back(patches().newest() - age);
  return iterations;
}

PerAxis<int> BlockTransfers::patch_shape() const {
  const auto cells = [&](int axis) { return patches().cells(block_.tier_of[axis]); };
  return {cells(0), cells(1), cells(2)};
}

template <class Work>
void BlockTransfers::for_patch_cells(long long coarse_iteration, int field, Work work) const {
  const Patches& own = patches();
  const long long age = own.newest() - coarse_iteration;
  if (age < 0 || age >= own.known() || field < 0 || field >= int(fields_.size()))
    throw std::invalid_argument("this box has no such patch");
  for (int plane = 0; plane < own.cells(kPlane); ++plane)
    for (int row = 0; row < own.cells(kRow); ++row) {
      Real* cells = own.row(int(age), {plane, row})[field];
      for (int i = 0; i < own.cells(kCell); ++i) work(cells[i], block_.cell_index({plane, row}, i));
    }
}

void BlockTransfers::read_patch(long long coarse_iteration, int field, double* out) {
  const PerAxis<int> shape = patch_shape();
  for_patch_cells(coarse_iteration, field, [&](Real value, PerAxis<int> i) {
    out[(std::ptrdiff_t(i[0]) * shape[1] + i[1]) * shape[2] + i[2]] = value;
  });
}

void BlockTransfers::write_patch(long long coarse_iteration, int field, StridedInput input) {
  for_patch_cells(coarse_iteration, field, [&](Real& value, PerAxis<int> i) {
    value = input.data[i[0] * input.strides[0] + i[1] * input.strides[1] + i[2] * input.strides[2]];
  });
}

}  // namespace lbnr
