// The ranks that share a box, and the cells of each.
#pragma once

#include "mesh/layout.hpp"

namespace lbnr {

// Into how many parts each axis is cut so that the ranks exchange the least, if it can be done.
std::optional<PerAxis<int>> split(Index shape, const BoxFaces&, PerAxis<int> memory_order,
                                  int order, int ranks);

struct Team {
  // The place of a rank among `ranks`, or −1.
  int member(int rank) const;
  Span share(int member) const;
  // The ranks beyond a member's low and high face, or −1.
  std::array<int, 2> neighbours(int member, int axis) const;

  Span cells;  // with the driven ones
  BoxFaces faces;
  PerAxis<int> parts;
  std::vector<int> ranks;

 private:
  PerAxis<int> place(int member) const;
};

// Level 0 is cut over all the ranks. The boxes of a finer level step side by side, so each gets
// ranks in proportion to its cells, and a small one is not cut at all. The teams that are `settled`
// already stay as they are.
std::vector<Team> form_teams(const Layout&, int level, const std::vector<Span>& boxes, int ranks,
                             const std::vector<const Team*>& settled = {});

}  // namespace lbnr
