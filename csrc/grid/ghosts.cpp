#include "grid/ghosts.hpp"

namespace lbnr {
namespace {

int wrapped(int index, int cells) { return (index % cells + cells) % cells; }

// The next value of the parabola through three.
template <class T>
T extrapolated(T nearest, T second, T third) {
  return third + 3 * (nearest - second);
}

}  // namespace

std::vector<Mirror> mirrors_of(const std::vector<Parity>& parities) {
  std::vector<Mirror> mirrors;
  for (int c = 0; c < int(parities.size()); ++c) mirrors.push_back({parities[c], {c, c, c}});
  return mirrors;
}

void GhostFiller::fill_ends(Row row) const {
  if (block_.ghosts(kCell) == 0) return;
  const int cells = block_.cells(kCell), axis = block_.axis_of[kCell];
  const int components = int(mirrors_.size());
  for (int side = 0; side < 2; ++side) {
    const int edge = side ? cells - 1 : 0, out = side ? 1 : -1;
    switch (block_.face(kCell, side)) {
      case Face::kPeriodic:
        // Each ghost cell is one period from a cell that is already filled.
        for (int c = 0; c < components; ++c)
          for (int depth = 1; depth <= kGhosts; ++depth)
            row[c][edge + out * depth] = row[c][edge + out * (depth - cells)];
        break;
      case Face::kReflecting:
        for (int c = 0; c < components; ++c) {
          const double* image = row[mirrors_[c].image[axis]] + edge;
          const double sign = sign_under(mirrors_[c].parity, axis);
          for (int depth = 1; depth <= kGhosts; ++depth)
            row[c][edge + out * depth] = sign * image[out * (1 - depth)];
        }
        break;
      case Face::kRadiative:
        for (int c = 0; c < components; ++c) {
          double* u = row[c] + edge;
          u[out] = extrapolated(u[0], u[-out], u[-2 * out]);
          u[2 * out] = extrapolated(u[out], u[0], u[-out]);
          u[3 * out] = extrapolated(u[2 * out], u[out], u[0]);
        }
        break;
      case Face::kRemote:
        break;
    }
  }
}

// Each level copies the ghost cells of the levels before it, which fills edges and corners.
void GhostFiller::fill_rest(const Storage& array) {
  for (int level : {kCell, kRow, kPlane}) {
    if (block_.ghosts(level) == 0) continue;
    if (level != kCell) fill_lines(array, level);
    if (block_.has_face(level, Face::kRemote)) exchange(array, level);
  }
}

void GhostFiller::fill(const Storage& array) {
  block_.for_rows([&](RowIndex at) { fill_ends(array[at]); });
  fill_rest(array);
}

void GhostFiller::fill_lines(const Storage& array, int level) const {
  const int cells = block_.cells(level), axis = block_.axis_of[level];
  const int margin = level == kPlane ? block_.ghosts(kRow) : 0;
  const int lines = block_.cells(level == kPlane ? kRow : kPlane);
  const int begin = -block_.ghosts(kCell), end = block_.cells(kCell) - begin;
#pragma omp parallel for num_threads(block_.threads) if (block_.threads > 1)
  for (int line = -margin; line < lines + margin; ++line) {
    const auto row = [&](int index) {
      return array[level == kPlane ? RowIndex{index, line} : RowIndex{line, index}];
    };
    for (int side = 0; side < 2; ++side) {
      const Face face = block_.face(level, side);
      if (face == Face::kRemote) continue;
      const int edge = side ? cells - 1 : 0, out = side ? 1 : -1;
      for (int depth = 1; depth <= kGhosts; ++depth) {
        const int index = edge + out * depth;
        const Row target = row(index);
        const Row source =
            row(face == Face::kPeriodic ? wrapped(index, cells) : edge + out * (1 - depth));
        for (int c = 0; c < int(mirrors_.size()); ++c) {
          double* ghost = target[c];
          if (face == Face::kPeriodic) {
            std::copy(source[c] + begin, source[c] + end, ghost + begin);
          } else if (face == Face::kReflecting) {
            const double* image = source[mirrors_[c].image[axis]];
            const double sign = sign_under(mirrors_[c].parity, axis);
            for (int i = begin; i < end; ++i) ghost[i] = sign * image[i];
          } else {
            const std::ptrdiff_t in = -out * array.stride(level);
            for (int i = begin; i < end; ++i)
              ghost[i] = extrapolated(ghost[i + in], ghost[i + 2 * in], ghost[i + 3 * in]);
          }
        }
      }
    }
  }
}

void GhostFiller::exchange(const Storage& array, int level) {
  int begin[3], count[3];
  for (int other = 0; other < 3; ++other) {
    begin[other] = other > level ? -block_.ghosts(other) : 0;
    count[other] = other == level ? kGhosts : block_.cells(other) - 2 * begin[other];
  }
  const std::size_t per_row = mirrors_.size() * count[kCell];
  const std::size_t size = per_row * count[kPlane] * count[kRow];
  const auto transfer = [&](int side, int first_layer, bool pack) {
    buffers_[side].resize(size);
    if (block_.face(level, side) != Face::kRemote) return;
    begin[level] = first_layer;
#pragma omp parallel for collapse(2) num_threads(block_.threads) if (block_.threads > 1)
    for (int p = 0; p < count[kPlane]; ++p)
      for (int r = 0; r < count[kRow]; ++r) {
        const Row row = array[{begin[kPlane] + p, begin[kRow] + r}];
        double* packed = buffers_[side].data() + (std::size_t(p) * count[kRow] + r) * per_row;
        for (int c = 0; c < int(mirrors_.size()); ++c, packed += count[kCell]) {
          double* cells = row[c] + begin[kCell];
          std::copy_n(pack ? cells : packed, count[kCell], pack ? packed : cells);
        }
      }
  };
  const int cells = block_.cells(level);
  transfer(0, 0, true);
  transfer(1, cells - kGhosts, true);
  block_.neighbours.exchange(block_.axis_of[level], buffers_[0].data(), buffers_[1].data(), size);
  transfer(0, -kGhosts, false);
  transfer(1, cells, false);
}

}  // namespace lbnr
