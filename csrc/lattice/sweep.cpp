#include "lattice/sweep.hpp"

namespace lbnr {
namespace {

constexpr int kRingPlanes = 3;
// A ring this big fits a core's second-level cache, beside the fields that feed it.
constexpr double kRingBytes = 1 << 20;
// Below this, evaluating the borders twice costs more than a spill from that cache.
constexpr int kFewestTileRows = 12;

int ceiling_ratio(int a, int b) { return (a + b - 1) / b; }

int choose_tile_rows(const Block& block, int streamed) {
  const double row_bytes =
      sizeof(double) * Neighbourhood::kTerms * streamed * (block.cells(kCell) + 2.0 * kLine);
  const int most = std::max(kFewestTileRows, int(kRingBytes / (kRingPlanes * row_bytes)) - 2);
  int tiles = ceiling_ratio(block.cells(kRow), most);
  if (block.cells(kPlane) < block.threads)
    tiles = ceiling_ratio(tiles, block.threads) * block.threads;
  return ceiling_ratio(block.cells(kRow), tiles);
}

}  // namespace

Sweep::Sweep(const Block& block, const System& system, const State& state)
    : block_(block),
      system_(system),
      state_(state),
      tile_rows_(choose_tile_rows(block, state.streamed.size())),
      plane_rows_(tile_rows_ + (block.ghosts(kRow) ? 2 : 0)),
      ring_rows_(block.ghosts(kPlane) ? 2 * plane_rows_ + 1 : plane_rows_),
      ring_(block, Neighbourhood::kTerms * state.streamed.size(), ring_rows_),
      local_terms_(block, 2 * state.local.size()) {
  for (const Field& field : system.fields()) {
    if (!field.differentiated) break;
    ++differentiated_;
  }
  // A slab of planes for each thread: the same memory that it works on in Block::for_rows.
  const long long planes = block.cells(kPlane), rows = block.cells(kRow);
  const int slabs = planes < block.threads ? 1 : block.threads;
  const int strips = ceiling_ratio(int(rows), tile_rows_);
  for (int slab = 0; slab < slabs; ++slab)
    for (int strip = 0; strip < strips; ++strip)
      tiles_.push_back({int(planes * slab / slabs), int(planes * (slab + 1) / slabs),
                        int(rows * strip / strips), int(rows * (strip + 1) / strips)});
}

void Sweep::run(const OnTerms& on_terms, const OnNeighbourhood& on_neighbourhood) const {
#pragma omp parallel for schedule(static) num_threads(block_.threads) if (block_.threads > 1)
  for (std::size_t t = 0; t < tiles_.size(); ++t) run_tile(tiles_[t], on_terms, on_neighbourhood);
}

Row Sweep::ring_row(Tile tile, RowIndex at) const {
  const int plane = block_.ghosts(kPlane) ? at.plane - tile.first_plane + 1 : 0;
  const int row = block_.ghosts(kRow) ? at.row - tile.first_row + 1 : 0;
  return ring_.row(int((static_cast<long long>(plane) * plane_rows_ + row) % ring_rows_));
}

void Sweep::run_tile(Tile tile, const OnTerms& on_terms,
                     const OnNeighbourhood& on_neighbourhood) const {
  Terms terms;
  for (int slot = 0; slot < state_.local.size(); ++slot) {
    terms.source[state_.local.fields[slot]] = local_terms_.row()[2 * slot];
    terms.lagged[state_.local.fields[slot]] = local_terms_.row()[2 * slot + 1];
  }
  const auto neighbourhood = [&](RowIndex at) {
    Neighbourhood around{ring_row(tile, at), {}, {}};
    for (int direction : {-1, 1}) {
      auto& offsets = direction > 0 ? around.up : around.down;
      const double* centre = around.centre.cells;
      offsets[block_.axis_of[kPlane]] =
          ring_row(tile, {at.plane + direction, at.row}).cells - centre;
      offsets[block_.axis_of[kRow]] = ring_row(tile, {at.plane, at.row + direction}).cells - centre;
      offsets[block_.axis_of[kCell]] = block_.ghosts(kCell) ? direction : 0;
    }
    return around;
  };

  const int lag = block_.ghosts(kPlane) ? 1 : 0, border = block_.ghosts(kRow) ? 1 : 0;
  for (int plane = tile.first_plane - lag; plane < tile.end_plane + lag; ++plane) {
    const bool own_plane = plane >= tile.first_plane && plane < tile.end_plane;
    for (int row = tile.first_row - border; row < tile.end_row + border; ++row) {
      const bool own_row = row >= tile.first_row && row < tile.end_row;
      const bool last_row = row + 1 == tile.end_row + border;
      look_ahead(tile, {plane + last_row, last_row ? tile.first_row - border : row + 1},
                 terms.lookahead);
      if (own_plane || own_row) evaluate({plane, row}, ring_row(tile, {plane, row}), terms);
      if (own_plane && own_row) on_terms({plane, row}, terms);
      const RowIndex ready{plane - lag, lag ? row : row - border};
      if (ready.plane >= tile.first_plane && ready.row >= tile.first_row &&
          ready.row < tile.end_row)
        on_neighbourhood(ready, neighbourhood(ready), terms.lookahead);
    }
  }
}

// What run_tile will touch for the first time when it comes to `next`.
void Sweep::look_ahead(Tile tile, RowIndex next, Lookahead& lookahead) const {
  lookahead.clear();
  if (!block_.ghosts(kPlane) || !block_.ghosts(kRow) || next.plane > tile.end_plane) return;
  const Storage& values = state_.values;
  lookahead.add(values[{next.plane + 2, next.row}], differentiated_);
  lookahead.add(values[next].from(differentiated_), values.components() - differentiated_);
  if (next.row < tile.first_row || next.row >= tile.end_row) return;
  if (next.plane >= tile.first_plane && next.plane < tile.end_plane) {
    lookahead.add(state_.resting[next], state_.resting.components());
    lookahead.add(state_.previous[next], state_.previous.components());
  }
  if (next.plane <= tile.first_plane) return;
  const RowIndex colliding{next.plane - 1, next.row};
  lookahead.add(state_.changes[1][colliding], state_.changes[1].components());
  for (int v = 0; v < state_.populations.velocities(); ++v)
    lookahead.add(state_.populations(v, colliding), state_.streamed.size());
}

void Sweep::evaluate(RowIndex at, Row ring, Terms& terms) const {
  for (int slot = 0; slot < state_.streamed.size(); ++slot) {
    const int field = state_.streamed.fields[slot];
    terms.flux[field] = ring.from(Neighbourhood::kTerms * slot);
    terms.source[field] = terms.flux[field][Neighbourhood::kSource];
  }
  // Past another rank's face the terms must be evaluated; past any other they can be copied.
  const int begin = block_.face(kCell, 0) == Face::kRemote ? -kLanes : 0;
  const int end = block_.cells(kCell) + (block_.face(kCell, 1) == Face::kRemote);
  system_.evaluate(state_.values, at, begin, end, terms);
  if (block_.stretched) stretch(at, ring, begin, end);
  fill_ends(ring);
}

// J ∂_ξ F = ∂_ξ (J F) − J' F along each axis.
LBNR_FLATTEN void Sweep::stretch(RowIndex at, Row ring, int begin, int end) const {
  for (int cell = begin; cell < end; cell += kLanes) {
    const Vector jacobian = vector([&](int k) { return block_.jacobian[k].along(at)[cell]; });
    const Vector slope = vector([&](int k) { return block_.jacobian_slope[k].along(at)[cell]; });
    for (int slot = 0; slot < state_.streamed.size(); ++slot) {
      const Column terms{ring.from(Neighbourhood::kTerms * slot), cell};
      const Vector flux = vector_at(terms, 0);
      terms.set(Neighbourhood::kSource, terms[Neighbourhood::kSource] + dot(slope, flux));
      for_axes([&](int k) { terms.set(k, jacobian(k) * flux(k)); });
    }
  }
}

void Sweep::fill_ends(Row ring) const {
  const int last = block_.cells(kCell) - 1, axis = block_.axis_of[kCell];
  for (int side = 0; side < 2; ++side) {
    const Face face = block_.face(kCell, side);
    if (face == Face::kRemote) continue;
    const int ghost = side ? last + 1 : -1;
    const int image = (face == Face::kPeriodic) == (side == 0) ? last : 0;
    for (int slot = 0; slot < state_.streamed.size(); ++slot) {
      const bool mirrored = face == Face::kReflecting;
      const double sign = mirrored ? sign_under(state_.streamed.parities[slot], axis) : 1;
      for (int term = 0; term < Neighbourhood::kTerms; ++term) {
        double* cells = ring[Neighbourhood::kTerms * slot + term];
        cells[ghost] = (mirrored && term == axis ? -sign : sign) * cells[image];
      }
    }
  }
}

}  // namespace lbnr
