// The kernel's large blocks of memory, and two ways to watch over those that a thread takes.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace lbnr {

// Zeroed memory that starts on a cache line. New pages are untouched, so that each lands beside the
// thread that first uses it.
class Allocation {
 public:
  Allocation() = default;
  // The size is a double so that an absurd one is refused instead of overflowing.
  explicit Allocation(double bytes);
  void* data() const { return data_; }

 private:
  struct GiveBack {
    std::size_t capacity;
    void operator()(void* memory) const;
  };
  std::unique_ptr<void, GiveBack> memory_{nullptr, {0}};
  void* data_ = nullptr;
};

// While it exists, an Allocation takes over the memory of one that has ended, if that fits. The
// system would take much longer to hand out new pages.
class Recycling {
 public:
  Recycling();
  Recycling(const Recycling&) = delete;
  ~Recycling();
  // Frees what has not been taken over.
  void clear();

 private:
  friend class Allocation;
  struct Idle {
    void* memory;
    std::size_t capacity;
  };
  Idle take(std::size_t bytes);
  std::vector<Idle> idle_;
};

// While it exists, an Allocation is only counted, and must not be used.
class Tally {
 public:
  Tally();
  Tally(const Tally&) = delete;
  ~Tally();
  double bytes = 0;
};

}  // namespace lbnr
