// Arrays over a block, laid out [plane][row][component][cell] so that a row's data stay together.
#pragma once

#include "grid/block.hpp"
#include "memory.hpp"

namespace lbnr {

// All components of one row.
struct Row {
  Real* cells;
  std::ptrdiff_t pitch;
  Real* operator[](int component) const { return cells + component * pitch; }
  Row from(int component) const { return {(*this)[component], pitch}; }
};

// The components of a row at one Pack of cells.
struct Column {
  Row row;
  int cell;
  Pack operator[](int component) const { return load(row[component] + cell); }
  void set(int component, Pack x) const { store(row[component] + cell, x); }
};

// Zeroed numbers, which start on a cache line.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(double count) : memory_(count * sizeof(Real)) {}
  Real* data() const { return static_cast<Real*>(memory_.data()); }

 private:
  Allocation memory_;
};

enum class Ghosts { kWithout, kWith };

class Storage {
 public:
  enum When { kNow, kLater };
  Storage(const Block& block, int components, Ghosts ghosts, When allocated = kNow);

  void allocate();
  void release() { buffer_ = {}, origin_ = nullptr; }

  Row operator[](RowIndex at) const {
    return {origin_ + at.plane * strides_[kPlane] + at.row * strides_[kRow], pitch_};
  }
  // To the next cell; 0 along an axis that is one cell long.
  std::ptrdiff_t stride(int tier) const { return strides_[tier]; }
  std::ptrdiff_t pitch() const { return pitch_; }
  int components() const { return components_; }

 private:
  Buffer buffer_;
  Real* origin_ = nullptr;
  std::ptrdiff_t pitch_ = 0, strides_[3] = {}, before_origin_ = 0;
  double size_ = 0;
  int components_ = 0;
};

inline PerAxis<std::ptrdiff_t> strides_of(const Block& block, const Storage& array) {
  return {array.stride(block.tier_of[0]), array.stride(block.tier_of[1]),
          array.stride(block.tier_of[2])};
}

// Loose rows for each thread to work in, with room for `ghosts` cells beyond both ends.
class Workspace {
 public:
  Workspace(const Block& block, int components, int rows = 1, int ghosts = kLine);
  // A row of the calling thread.
  Row row(int index = 0) const {
    const std::ptrdiff_t place = std::ptrdiff_t(thread_index()) * rows_ + index;
    return {buffer_.data() + kLine + place * row_size_, pitch_};
  }

 private:
  std::ptrdiff_t pitch_, row_size_;
  int rows_;
  Buffer buffer_;
};

}  // namespace lbnr
