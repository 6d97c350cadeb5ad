// This rank's part of a box. In memory it is planes of rows of cells, whichever axes those are.
#pragma once

#include <algorithm>

#include "grid/threads.hpp"
#include "settings.hpp"
#include "tensor/pack.hpp"

namespace lbnr {

// An axis, named by its place in memory.
enum Tier { kPlane, kRow, kCell };

// Rows are padded to whole lines. A line is one or more Packs, and has room for any ghost cells.
constexpr int kLine = std::max(kLanes, 8);
// The ghost cells at a row's end are filled this many at a time, so there is always room for them.
constexpr int kGhostRun = 4;
constexpr int whole_lines(int cells) { return (cells + kLine - 1) / kLine * kLine; }

constexpr int wrapped(int index, int cells) {
  while (index < 0) index += cells;
  while (index >= cells) index -= cells;
  return index;
}

struct RowIndex {
  int plane, row;
  bool operator==(const RowIndex&) const = default;
  int operator[](int tier) const { return tier == kPlane ? plane : row; }
};

// The row at `index` along a `line` of planes or of rows.
constexpr RowIndex on_line(int tier, int line, int index) {
  return tier == kPlane ? RowIndex{index, line} : RowIndex{line, index};
}

// A function of one axis, along a row.
struct RowTable {
  const Real* values;
  bool varies;
  Pack operator[](int cell) const { return varies ? load(values + cell) : broadcast(*values); }
};

// A function of one axis, padded so that any Pack that touches a ghost cell can be loaded.
class Table {
 public:
  Table() = default;
  Table(const std::vector<double>& with_ghosts, int tier);
  Real operator[](int index) const { return values_[kLine + index]; }
  RowTable along(RowIndex at) const {
    return {values_.data() + kLine + (tier_ == kCell ? 0 : at[tier_]), tier_ == kCell};
  }

 private:
  std::vector<Real> values_;
  int tier_ = kCell;
};

class Block {
 public:
  Block(const BlockSettings& settings, int order_in_space);

  int cells(int tier) const { return extent[axis_of[tier]]; }
  Face face(int tier, int side) const { return faces[axis_of[tier]][side]; }
  // A periodic axis one cell long has no ghost cells: each cell is its own neighbour.
  int ghosts(int tier) const { return ghosts_[tier]; }
  // The cell of the block that a ghost cell repeats, mirrors or, at an open face, is nearest to.
  // Past a rotating face it is also at the other end of its plane.
  int image(int tier, int ghost) const {
    const int count = cells(tier), side = ghost > 0;
    if (face(tier, side) == Face::kPeriodic) return wrapped(ghost, count);
    if (face(tier, side) == Face::kReflecting || face(tier, side) == Face::kRotating)
      return side * 2 * count - 1 - ghost;
    return side * (count - 1);
  }
  // Half a turn about z reverses y, which runs either across the rows of a plane or along each.
  bool turn_reverses_rows() const { return tier_of[1] == kCell; }
  int turned_row(int row) const { return turn_reverses_rows() ? row : cells(kRow) - 1 - row; }
  // Copies a row's cells, and `margin` beyond each end, as they look after that turn.
  void copy_turned(const Real* from, Real* to, Real sign, int margin = 0) const {
    const int last = cells(kCell) - 1;
    if (turn_reverses_rows())
      for (int i = -margin; i <= last + margin; ++i) to[i] = sign * from[last - i];
    else
      for (int i = -margin; i <= last + margin; ++i) to[i] = sign * from[i];
  }
  bool has_face(int tier, Face kind) const {
    return face(tier, 0) == kind || face(tier, 1) == kind;
  }
  PerAxis<int> cell_index(RowIndex at, int cell) const {
    const int index[3] = {at.plane, at.row, cell};
    return {index[tier_of[0]], index[tier_of[1]], index[tier_of[2]]};
  }

  // How deep a cell lies in the layers(face) outermost cells at the faces of the whole box, from 1
  // for the innermost. It is 0 elsewhere.
  template <class Layers>
  int depth(int axis, int index, Layers layers) const {
    const int from_face[2] = {first_[axis] + index, box_cells_[axis] - 1 - first_[axis] - index};
    int deepest = 0;
    for (int side = 0; side < 2; ++side)
      if (const int count = layers(box_faces_[axis][side]))
        deepest = std::max(deepest, count - from_face[side]);
    return deepest;
  }

  // Swaps the first `count` numbers of each side's buffer with the rank beyond that side.
  void exchange(int tier, std::vector<Real> (&buffers)[2], std::size_t count) const {
    exchange_(axis_of[tier], buffers[0].data(), buffers[1].data(), count * sizeof(Real));
  }

  // In the order of for_rows; the last row is followed by itself.
  RowIndex row_after(RowIndex at) const {
    if (at.row + 1 < cells(kRow)) return {at.plane, at.row + 1};
    return at.plane + 1 < cells(kPlane) ? RowIndex{at.plane + 1, 0} : at;
  }

  RowIndex row_before(RowIndex at) const {
    if (at.row > 0) return {at.plane, at.row - 1};
    return at.plane > 0 ? RowIndex{at.plane - 1, cells(kRow) - 1} : at;
  }

  // Calls work(first cell) for each Pack of a row.
  template <class Work>
  void for_packs(Work work) const {
    for (int cell = 0, end = cells(kCell); cell < end; cell += kLanes) work(cell);
  }

  // In whole Packs.
  void copy_row(const Real* from, Real* to, Real factor = 1) const {
    for_packs([&](int cell) { store(to + cell, factor * load(from + cell)); });
  }

  // Calls work(row index) once for each row, up to `margin` beyond the block, on all threads.
  template <class Work>
  void for_rows(Work work, int margin = 0, bool backwards = false) const {
#pragma omp parallel num_threads(threads) if (threads > 1)
    for_own_rows(work, margin, backwards);
  }

  // The calling thread's share of that.
  template <class Work>
  void for_own_rows(Work work, int margin = 0, bool backwards = false) const {
    const int extra_planes = std::min(margin, ghosts(kPlane));
    const int extra_rows = std::min(margin, ghosts(kRow));
    const long long rows = cells(kRow) + 2 * extra_rows;
    const long long total = rows * (cells(kPlane) + 2 * extra_planes);
    const int thread = thread_index(), team = team_size();
    const long long begin = total * thread / team, end = total * (thread + 1) / team;
    for (long long done = 0; done < end - begin; ++done) {
      const long long i = backwards ? end - 1 - done : begin + done;
      work(RowIndex{int(i / rows) - extra_planes, int(i % rows) - extra_rows});
    }
  }

  PerAxis<int> extent, axis_of, tier_of;
  PerAxis<FacePair> faces;
  PerAxis<bool> odd_start;
  Real spacing, falloff;
  int order;
  bool stretched = false, radiates = false;
  PerAxis<Table> position, jacobian, jacobian_slope, outward;
  int threads;

 private:
  PerAxis<int> ghosts_, first_, box_cells_;
  PerAxis<FacePair> box_faces_;
  decltype(BlockSettings::exchange) exchange_;
};

}  // namespace lbnr
