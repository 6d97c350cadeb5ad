#include "levels/coupling.hpp"

#include "tensor/tensor.hpp"

namespace lbnr {
namespace {

Real sign_under_flips(Parity parity, unsigned flips) {
  return __builtin_parity(parity & flips) ? -1 : 1;
}

}  // namespace

Coupling::Coupling(const Block& block, const GridSettings& grid, const std::vector<Field>& fields,
                   Scheme& scheme, bool retaken)
    : block_(block),
      fields_(fields),
      scheme_(scheme),
      retaken_(retaken),
      odd_start_{grid.axes[0].odd_start, grid.axes[1].odd_start, grid.axes[2].odd_start},
      scratch_(block, int(fields.size())),
      shares_(block, 1) {
  if (!block.has_sponge) return;
  prolongation();
  scheme.sponge = this;
}

Prolongation& Coupling::prolongation() {
  if (!prolongation_) prolongation_.emplace(block_, int(fields_.size()), odd_start_);
  return *prolongation_;
}

void Coupling::drive(RowIndex at, const Selection& streamed, Row fields) {
  Real* driven = shares_.row().cells;
  block_.for_packs([&](int cell) {
    store(driven + cell, max(Pack{}, block_.sponge_depth(at, cell) - kSpongeCells));
  });
  const Row coarse = prolongation_->row(at, driven, streamed.fields.front());
  block_.for_packs([&](int cell) {
    const Mask wanted = load(driven + cell) > 0;
    for (int slot = 0; any(wanted) && slot < streamed.size(); ++slot)
      store(fields[slot] + cell,
            wanted ? load(coarse[streamed.fields[slot]] + cell) : load(fields[slot] + cell));
  });
}

// The driven cells take the coarse fields, and the sponge's move part of the way towards them.
void Coupling::pull(RowIndex at) {
  Real* share = shares_.row().cells;
  block_.for_packs([&](int cell) {
    store(share + cell, min(broadcast(1), block_.sponge_depth(at, cell) / (kSpongeCells + 1)));
  });
  scheme_.adopt(at, prolongation_->row(at, share), share, retaken_);
}

void Coupling::prolong() {
  Prolongation& coarse = prolongation();
  const std::vector<Real> everywhere(block_.cells(kCell), 1.0);
  block_.for_rows([&](RowIndex at) {
    const Row row = coarse.row(at, everywhere.data());
    for (int f = 0; f < int(fields_.size()); ++f) block_.copy_row(row[f], scheme_.values()[at][f]);
  });
  scheme_.hold();
}

template <class Work>
void Coupling::for_rows_of(Window window, int step, Work work) const {
  const auto first = [&](int level) { return window.begin[block_.axis_of[level]]; };
  const auto count = [&](int level) {
    return (window.end[block_.axis_of[level]] - first(level) + step - 1) / step;
  };
  const int planes = count(kPlane), rows = count(kRow);
#pragma omp parallel for collapse(2) num_threads(block_.threads) if (block_.threads > 1)
  for (int plane = 0; plane < planes; ++plane)
    for (int row = 0; row < rows; ++row)
      work(RowIndex{first(kPlane) + step * plane, first(kRow) + step * row}, plane, row,
           first(kCell), count(kCell));
}

void Coupling::restrict(Window cells, FieldArray out) {
  const Storage& values = scheme_.values();
  const int reach = restriction_reach(block_.order);
  const Lagrange weights[3] = {
      {block_, kPlane, reach, 0.5}, {block_, kRow, reach, 0.5}, {block_, kCell, reach, 0.5}};
  const auto behind = [&](int level) { return (weights[level].points - 1) / 2; };
  for_rows_of(cells, 2, [&](RowIndex at, int plane, int row, int first, int count) LBNR_FLATTEN {
    const Row corner = values[{at.plane - behind(kPlane), at.row - behind(kRow)}];
    const FieldRow to = out.row(block_.axis_of, plane, row);
    const std::ptrdiff_t next_plane = values.stride(kPlane), next_row = values.stride(kRow);
    // Whole Packs from a line's start, so that no cell's arithmetic depends on the window.
    const int begin = whole_lines(first - behind(kCell) + 1) - kLine;
    const int end = first + 2 * (count - 1) - behind(kCell) + weights[kCell].points;
    const Row mixed = scratch_.row();
    const int fields = int(fields_.size());
    weights[kRow].with_weights([&](auto across_rows) {
      for (int i = 0; i < weights[kPlane].points; ++i) {
        const Real weight = weights[kPlane].weights[i];
        for (int f = 0; f < fields; ++f)
          for (int cell = begin; cell < end; cell += kLanes)
            store(mixed[f] + cell,
                  (i ? load(mixed[f] + cell) : Pack{}) +
                      weight * across_rows(corner[f] + i * next_plane + cell, next_row));
      }
    });
    Real* result = shares_.row().cells;
    weights[kCell].with_weights([&](auto along_row) {
      for (int f = 0; f < fields; ++f) {
        for (int i = 0; i < 2 * count; i += kLanes)
          store(result + i, along_row(mixed[f] + first - behind(kCell) + i, 1));
        to.for_cells(f, count, [&](int i, double& x) { x = result[2 * i]; });
      }
    });
  });
}

void Coupling::read_fields(Window window, unsigned flips, FieldArray out) {
  for_rows_of(window, 1, [&](RowIndex at, int plane, int row, int first, int count) {
    const FieldRow to = out.row(block_.axis_of, plane, row);
    for (int f = 0; f < int(fields_.size()); ++f) {
      const Real* from = scheme_.values()[at][f] + first;
      const Real sign = sign_under_flips(fields_[f].parity, flips);
      to.for_cells(f, count, [&](int i, double& x) { x = sign * from[i]; });
    }
  });
}

void Coupling::write_fields(Window window, unsigned flips, FieldArray in, bool adopt) {
  for_rows_of(window, 1, [&](RowIndex at, int plane, int row, int first, int count) {
    const FieldRow from = in.row(block_.axis_of, plane, row);
    const Row target = adopt ? scratch_.row() : scheme_.values()[at];
    for (int f = 0; f < int(fields_.size()); ++f) {
      Real* to = target[f] + first;
      const Real sign = sign_under_flips(fields_[f].parity, flips);
      from.for_cells(f, count, [&](int i, Real x) { to[i] = sign * x; });
    }
    if (!adopt) return;
    Real* share = shares_.row().cells;
    std::fill_n(share, whole_lines(block_.cells(kCell)), 0.0);
    std::fill_n(share + first, count, 1.0);
    scheme_.adopt(at, target, share, retaken_);
  });
  if (!adopt) scheme_.hold();
}

}  // namespace lbnr
