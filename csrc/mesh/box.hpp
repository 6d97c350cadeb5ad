// The boxes of a run, and how one gets its kernel.
#pragma once

#include "mesh/ranks.hpp"
#include "mesh/team.hpp"

namespace lbnr {

// What all the boxes of a run have in common.
struct Run {
  Layout layout;
  SchemeSettings scheme;
  EquationSettings equations;
  Ranks ranks;
};

struct Box {
  // Its kernel has no lasting arrays yet.
  Box(const Run& run, int own_level, const Span& own_span, Team own_team);

  Transfers& transfers() const { return kernel->transfers(); }
  void allocate() const;
  // Frees its memory now, whoever else still holds its kernel.
  void release() const;
  // Those of this rank, which must have a kernel.
  Span share() const { return team.share(member); }
  std::vector<Window> kept_windows() const;

  long long serial;  // no two boxes of a process have the same
  int level;
  Span span;  // without the driven cells
  Team team;
  int member;
  std::shared_ptr<Kernel> kernel;  // null on a rank outside the team
  // From when it has moved until it has started: the cells that came with their populations.
  std::optional<std::vector<Span>> kept;
};

struct Level {
  std::vector<Box> boxes;
  Anchors anchors;
  long long iteration = 0;
};

// What a rank's part of a box would take, found without taking it.
struct Needs {
  double bytes = 0;
  std::vector<std::string> arrays;  // that a checkpoint holds
};
Needs needs_of(const Run& run, int level, const Team& team, int rank);

}  // namespace lbnr
