// Fetches the memory that the next row will need, a little at a time, during this row's arithmetic.
// The processor's own prefetcher runs only while a loop reads memory, so the two would not overlap.
#pragma once

#include "grid/storage.hpp"

namespace lbnr {

class Lookahead {
 public:
  Lookahead() { clear(); }
  void clear() {
    count_ = index_ = 0;
    chunks_[0] = chunks_;
  }

  // What does not fit the list is left to the processor.
  void add(Row row, int components) {
    for (const double* chunk = row[0]; chunk < row[components] && count_ < kMostChunks;
         chunk += kChunkLines * kLine)
      chunks_[count_++] = chunk;
    chunks_[count_] = chunks_;
  }

  // Call this often, and evenly. It has no branch, which would cut the arithmetic in two.
  void fetch() {
    const char* chunk = static_cast<const char*>(chunks_[index_]);
    index_ += index_ < count_;
    for (int line = 0; line < kChunkLines; ++line)
      __builtin_prefetch(chunk + line * kLine * sizeof(double), 0, 2);
  }

 private:
  // A wider Pack does the same arithmetic on more memory.
  static constexpr int kChunkLines = kLanes, kMostChunks = 1023;
  int count_ = 0, index_ = 0;
  const void* chunks_[kMostChunks + 1];
};

}  // namespace lbnr
