// Arrays over a block, laid out [plane][row][component][cell] so that a row's data stay together.
#pragma once

#include <cstdlib>
#include <memory>

#include "grid/block.hpp"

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

// Zeroed memory, aligned to a cache line. Large buffers are untouched, so that each page lands
// beside the thread that first uses it.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(double count);
  Real* data() const { return data_; }

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };
  std::unique_ptr<void, Free> memory_;
  Real* data_ = nullptr;
};

enum class Ghosts { kWithout, kWith };

class Storage {
 public:
  Storage() = default;
  Storage(const Block& block, int components, Ghosts ghosts);

  Row operator[](RowIndex at) const {
    return {origin_ + at.plane * strides_[kPlane] + at.row * strides_[kRow], pitch_};
  }
  // To the next cell; 0 along an axis that is one cell long.
  std::ptrdiff_t stride(int level) const { return strides_[level]; }
  int components() const { return components_; }

 private:
  Buffer buffer_;
  Real* origin_ = nullptr;
  std::ptrdiff_t pitch_ = 0, strides_[3] = {};
  int components_ = 0;
};

inline PerAxis<std::ptrdiff_t> strides_of(const Block& block, const Storage& array) {
  return {array.stride(block.level_of[0]), array.stride(block.level_of[1]),
          array.stride(block.level_of[2])};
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
