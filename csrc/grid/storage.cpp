#include "grid/storage.hpp"

namespace lbnr {
namespace {

// The spare cells hold the high ghost cells of a component and the low ones of the next. Whole
// Packs are written past another rank's face, so there the two cannot share a line.
int padded_pitch(const Block& block, int ghosts) {
  const int cells = block.cells(kCell);
  if (block.has_face(kCell, Face::kRemote)) return whole_lines(cells + ghosts) + kLine;
  return whole_lines(cells + 2 * std::max(ghosts, kGhostRun));
}

// A row's ends are filled after all its components have been written. Its last Pack must not reach
// the low ghost cells of the next row, which may be finished already.
std::ptrdiff_t padded_row(const Block& block, int components, std::ptrdiff_t pitch) {
  return components * pitch + (pitch == whole_lines(block.cells(kCell)) ? kLine : 0);
}

}  // namespace

Storage::Storage(const Block& block, int components, Ghosts ghosts, When allocated)
    : components_(components) {
  const bool padded = ghosts == Ghosts::kWith;
  const int extra_planes = padded ? block.ghosts(kPlane) : 0;
  const int extra_rows = padded ? block.ghosts(kRow) : 0;
  pitch_ = padded ? padded_pitch(block, block.ghosts(kCell)) : whole_lines(block.cells(kCell));
  const std::ptrdiff_t row = padded ? padded_row(block, components, pitch_) : components * pitch_;
  const std::ptrdiff_t plane = row * (block.cells(kRow) + 2 * extra_rows);
  const int margin = 2 * kLine;
  size_ = double(plane) * (block.cells(kPlane) + 2 * extra_planes) + 2 * margin;
  before_origin_ = margin + extra_planes * plane + extra_rows * row;
  const std::ptrdiff_t steps[3] = {plane, row, 1};
  for (int tier = 0; tier < 3; ++tier) strides_[tier] = block.ghosts(tier) ? steps[tier] : 0;
  if (allocated == kNow) allocate();
}

void Storage::allocate() {
  buffer_ = Buffer(size_);
  origin_ = buffer_.data() + before_origin_;
}

Workspace::Workspace(const Block& block, int components, int rows, int ghosts)
    : pitch_(ghosts < kLine ? padded_pitch(block, ghosts)
                            : whole_lines(block.cells(kCell)) + 2 * kLine),
      row_size_(padded_row(block, components, pitch_)),
      rows_(rows),
      buffer_(double(row_size_) * rows * block.threads + kLine) {}

}  // namespace lbnr
