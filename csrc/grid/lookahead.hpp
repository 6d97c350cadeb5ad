// Fetches the memory that the next row will need, a little at a time, during this row's arithmetic.
// The processor's own prefetcher runs only while a loop reads memory, so the two would not overlap.
#pragma once

#include "grid/storage.hpp"

namespace lbnr {

class Lookahead {
  static constexpr int kCacheLine = 64 / sizeof(Real);
  // A wider Pack does the same arithmetic on more memory.
  static constexpr int kChunkLines = sizeof(Pack) / 16, kMostChunks = 2048, kLongestRun = 32;

 public:
  // The next few chunks. It has no branch, which would cut the arithmetic in two. What it leaves
  // goes to the next one, since a single line that is missed stalls its whole row.
  class Run {
   public:
    Run(const Real* const* chunks, std::size_t& index) : chunks_(chunks), index_(index) {}
    Run(const Run&) = delete;
    ~Run() { index_ += used_; }
    void fetch() { fetch_chunk(chunks_[used_++]); }

   private:
    const Real* const* chunks_;
    std::size_t& index_;
    int used_ = 0;
  };

  Lookahead() { chunks_[0] = kIdle[0]; }
  void clear() { count_ = index_ = 0; }

  // What does not fit the list is left to the processor.
  void add(Row row, int components) {
    constexpr std::size_t kChunk = kChunkLines * kCacheLine;
    const std::size_t room = kMostChunks - count_;
    const std::size_t count =
        std::min((std::size_t(components * row.pitch) + kChunk - 1) / kChunk, room);
    const Real** next = chunks_ + count_;
    for (std::size_t i = 0; i < count; ++i) next[i] = row.cells + i * kChunk;
    count_ += count;
  }

  // For at most `fetches` calls of Run::fetch, which should be spread evenly.
  Run take(int fetches) {
    if (index_ >= count_) return {kIdle.data(), index_};
    for (auto spare = count_; spare < index_ + fetches; ++spare) chunks_[spare] = kIdle[0];
    return {chunks_ + index_, index_};
  }
  void fetch() {
    if (index_ < count_) fetch_chunk(chunks_[index_++]);
  }

 private:
  static void fetch_chunk(const Real* chunk) {
    for (int line = 0; line < kChunkLines; ++line)
      __builtin_prefetch(chunk + line * kCacheLine, 0, 2);
  }

  // What a Run fetches once the list has run out.
  static constexpr Real kNothing[kChunkLines * kCacheLine] = {};
  static constexpr std::array<const Real*, kLongestRun> kIdle = [] {
    std::array<const Real*, kLongestRun> idle;
    idle.fill(kNothing);
    return idle;
  }();

  std::size_t count_ = 0, index_ = 0;
  const Real* chunks_[kMostChunks + kLongestRun];
};

}  // namespace lbnr
