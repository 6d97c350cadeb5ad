// How the mesh reaches the other ranks. The functions are not called in a serial run.
#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <vector>

namespace lbnr {

struct Letter {
  int rank;
  std::byte* data;
  std::size_t bytes;
};

struct Ranks {
  int rank = 0, size = 1;
  // Replaces the low and the high buffer with those of the neighbours on these sides; −1 is none.
  // With `everyone`, all the ranks are making such a call.
  std::function<void(std::array<int, 2> neighbours, void* low, void* high, std::size_t bytes,
                     bool everyone)>
      swap;
  std::function<void(const std::vector<Letter>& sent, const std::vector<Letter>& received)> trade;
  // Adds up these numbers over all the ranks.
  std::function<void(double* numbers, std::size_t count)> sum;
};

}  // namespace lbnr
