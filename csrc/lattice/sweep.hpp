// One pass over the block that evaluates fluxes and sources and uses them while they are in cache.
//
// A collision needs the terms of its neighbours along each axis. Each thread walks through the
// planes of a tile of rows and keeps the terms of the last few planes in a ring, so that each new
// row takes the place of one that has just been used. The rows that border a tile are evaluated
// twice, with the same result, so nothing depends on how the block is divided. A small block would
// be mostly border, so it keeps the terms of all its rows instead.
#pragma once

#include "lattice/neighbourhood.hpp"
#include "lattice/scheme.hpp"

namespace lbnr {

class Sweep {
 public:
  Sweep(const Block& block, const System& system, const State& state);

  // Each is called once for each row of the block: the first with the terms of all its fields, the
  // second later, when those of the streamed fields are known around it.
  using OnTerms = std::function<void(RowIndex, const Terms&)>;
  using OnNeighbourhood = std::function<void(RowIndex, const Neighbourhood&, Lookahead&)>;
  // In a step, rows that idle get sources only where their neighbours need them.
  enum Purpose { kStart, kStep };
  void run(Purpose, const OnTerms& on_terms, const OnNeighbourhood& on_neighbourhood) const;

  // Whether it reads ghost cells only for the gradients at the block's own cells.
  bool stays_inside() const;

 private:
  struct Tile {
    int first_plane, end_plane, first_row, end_row;
    bool has_plane(int plane) const { return plane >= first_plane && plane < end_plane; }
    bool has_row(int row) const { return row >= first_row && row < end_row; }
  };

  int border(int level) const { return block_.ghosts(level) ? reach_ : 0; }
  RowIndex stand_in(RowIndex at) const;
  void run_tile(Purpose, Tile, const OnTerms&, const OnNeighbourhood&) const;
  void run_whole(Purpose, const OnTerms&, const OnNeighbourhood&) const;
  template <class Place>
  Neighbourhood neighbourhood(RowIndex at, Place place) const;
  void look_ahead(Tile tile, RowIndex next, Lookahead&) const;
  void evaluate_own(Purpose, RowIndex at, Terms& terms) const;
  void evaluate_border(RowIndex at, Terms& terms) const;
  void evaluate(RowIndex at, const Terms& terms) const;
  void stretch(RowIndex at, const Terms& terms, int begin, int end) const;
  void fill_ends(Row streamed) const;

  const Block& block_;
  const System& system_;
  const State& state_;
  const int reach_, components_;
  const bool whole_;
  const int tile_rows_, plane_rows_, ring_rows_;
  int differentiated_ = 0;  // the leading fields, whose neighbours are read
  std::vector<Tile> tiles_;
  PerAxis<std::vector<Real>> mirror_signs_;  // of each term, by level
  std::vector<Real> turn_signs_;
  Workspace ring_, local_terms_;
  Storage all_terms_;
};

}  // namespace lbnr
