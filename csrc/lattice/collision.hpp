// The over-relaxed collision of one row, and its streaming along that row.
#pragma once

#include "lattice/damping.hpp"
#include "lattice/inflow.hpp"
#include "lattice/radiation.hpp"

namespace lbnr {

class Collision {
 public:
  // `uptake` is the part of a projection's change in u that the populations take.
  Collision(const Block& block, const System& system, const State& state,
            const Radiation& radiation, const Inflow& inflow, const SchemeSettings& settings,
            Real uptake);

  // ũ ← ũ + δt S
  void collide_local(RowIndex at, const Terms& terms) const;
  // f* = 2 f_eq − f, with f_eq built on U = Σf + δt S/2 from the new source.
  void collide_and_stream(RowIndex at, const Neighbourhood& around, Lookahead& lookahead) const;

 private:
  // What a run does after the collision proper. No run both projects and keeps changes.
  enum class Extra { kNone, kProjection, kChanges };

  template <int kReach, Extra kExtra>
  void collide(RowIndex at, const Neighbourhood& around, Lookahead& lookahead) const;

  const Block& block_;
  const System& system_;
  const State& state_;
  const Radiation& radiation_;
  const Inflow& inflow_;
  const Real courant_, step_, lead_, uptake_;
  const Extra extra_;
  // Where each streamed field lies in a row of the values, and of the previous sources.
  std::vector<std::array<std::ptrdiff_t, 2>> offsets_;
  Damping damping_;
};

}  // namespace lbnr
