#include "lattice/sweep.hpp"

namespace lbnr {
namespace {

// A ring this big fits a core's second-level cache, beside the fields that feed it.
constexpr double kRingBytes = 1 << 18;
// Times 1 + the flux's reach. Below it, evaluating the borders twice costs more than a spill from
// that cache.
constexpr int kFewestTileRows = 10;
// Terms up to this size stay in the last-level cache between being evaluated and being used.
constexpr double kWholeBytes = 6 << 20;

int ceiling_ratio(int a, int b) { return (a + b - 1) / b; }

double row_bytes(const Block& block, int components) {
  return sizeof(Real) * components * double(whole_lines(block.cells(kCell)) + kLine);
}

int choose_tile_rows(const Block& block, int components) {
  const int planes = 2 * flux_reach(block.order);
  const int most = std::max(kFewestTileRows * (1 + flux_reach(block.order)),
                            int(kRingBytes / planes / row_bytes(block, components)));
  int tiles = ceiling_ratio(block.cells(kRow), most);
  if (block.cells(kPlane) < block.threads)
    tiles = ceiling_ratio(tiles, block.threads) * block.threads;
  return ceiling_ratio(block.cells(kRow), tiles);
}

}  // namespace

Sweep::Sweep(const Block& block, const System& system, const Storage& values)
    : block_(block),
      system_(system),
      values_(values),
      reach_(flux_reach(block.order)),
      components_(RowTerms::kStreamed * count_streamed(system.fields())),
      whole_(row_bytes(block, components_) * block.cells(kPlane) * block.cells(kRow) <=
             kWholeBytes),
      tile_rows_(choose_tile_rows(block, components_)),
      plane_rows_(tile_rows_ + 2 * border(kRow)),
      ring_rows_(block.ghosts(kPlane) ? 2 * reach_ * plane_rows_ + 1 : plane_rows_),
      ring_(block, components_, whole_ ? 0 : ring_rows_, reach_),
      local_terms_(block, RowTerms::kLocal *
                              (int(system.fields().size()) - count_streamed(system.fields()))),
      all_terms_(block, whole_ ? components_ : 0, Ghosts::kWith) {
  for (const Field& field : system.fields()) {
    if (!field.differentiated) break;
    ++differentiated_;
  }
  for (const Field& field : system.fields())
    for (int term = 0; field.role == Role::kStreamed && term < RowTerms::kStreamed; ++term) {
      const Parity parity = field.parity ^ odd(term);
      turn_signs_.push_back(sign_under_turn(parity));
      for (int tier = 0; tier < 3; ++tier)
        mirror_signs_[tier].push_back(sign_under(parity, block.axis_of[tier]));
    }
  // A slab of planes for each thread: the same memory that it works on in Block::for_rows.
  const long long planes = block.cells(kPlane), rows = block.cells(kRow);
  const int slabs = planes < block.threads ? 1 : block.threads;
  const int strips = ceiling_ratio(int(rows), tile_rows_);
  for (int slab = 0; slab < slabs; ++slab)
    for (int strip = 0; strip < strips; ++strip)
      tiles_.push_back({int(planes * slab / slabs), int(planes * (slab + 1) / slabs),
                        int(rows * strip / strips), int(rows * (strip + 1) / strips)});
  inner_[kPlane].assign(planes, !whole_), inner_[kRow].assign(rows, !whole_);
  for (const Tile& tile : tiles_) {
    inner_[kPlane][tile.first_plane] = inner_[kPlane][tile.end_plane - 1] = false;
    if (tile.first_row < tile.end_row)
      inner_[kRow][tile.first_row] = inner_[kRow][tile.end_row - 1] = false;
  }
}

void Sweep::run(const Work& work) const {
  if (whole_) return run_whole(work);
#pragma omp parallel for schedule(static) num_threads(block_.threads) if (block_.threads > 1)
  for (std::size_t t = 0; t < tiles_.size(); ++t) run_tile(work, tiles_[t]);
}

bool Sweep::stays_inside() const {
  const auto periodic = [&](int tier) { return block_.face(tier, 0) == Face::kPeriodic; };
  return whole_ && periodic(kPlane) && periodic(kRow) && periodic(kCell);
}

// Past a coarse face the terms matter so little that those of the nearest row will do.
RowIndex Sweep::stand_in(RowIndex at) const {
  const auto nearest = [&](int tier) {
    const int index = at[tier], inside = std::clamp(index, 0, block_.cells(tier) - 1);
    return block_.face(tier, index > 0) == Face::kCoarse ? inside : index;
  };
  return {nearest(kPlane), nearest(kRow)};
}

// `place` gives the row that holds the terms of a row index.
template <class Place>
Neighbourhood Sweep::neighbourhood(RowIndex at, Place place) const {
  Neighbourhood around{place(at), {}, {}};
  for (int d = 1; d <= reach_; ++d)
    for (int step : {-d, d}) {
      auto& offsets = step > 0 ? around.up : around.down;
      const auto offset = [&](int tier, RowIndex to) {
        return block_.ghosts(tier) ? place(stand_in(to)).cells - around.centre.cells : 0;
      };
      offsets[block_.axis_of[kPlane]][d - 1] = offset(kPlane, {at.plane + step, at.row});
      offsets[block_.axis_of[kRow]][d - 1] = offset(kRow, {at.plane, at.row + step});
      offsets[block_.axis_of[kCell]][d - 1] = block_.ghosts(kCell) ? step : 0;
    }
  return around;
}

void Sweep::run_whole(const Work& work) const {
  const auto wrap = [&](int tier, int index) {
    const bool periodic = block_.face(tier, 0) == Face::kPeriodic;
    return periodic ? wrapped(index, block_.cells(tier)) : index;
  };
  const auto place = [&](RowIndex at) {
    return all_terms_[{wrap(kPlane, at.plane), wrap(kRow, at.row)}];
  };
  const Tile all{0, block_.cells(kPlane), 0, block_.cells(kRow)};
#pragma omp parallel num_threads(block_.threads) if (block_.threads > 1)
  {
    Lookahead none;
    RowTerms terms{{}, local_terms_.row(), true, &none};
    block_.for_own_rows(
        [&](RowIndex at) {
          terms.streamed = all_terms_[at];
          if (all.has_plane(at.plane) && all.has_row(at.row)) {
            evaluate_own(work, at, terms);
            work.use_terms(at, terms);
          } else if ((all.has_plane(at.plane) || all.has_row(at.row)) &&
                     place(at).cells == terms.streamed.cells) {
            evaluate_border(at, terms);
          }
        },
        reach_);
#pragma omp barrier
    block_.for_own_rows(
        [&](RowIndex at) { work.use_neighbourhood(at, neighbourhood(at, place), none); });
  }
}

void Sweep::run_tile(const Work& work, Tile tile) const {
  const int lag = border(kPlane), side = border(kRow);
  const auto place = [&](RowIndex at) {
    const long long plane = lag ? at.plane - tile.first_plane + lag : 0;
    return ring_.row(int((plane * plane_rows_ + at.row - tile.first_row + side) % ring_rows_));
  };
  Lookahead lookahead;
  RowTerms terms{{}, local_terms_.row(), true, &lookahead};
  for (int plane = tile.first_plane - lag; plane < tile.end_plane + lag; ++plane) {
    const int margin = tile.has_plane(plane) ? side : 0;
    for (int row = tile.first_row - margin; row < tile.end_row + margin; ++row) {
      const bool last_row = row + 1 == tile.end_row + margin;
      look_ahead(work, tile, {plane + last_row, last_row ? tile.first_row - margin : row + 1},
                 lookahead);
      terms.streamed = place({plane, row});
      if (tile.has_plane(plane) && tile.has_row(row)) {
        evaluate_own(work, {plane, row}, terms);
        work.use_terms({plane, row}, terms);
      } else {
        evaluate_border({plane, row}, terms);
      }
      const RowIndex ready{plane - lag, lag ? row : row - side};
      if (!tile.has_plane(ready.plane) || !tile.has_row(ready.row)) continue;
      work.use_neighbourhood(ready, neighbourhood(ready, place), lookahead);
      const RowIndex behind{ready.plane - 1, ready.row};
      if (tile.has_plane(behind.plane) && settles(behind)) work.use_settled(behind, lookahead);
    }
  }
}

// What run_tile will touch for the first time when it comes to `next`.
void Sweep::look_ahead(const Work& work, Tile tile, RowIndex next, Lookahead& lookahead) const {
  lookahead.clear();
  if (!block_.ghosts(kPlane) || !block_.ghosts(kRow)) return;
  const int entering = next.plane + block_.order / 2;
  if (entering < block_.cells(kPlane) + block_.ghosts(kPlane)) {
    lookahead.add(values_[{entering, next.row}], differentiated_);
    lookahead.add(values_[next].from(differentiated_), values_.components() - differentiated_);
  }
  if (!tile.has_row(next.row)) return;
  if (tile.has_plane(next.plane)) work.look_ahead_of_terms(next, lookahead);
  const RowIndex colliding{next.plane - reach_, next.row};
  if (tile.has_plane(colliding.plane)) work.look_ahead_of_neighbourhood(colliding, lookahead);
}

void Sweep::evaluate_own(const Work& work, RowIndex at, RowTerms& terms) const {
  terms.with_sources = work.needs_sources(at);
  evaluate(at, terms);
  if (!terms.with_sources && block_.ghosts(kCell)) fill_ends(terms.streamed);
  terms.with_sources = true;
}

// Ghost cells reach far enough to evaluate only the first row past a face, unless another rank
// supplies them. Further rows take the terms of their image.
void Sweep::evaluate_border(RowIndex at, RowTerms& terms) const {
  if (stand_in(at) != at) return;
  int index[2] = {at.plane, at.row};
  const Real* signs = nullptr;
  for (int tier : {kPlane, kRow}) {
    const int cells = block_.cells(tier), side = index[tier] > 0;
    if (index[tier] >= -1 && index[tier] <= cells) continue;
    const Face face = block_.face(tier, side);
    if (face == Face::kRemote) continue;
    index[tier] = block_.image(tier, index[tier]);
    if (face == Face::kReflecting) signs = mirror_signs_[tier].data();
    if (face != Face::kRotating) continue;
    index[kRow] = block_.turned_row(at.row);
    signs = turn_signs_.data();
  }
  terms.with_sources = reach_ == 1;
  evaluate({index[kPlane], index[kRow]}, terms);
  terms.with_sources = true;
  if (signs == turn_signs_.data() && block_.turn_reverses_rows())
    for (int c = 0; c < components_; ++c)
      std::reverse(terms.streamed[c], terms.streamed[c] + block_.cells(kCell));
  for (int c = 0; signs && c < components_; ++c)
    if (signs[c] < 0) block_.copy_row(terms.streamed[c], terms.streamed[c], -1);
}

void Sweep::evaluate(RowIndex at, const RowTerms& terms) const {
  // Past another rank's face the terms must be evaluated; past any other they can be copied.
  const int beyond = ceiling_ratio(reach_, kLanes) * kLanes;
  const int begin = block_.face(kCell, 0) == Face::kRemote ? -beyond : 0;
  const int end = block_.cells(kCell) + (block_.face(kCell, 1) == Face::kRemote ? reach_ : 0);
  system_.evaluate(values_, at, begin, end, terms);
  if (block_.stretched) stretch(at, terms, begin, end);
  if (terms.with_sources && block_.ghosts(kCell)) fill_ends(terms.streamed);
}

// J ∂_ξ F = ∂_ξ (J F) − J' F along each axis.
LBNR_FLATTEN void Sweep::stretch(RowIndex at, const RowTerms& terms, int begin, int end) const {
  const Row streamed = terms.streamed;
  const bool with_sources = terms.with_sources;
  for (int cell = begin; cell < end; cell += kLanes) {
    const Vector jacobian = vector([&](int k) { return block_.jacobian[k].along(at)[cell]; });
    const Vector slope = vector([&](int k) { return block_.jacobian_slope[k].along(at)[cell]; });
    for (int first = 0, last = components_; first < last; first += RowTerms::kStreamed) {
      const Column own{streamed.from(first), cell};
      const Vector flux = vector_at(own, 0);
      if (with_sources) own.set(RowTerms::kSource, own[RowTerms::kSource] + dot(slope, flux));
      for_axes([&](int k) { own.set(k, jacobian(k) * flux(k)); });
    }
  }
}

void Sweep::fill_ends(Row streamed) const {
  const bool read_across = reach_ == 1 || block_.radiates || has_cores_;
  const int last = components_;
  const Real* signs = mirror_signs_[kCell].data();
  for (int side = 0; side < 2; ++side) {
    const Face face = block_.face(kCell, side);
    for (int depth = 1; depth <= reach_ && face != Face::kRemote; ++depth) {
      const int ghost = side ? block_.cells(kCell) - 1 + depth : -depth;
      const int image = block_.image(kCell, ghost);
      // Otherwise only the flux along the row is read past its ends.
      const bool every_term = read_across && depth == 1 && (reach_ == 1 || face != Face::kCoarse);
      const int first = every_term ? 0 : block_.axis_of[kCell];
      const int skip = every_term ? 1 : RowTerms::kStreamed;
      if (face == Face::kReflecting)
        for (int c = first; c < last; c += skip) streamed[c][ghost] = signs[c] * streamed[c][image];
      else
        for (int c = first; c < last; c += skip) streamed[c][ghost] = streamed[c][image];
    }
  }
}

}  // namespace lbnr
