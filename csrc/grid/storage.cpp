#include "grid/storage.hpp"

#include <atomic>
#include <cstdint>
#include <new>

#if __has_include(<sys/mman.h>)
#include <sys/mman.h>
#endif

namespace lbnr {
namespace {

constexpr std::size_t kPage = 4096, kHugePage = 1 << 21;

std::uintptr_t align_up(const void* address, std::size_t to) {
  return (reinterpret_cast<std::uintptr_t>(address) + to - 1) / to * to;
}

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

// The size is a double so that an absurd one is refused instead of overflowing.
Buffer::Buffer(double count) {
  if (count > 1e15) throw std::bad_alloc();
  // Arrays that are read side by side must not start in the same cache set.
  static std::atomic<unsigned> buffers_made;
  const std::size_t stagger = buffers_made++ % 32 * 67 * kLine;
  const std::size_t bytes = (std::size_t(count) + kLine + stagger) * sizeof(Real);
  memory_.reset(std::calloc(bytes, 1));
  if (!memory_) throw std::bad_alloc();
  data_ = reinterpret_cast<Real*>(align_up(memory_.get(), kLine * sizeof(Real))) + stagger;
#ifdef MADV_HUGEPAGE
  // A sweep walks through dozens of places at once, more than small pages keep in the TLB.
  if (bytes > 2 * kHugePage)
    madvise(reinterpret_cast<void*>(align_up(memory_.get(), kPage)), bytes - 2 * kPage,
            MADV_HUGEPAGE);
#endif
}

Storage::Storage(const Block& block, int components, Ghosts ghosts) : components_(components) {
  const bool padded = ghosts == Ghosts::kWith;
  const int extra_planes = padded ? block.ghosts(kPlane) : 0;
  const int extra_rows = padded ? block.ghosts(kRow) : 0;
  pitch_ = padded ? padded_pitch(block, block.ghosts(kCell)) : whole_lines(block.cells(kCell));
  const std::ptrdiff_t row = padded ? padded_row(block, components, pitch_) : components * pitch_;
  const std::ptrdiff_t plane = row * (block.cells(kRow) + 2 * extra_rows);
  const int margin = 2 * kLine;
  buffer_ = Buffer(double(plane) * (block.cells(kPlane) + 2 * extra_planes) + 2 * margin);
  origin_ = buffer_.data() + margin + extra_planes * plane + extra_rows * row;
  const std::ptrdiff_t steps[3] = {plane, row, 1};
  for (int level = 0; level < 3; ++level) strides_[level] = block.ghosts(level) ? steps[level] : 0;
}

Workspace::Workspace(const Block& block, int components, int rows, int ghosts)
    : pitch_(ghosts < kLine ? padded_pitch(block, ghosts)
                            : whole_lines(block.cells(kCell)) + 2 * kLine),
      row_size_(padded_row(block, components, pitch_)),
      rows_(rows),
      buffer_(double(row_size_) * rows * block.threads + kLine) {}

}  // namespace lbnr
