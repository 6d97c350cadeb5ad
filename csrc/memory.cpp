#include "memory.hpp"

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>

#if __has_include(<sys/mman.h>)
#include <sys/mman.h>
#endif

namespace lbnr {
namespace {

constexpr std::size_t kCacheLine = 64, kPage = 4096, kHugePage = 1 << 21;
// Arrays that are read side by side must not start in the same cache set.
constexpr std::size_t kStaggers = 32, kStagger = 67 * kCacheLine;
// A block is taken over if it has at most this part to spare.
constexpr double kMostSlack = 0.2;

thread_local Recycling* recycling = nullptr;
thread_local Tally* tally = nullptr;

char* align_up(void* address, std::size_t to) {
  return reinterpret_cast<char*>((reinterpret_cast<std::uintptr_t>(address) + to - 1) / to * to);
}

}  // namespace

Allocation::Allocation(double bytes) {
  if (tally) {
    tally->bytes += bytes;
    data_ = tally;
    return;
  }
  if (bytes > 1e16) throw std::bad_alloc();
  static std::atomic<unsigned> made;
  const std::size_t size = std::size_t(bytes), stagger = made++ % kStaggers * kStagger;
  // Large arrays of one size get blocks of one size, so that each fits the others'.
  const bool large = size > kStaggers * kStagger;
  const std::size_t needed = size + kCacheLine + (large ? kStaggers * kStagger : stagger);
  const Recycling::Idle old = recycling ? recycling->take(needed) : Recycling::Idle{};
  if (old.memory)
    memory_ = {old.memory, {old.capacity}};
  else
    memory_ = {std::calloc(needed, 1), {needed}};
  if (!memory_) throw std::bad_alloc();
  data_ = align_up(memory_.get(), kCacheLine) + stagger;
  if (old.memory) std::memset(data_, 0, size);
#ifdef MADV_HUGEPAGE
  // A sweep walks through dozens of places at once, more than small pages keep in the TLB.
  if (!old.memory && needed > 2 * kHugePage)
    madvise(align_up(memory_.get(), kPage), needed - 2 * kPage, MADV_HUGEPAGE);
#endif
}

void Allocation::GiveBack::operator()(void* memory) const {
  if (recycling)
    recycling->idle_.push_back({memory, capacity});
  else
    std::free(memory);
}

Recycling::Recycling() { recycling = this; }

Recycling::~Recycling() {
  clear();
  recycling = nullptr;
}

void Recycling::clear() {
  for (const Idle& block : idle_) std::free(block.memory);
  idle_.clear();
}

Recycling::Idle Recycling::take(std::size_t bytes) {
  auto best = idle_.end();
  for (auto block = idle_.begin(); block != idle_.end(); ++block) {
    const bool fits = block->capacity >= bytes && block->capacity <= (1 + kMostSlack) * bytes;
    if (fits && (best == idle_.end() || block->capacity < best->capacity)) best = block;
  }
  if (best == idle_.end()) return {};
  const Idle found = *best;
  idle_.erase(best);
  return found;
}

Tally::Tally() { tally = this; }
Tally::~Tally() { tally = nullptr; }

}  // namespace lbnr
