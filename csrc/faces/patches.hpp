// The coarser level's fields round a block, at each of its last few iterations.
#pragma once

#include "grid/storage.hpp"

namespace lbnr {

class Patches {
 public:
  Patches(const Block& block, int fields);

  // The coarse cells that the block touches, and prolongation_reach more beyond each face.
  int cells(int tier) const { return extent_[tier]; }
  std::ptrdiff_t pitch() const { return pitch_; }
  std::ptrdiff_t row_size() const { return row_size_; }
  std::ptrdiff_t plane_size() const { return row_size_ * extent_[kRow]; }

  // Makes this iteration the newest. The others stay only if they lead up to it.
  void open(long long iteration);
  long long newest() const { return newest_; }
  int known() const { return known_; }
  // Of the patch that is `age` iterations older than the newest.
  Row row(int age, RowIndex at) const {
    return {ring_[age].data() + at.plane * plane_size() + at.row * row_size_, pitch_};
  }

  const Real* newest_fields() const { return ring_[0].data(); }
  // The fields in the middle of the last coarse step, until the next call.
  const Real* halfway();

 private:
  // Errors in time build up while a wave is in the sponge, so the scheme's accuracy takes a cubic.
  static constexpr int kTimes = 4;

  const Block& block_;
  PerAxis<int> extent_;  // by tier
  std::ptrdiff_t pitch_, row_size_;
  std::array<Buffer, kTimes> ring_;  // newest first
  Buffer halfway_;
  long long newest_ = 0;
  int known_ = 0;
};

}  // namespace lbnr
