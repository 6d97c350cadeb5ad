// Carries a fluid between the boxes of two levels, so that none of it is made or lost. Every
// function is collective, and does nothing in a run without one.
#pragma once

#include "conserved.hpp"
#include "mesh/post.hpp"

namespace lbnr {

class Conserving {
 public:
  // `sample` is that of any kernel of the run, and null if it has no fluid.
  Conserving(const Run& run, const ConservedTransfers* sample)
      : run_(run), cell_bytes_(sample ? sample->cell_bytes() : 0), post_(run.ranks) {}

  // The coarser level has stepped, and the driven cells of the fine boxes are to follow it.
  void lead(const std::vector<Box>& fine, const Level& coarse);
  // The fine boxes take its fluid in all the cells that they have not kept.
  void prolong(const std::vector<Box>& fine, const Level& coarse);
  // They have caught up. The coarse cells that they cover take their means, and those next to them
  // take what the fine populations carried across, in place of what the coarse ones did.
  void correct(const Level& coarse, const std::vector<Box>& fine);

 private:
  void send_patches(const std::vector<Box>& fine, const Level& coarse);
  using Packer = void (ConservedTransfers::*)(Window, unsigned, std::byte*);
  void send_up(const Level& coarse, const std::vector<Box>& fine, const Route::News&, Packer,
               const std::function<void(ConservedTransfers&, Window, const std::byte*)>& adopt);

  const Run& run_;
  const std::size_t cell_bytes_;
  Post post_;
};

}  // namespace lbnr
