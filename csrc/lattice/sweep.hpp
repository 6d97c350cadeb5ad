// One pass over the block that evaluates fluxes and sources and uses them while they are in cache.
//
// A collision needs the terms of its six neighbours. Each thread walks through the planes of a
// tile of rows and keeps the terms of two planes and a row in a ring, so that each new row takes
// the place of one that has just been used. The rows that border a tile are evaluated twice, with
// the same result, so nothing depends on how the block is divided.
#pragma once

#include "lattice/scheme.hpp"
#include "tensor/tensor.hpp"

namespace lbnr {

// A streamed field's terms around a row, in lattice coordinates.
class Neighbourhood {
 public:
  static constexpr int kSource = 3, kTerms = 4;

  // Three fluxes and the source, at `cell` or at its neighbour on the high or low side of `axis`.
  Pack here(int term, int cell) const { return load(centre[term] + cell); }
  Pack high(int term, int cell, int axis) const { return load(centre[term] + cell + up[axis]); }
  Pack low(int term, int cell, int axis) const { return load(centre[term] + cell + down[axis]); }

  // δ_k F^k, half the difference between the neighbours.
  Pack flux_slope(int k, int cell) const { return 0.5 * (high(k, cell, k) - low(k, cell, k)); }

  // The isotropy correction: with these, streaming is accurate to fourth order in every direction.
  // F^k − Σ_{j≠k} δ_j² F^k / 12
  Pack flux(int k, int cell) const {
    const Pack around = both(k, cell, next_axis(k)) + both(k, cell, previous_axis(k));
    return here(k, cell) - (around - 4 * here(k, cell)) * (1.0 / 12);
  }
  // S − Σ_j δ_j² S / 12
  Pack source(int cell) const {
    const Pack around = sum([&](int j) { return both(kSource, cell, j); });
    return here(kSource, cell) - (around - 6 * here(kSource, cell)) * (1.0 / 12);
  }

  // δt ∂_t u, to second order
  Pack change(int cell, double step, double courant) const {
    return step * source(cell) - courant * sum([&](int k) { return flux_slope(k, cell); });
  }

  Neighbourhood of(int slot) const { return {centre.from(kTerms * slot), up, down}; }

  Row centre;
  PerAxis<std::ptrdiff_t> up, down;

 private:
  Pack both(int term, int cell, int axis) const {
    return high(term, cell, axis) + low(term, cell, axis);
  }
};

class Sweep {
 public:
  Sweep(const Block& block, const System& system, const State& state);

  // Each is called once for each row of the block: the first with the terms of all its fields, the
  // second later, when those of the streamed fields are known around it.
  using OnTerms = std::function<void(RowIndex, const Terms&)>;
  using OnNeighbourhood = std::function<void(RowIndex, const Neighbourhood&, Lookahead&)>;
  void run(const OnTerms& on_terms, const OnNeighbourhood& on_neighbourhood) const;

 private:
  struct Tile {
    int first_plane, end_plane, first_row, end_row;
  };

  void run_tile(Tile tile, const OnTerms&, const OnNeighbourhood&) const;
  Row ring_row(Tile tile, RowIndex at) const;
  void look_ahead(Tile tile, RowIndex next, Lookahead&) const;
  void evaluate(RowIndex at, Row ring, Terms& terms) const;
  void stretch(RowIndex at, Row ring, int begin, int end) const;
  void fill_ends(Row ring) const;

  const Block& block_;
  const System& system_;
  const State& state_;
  const int tile_rows_, plane_rows_, ring_rows_;
  int differentiated_ = 0;  // the leading fields, whose neighbours are read
  std::vector<Tile> tiles_;
  Workspace ring_, local_terms_;
};

}  // namespace lbnr
