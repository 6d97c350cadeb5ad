// One pass over the block that evaluates fluxes and sources and uses them while they are in cache.
//
// A collision needs the terms of its neighbours along each axis. Each thread walks through the
// planes of a tile of rows and keeps the terms of the last few planes in a ring, so that each new
// row takes the place of one that has just been used. The rows that border a tile are evaluated
// twice, with the same result, so nothing depends on how the block is divided. A small block would
// be mostly border, so it keeps the terms of all its rows instead.
#pragma once

#include "lattice/neighbourhood.hpp"

namespace lbnr {

class Sweep {
 public:
  Sweep(const Block& block, const System& system, const Storage& values);

  // What is done with the terms. Calls come on any thread.
  class Work {
   public:
    // Each is called once for each row of the block: the first with the terms of all its fields,
    // the second later, when those of the streamed fields are known around it.
    virtual void use_terms(RowIndex, const RowTerms&) const = 0;
    virtual void use_neighbourhood(RowIndex, const Neighbourhood&, Lookahead&) const = 0;
    // Called for each row that `settles`, once the four next to it have had that second call.
    virtual void use_settled(RowIndex, Lookahead&) const {}
    // If not, only the row's fluxes are evaluated.
    virtual bool needs_sources(RowIndex) const { return true; }
    // The memory that those two will read.
    virtual void look_ahead_of_terms(RowIndex, Lookahead&) const {}
    virtual void look_ahead_of_neighbourhood(RowIndex, Lookahead&) const {}

   protected:
    ~Work() = default;
  };
  void run(const Work&) const;

  // Whether a row's four neighbours are in its own tile.
  bool settles(RowIndex at) const { return inner_[kPlane][at.plane] && inner_[kRow][at.row]; }

  // Cores read every flux of the next cells, and not only the one towards each.
  void set_has_cores(bool has_cores) { has_cores_ = has_cores; }

  // Whether it reads ghost cells only for the gradients at the block's own cells.
  bool stays_inside() const;

 private:
  struct Tile {
    int first_plane, end_plane, first_row, end_row;
    bool has_plane(int plane) const { return plane >= first_plane && plane < end_plane; }
    bool has_row(int row) const { return row >= first_row && row < end_row; }
  };

  int border(int tier) const { return block_.ghosts(tier) ? reach_ : 0; }
  RowIndex stand_in(RowIndex at) const;
  void run_tile(const Work&, Tile) const;
  void run_whole(const Work&) const;
  template <class Place>
  Neighbourhood neighbourhood(RowIndex at, Place place) const;
  void look_ahead(const Work&, Tile tile, RowIndex next, Lookahead&) const;
  void evaluate_own(const Work&, RowIndex at, RowTerms& terms) const;
  void evaluate_border(RowIndex at, RowTerms& terms) const;
  void evaluate(RowIndex at, const RowTerms& terms) const;
  void stretch(RowIndex at, const RowTerms& terms, int begin, int end) const;
  void fill_ends(Row streamed) const;

  const Block& block_;
  const System& system_;
  const Storage& values_;
  const int reach_, components_;
  const bool whole_;
  const int tile_rows_, plane_rows_, ring_rows_;
  bool has_cores_ = false;
  int differentiated_ = 0;  // the leading fields, whose neighbours are read
  std::vector<Tile> tiles_;
  std::vector<bool> inner_[2];  // the planes and the rows that are at no edge of a tile
  PerAxis<std::vector<Real>> mirror_signs_;  // of each term, by tier
  std::vector<Real> turn_signs_;
  Workspace ring_, local_terms_;
  Storage all_terms_;
};

}  // namespace lbnr
