#include "lattice/populations.hpp"

namespace lbnr {

constexpr int kMostComponents = 64;

Populations::Populations(const Block& block, Inventory& inventory, std::vector<Velocity> velocities,
                         const std::vector<Field>& fields)
    : block_(block), velocities_(std::move(velocities)), parities_(parities_of(fields)) {
  for (std::size_t v = 0; v < velocities_.size(); ++v) {
    arrays_.push_back(
        &inventory.add("populations/", fields, Ghosts::kWithout, '/' + std::to_string(v)));
    for (int k = 0; k < 3 && v > 0; ++k) {
      Velocity forward{}, backward{};
      forward[k] = 1, backward[k] = -1;
      if (velocities_[v - 1] == forward && velocities_[v] == backward) inventory.oppose_last_two(k);
    }
  }
}

// The components lie end to end and move as one. Then what left each one goes to its other end.
void Populations::stream_along_row(int velocity, RowIndex at) const {
  const int speed = velocities_[velocity][block_.axis_of[kCell]], last = block_.cells(kCell) - 1;
  if (speed == 0 || last == 0) return;
  const Row row = (*this)(velocity, at);
  const int components = int(parities_.size()), from = speed > 0 ? last : 0;
  Real leaving[kMostComponents];
  for (int c = 0; c < components; ++c) leaving[c] = row[c][from];
  Real *cells = row[0], *const end = row[components];
  Pack behind = load(cells);
  if (speed > 0) {
    for (; cells < end; cells += kLanes) {
      const Pack here = load(cells);
      store(cells, straddling<kLanes - 1>(behind, here));
      behind = here;
    }
  } else {
    for (; cells < end; cells += kLanes) {
      const Pack ahead = cells + kLanes < end ? load(cells + kLanes) : behind;
      store(cells, straddling<1>(behind, ahead));
      behind = ahead;
    }
  }
  for (int c = 0; c < components; ++c) row[c][last - from] = leaving[c];
}

void Populations::stream_pair_along_row(int forward, int backward, RowIndex at) const {
  for (int velocity : {forward, backward}) stream_along_row(velocity, at);
  if (!ends_are_own()) return;
  const int last = block_.cells(kCell) - 1, axis = block_.axis_of[kCell];
  const Face faces[2] = {block_.face(kCell, 0), block_.face(kCell, 1)};
  const Row ahead = (*this)(forward, at), behind = (*this)(backward, at);
  for (int c = 0; c < int(parities_.size()); ++c) {
    // What left through each end now lies at the other.
    const Real left[2] = {behind[c][last], ahead[c][0]};
    Real* const entering[2] = {ahead[c], behind[c] + last};
    for (int side = 0; side < 2; ++side)
      if (faces[side] != Face::kRadiative)
        *entering[side] =
            sign_under((faces[side] == Face::kReflecting) * parities_[c], axis) * left[side];
  }
}

void Populations::stream_across_rows() {
  for (int v = 0; v < velocities(); ++v)
    for (int tier : {kPlane, kRow}) {
      const int cells = block_.cells(tier), speed = velocities_[v][block_.axis_of[tier]];
      arrays_[v]->origin[tier] = (arrays_[v]->origin[tier] - speed + cells) % cells;
    }
  // What enters through a radiative face only reaches cells that ignore their populations. At a
  // coarse face it bounces back, only so that its round-off does not depend on how the box is
  // shared out.
  const auto needs_mending = [](Face face) {
    return face != Face::kPeriodic && face != Face::kRadiative;
  };
  for (int tier = 0; tier < (ends_are_own() ? kCell : 3); ++tier)
    if (needs_mending(block_.face(tier, 0)) || needs_mending(block_.face(tier, 1)))
      mend_faces(tier);
}

void Populations::mend_faces(int tier) {
  const int axis = block_.axis_of[tier];
  // The velocities that leave through the low and the high face.
  std::vector<int> leaving[2];
  for (int v = 0; v < velocities(); ++v)
    if (velocities_[v][axis] != 0) leaving[velocities_[v][axis] > 0].push_back(v);

  int count[3] = {block_.cells(kPlane), block_.cells(kRow), block_.cells(kCell)};
  count[tier] = 1;
  const std::size_t per_row = leaving[0].size() * parities_.size() * count[kCell];
  const std::size_t size = per_row * count[kPlane] * count[kRow];

  // Moves a face's worth of populations to or from the buffer of `side`. Those that left through
  // that side are now on the opposite face, and those that must enter belong on its own.
  const auto transfer = [&](int side, bool pack) {
    buffers_[side].resize(size);
    const Face face = block_.face(tier, side);
    if (face == Face::kRadiative) return;
    const int lying_on = pack ? 1 - side : side;
    int begin[3] = {};
    begin[tier] = lying_on * (block_.cells(tier) - 1);
    const bool mirrored = pack && face == Face::kReflecting,
               turned = pack && face == Face::kRotating;
    const auto sign_of = [&](Parity parity) {
      return turned ? sign_under_turn(parity) : sign_under(mirrored * parity, axis);
    };
#pragma omp parallel for collapse(2) num_threads(block_.threads) if (block_.threads > 1)
    for (int p = 0; p < count[kPlane]; ++p)
      for (int r = 0; r < count[kRow]; ++r) {
        Real* packed = buffers_[side].data() + (std::size_t(p) * count[kRow] + r) * per_row;
        for (int v : leaving[1 - lying_on]) {
          const Row row =
              (*this)(v, {begin[kPlane] + p, turned ? block_.turned_row(r) : begin[kRow] + r});
          for (int c = 0; c < int(parities_.size()); ++c, packed += count[kCell]) {
            Real* cells = row[c] + begin[kCell];
            const Real *from = pack ? cells : packed, sign = sign_of(parities_[c]);
            Real* to = pack ? packed : cells;
            if (turned)
              block_.copy_turned(from, to, sign);
            else
              for (int i = 0; i < count[kCell]; ++i) to[i] = sign * from[i];
          }
        }
      }
  };
  for (int side = 0; side < 2; ++side) transfer(side, true);
  if (block_.has_face(tier, Face::kRemote)) block_.exchange(tier, buffers_, size);
  for (int side = 0; side < 2; ++side) transfer(side, false);
}

}  // namespace lbnr
