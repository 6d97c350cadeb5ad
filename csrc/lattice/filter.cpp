// The filter along one axis after another. It walks along each line of rows in place, and keeps
// the few rows that it has just overwritten in a ring.
#include "lattice/filter.hpp"

#include "lattice/filter_weights.hpp"

namespace lbnr {
namespace {

// The change in x. Differences from the centre, so that a constant stays exactly as it is.
template <int kReach, class Weight, class Value>
Pack change(Pack x, Weight weight, Value neighbour) {
  return sum_over_reach<kReach>(
      [&](int d) { return weight(d) * (neighbour(d) - x) + weight(-d) * (neighbour(-d) - x); });
}

class SplitFilter final : public Filter {
 public:
  SplitFilter(const Distributions& set, double strength)
      : block_(set.block),
        set_(set),
        weights_(block_, strength),
        reach_(weights_.reach()),
        pitch_(whole_lines(block_.cells(kCell))),
        most_(std::max(2 * set.streamed, set.locals)),
        spares_(block_, most_, 2 * reach_),
        padded_(block_, most_, 1, reach_) {
    const int slots = set.streamed;
    const std::vector<Parity> all = parities_of(set.fields);
    for (int k = 0; k < 3; ++k) {
      std::vector<Parity> parities;
      for (int c = 0; c < 2 * slots; ++c) parities.push_back(all[set.locals + c % slots]);
      auto mirrors = mirrors_of(parities);
      for (int c = 0; c < slots; ++c) std::swap(mirrors[c].image[k], mirrors[c + slots].image[k]);
      bundles_.push_back({k, 0, slots, mirrors, GhostFiller(block_, mirrors, reach_)});
    }
    for (int first = 0, end = 0; first < set.locals; first = ++end) {
      while (end < set.locals && !set.held(end)) ++end;
      const auto mirrors = mirrors_of({all.begin() + first, all.begin() + end});
      if (end > first)
        bundles_.push_back(
            {kResting, first, end - first, mirrors, GhostFiller(block_, mirrors, reach_)});
    }
  }

  bool due(long long iteration) const override { return weights_.due(iteration); }
  void apply(long long iteration) override {
    if (due(iteration)) run();
  }

 private:
  static constexpr int kResting = -1;

  // The two velocities of an axis, which are each other's mirror images, or a run of resting ones.
  struct Bundle {
    int axis, first_slot, slots;
    std::vector<Mirror> mirrors;
    GhostFiller ghosts;
    int size() const { return int(mirrors.size()); }
    int arrays() const { return axis == kResting ? 1 : 2; }
  };
  // One row of a bundle, in its own arrays or in a copy.
  struct Rows {
    Real* arrays[2];
    int slots;
    std::ptrdiff_t pitch;
    Real* operator[](int c) const {
      return c < slots ? arrays[0] + c * pitch : arrays[1] + (c - slots) * pitch;
    }
  };

  Rows own(const Bundle& bundle, RowIndex at) const {
    if (bundle.axis == kResting)
      return {{set_.resting[at][bundle.first_slot]}, bundle.slots, pitch_};
    return {{set_.populations(d3q6::forward(bundle.axis), at).cells,
             set_.populations(d3q6::backward(bundle.axis), at).cells},
            bundle.slots,
            pitch_};
  }
  Rows spare(const Bundle& bundle, int index) const {
    Real* cells = spares_.row(index).cells;
    return {{cells, cells + bundle.slots * pitch_}, bundle.slots, pitch_};
  }

  void run() {
    // A row is filtered along itself while it is in cache, unless another rank has its ends.
    const bool fused = block_.ghosts(kRow) && !block_.has_face(kCell, Face::kRemote);
    with_constant<3, FilterWeights::kMostReach>(reach_, [&](auto reach) {
      for (const Bundle& bundle : bundles_) {
        for (int tier : {kPlane, kRow}) {
          if (!block_.ghosts(tier)) continue;
          exchange_rows(bundle, tier);
          const int lines = block_.cells(1 - tier);
#pragma omp parallel for num_threads(block_.threads) if (block_.threads > 1)
          for (int line = 0; line < lines; ++line)
            filter_line<reach>(bundle, tier, line, fused && tier == kRow);
        }
        if (fused) continue;
        exchange_ends(bundle);
        block_.for_rows([&](RowIndex at) { filter_along_row<reach>(bundle, at); });
      }
    });
  }

  Real* halo_row(const Bundle& bundle, int side, int line, int depth, int c) {
    const std::size_t place = (std::size_t(line) * reach_ + depth - 1) * bundle.size() + c;
    return halos_[side].data() + place * block_.cells(kCell);
  }

  // Fetches the ghost rows that are not on the line itself.
  void exchange_rows(const Bundle& bundle, int tier) {
    const bool remote = block_.has_face(tier, Face::kRemote);
    if (!remote && !block_.has_face(tier, Face::kRotating)) return;
    const int lines = block_.cells(1 - tier), last = block_.cells(tier) - 1;
    const std::size_t size = std::size_t(lines) * reach_ * bundle.size() * block_.cells(kCell);
    for (int side = 0; side < 2; ++side) {
      halos_[side].resize(size + kLine);
      const bool turned = block_.face(tier, side) == Face::kRotating;
      if (!turned && block_.face(tier, side) != Face::kRemote) continue;
#pragma omp parallel for num_threads(block_.threads) if (block_.threads > 1)
      for (int line = 0; line < lines; ++line)
        for (int depth = 1; depth <= reach_; ++depth) {
          const int index = side ? last + 1 - depth : depth - 1;
          const Rows from =
              own(bundle, on_line(tier, turned ? block_.turned_row(line) : line, index));
          for (int c = 0; c < bundle.size(); ++c) {
            const Image image = turned ? turned_image(bundle.mirrors, c) : Image{c, 1};
            Real* to = halo_row(bundle, side, line, depth, c);
            const Real* cells = from[image.component];
            if (turned)
              block_.copy_turned(cells, to, image.sign);
            else
              std::copy_n(cells, block_.cells(kCell), to);
          }
        }
    }
    if (remote) block_.exchange(tier, halos_, size);
  }

  Real* halo_ends(const Bundle& bundle, int side, RowIndex at, int c) {
    const std::size_t row = std::size_t(at.plane) * block_.cells(kRow) + at.row;
    return halos_[side].data() + (row * bundle.size() + c) * reach_;
  }

  void exchange_ends(const Bundle& bundle) {
    if (!block_.has_face(kCell, Face::kRemote)) return;
    const std::size_t size =
        std::size_t(block_.cells(kPlane)) * block_.cells(kRow) * bundle.size() * reach_;
    for (auto& halo : halos_) halo.resize(size);
    block_.for_rows([&](RowIndex at) {
      const Rows from = own(bundle, at);
      for (int c = 0; c < bundle.size(); ++c)
        for (int side = 0; side < 2; ++side)
          std::copy_n(from[c] + side * (block_.cells(kCell) - reach_), reach_,
                      halo_ends(bundle, side, at, c));
    });
    block_.exchange(kCell, halos_, size);
  }

  void copy_ghost_row(const Bundle& bundle, int tier, int line, int side, int depth, Rows to) {
    const Face face = block_.face(tier, side);
    const int ghost = side ? block_.cells(tier) - 1 + depth : -depth, axis = block_.axis_of[tier];
    const Rows from = own(bundle, on_line(tier, line, block_.image(tier, ghost)));
    for (int c = 0; c < bundle.size(); ++c) {
      const Mirror& mirror = bundle.mirrors[c];
      if (face == Face::kRemote || face == Face::kRotating)
        block_.copy_row(halo_row(bundle, side, line, depth, c), to[c]);
      else if (face == Face::kReflecting)
        block_.copy_row(from[mirror.image[axis]], to[c], sign_under(mirror.parity, axis));
      else
        block_.copy_row(from[c], to[c]);
    }
  }

  // The spare rows are the ring, and then the high ghost rows.
  template <int kReach>
  LBNR_FLATTEN void filter_line(const Bundle& bundle, int tier, int line, bool and_along_row) {
    Rows window[2 * kReach + 1];
    const int count = block_.cells(tier),
              next_line = std::min(line + 1, block_.cells(1 - tier) - 1);
    const auto unfiltered = [&](int index) {
      return index < count ? own(bundle, on_line(tier, line, index))
                           : spare(bundle, kReach + index - count);
    };
    for (int depth = 1; depth <= kReach; ++depth) {
      window[kReach - depth] = spare(bundle, kReach - depth);
      copy_ghost_row(bundle, tier, line, 0, depth, window[kReach - depth]);
      copy_ghost_row(bundle, tier, line, 1, depth, unfiltered(count - 1 + depth));
    }
    for (int d = 0; d < kReach; ++d) window[kReach + d] = unfiltered(d);
    for (int index = 0; index < count; ++index) {
      window[2 * kReach] = unfiltered(index + kReach);
      Pack weight[2 * kReach + 1];
      for (int d = -kReach; d <= kReach; ++d)
        weight[kReach + d] = broadcast(weights_(tier, d)[index]);
      const int wanted = index + kReach + 1;
      const Rows entering =
          own(bundle, on_line(tier, wanted < count ? line : next_line, wrapped(wanted, count)));
      for (int a = 0; a < bundle.arrays(); ++a) {
        Real* cells[2 * kReach + 1];
        for (int i = 0; i <= 2 * kReach; ++i) cells[i] = window[i].arrays[a];
        const Real* ahead = entering.arrays[a];
        for (std::ptrdiff_t i = 0, end = bundle.slots * pitch_; i < end; i += kLanes) {
          __builtin_prefetch(ahead + i, 0, 2);
          const Pack x = load(cells[kReach] + i);
          const Pack step = change<kReach>(
              x, [&](int d) { return weight[kReach + d]; },
              [&](int d) { return load(cells[kReach + d] + i); });
          store(cells[0] + i, x);
          store(cells[kReach] + i, x + step);
        }
      }
      window[kReach] = window[0];
      std::copy_n(window + 1, 2 * kReach, window);
      if (and_along_row) filter_along_row<kReach>(bundle, {line, index});
    }
  }

  template <int kReach>
  __attribute__((noinline)) void filter_along_row(const Bundle& bundle, RowIndex at) {
    if (!block_.ghosts(kCell)) return;
    const Rows rows = own(bundle, at);
    const Row copy = padded_.row();
    const int components = bundle.size();
    block_.for_packs([&](int cell) {
      for (int c = 0; c < components; ++c) store(copy[c] + cell, load(rows[c] + cell));
    });
    bundle.ghosts.fill_ends(copy);
    for (int side = 0; side < 2; ++side)
      for (int c = 0; block_.face(kCell, side) == Face::kRemote && c < bundle.size(); ++c)
        std::copy_n(halo_ends(bundle, side, at, c), kReach,
                    copy[c] + (side ? block_.cells(kCell) : -kReach));
    block_.for_packs([&](int cell) {
      Pack weight[2 * kReach + 1];
      for (int d = -kReach; d <= kReach; ++d)
        weight[kReach + d] = weights_(kCell, d).along(at)[cell];
      for (int c = 0; c < components; ++c) {
        const Real* x = copy[c] + cell;
        store(rows[c] + cell, load(x) + change<kReach>(
                                            load(x), [&](int d) { return weight[kReach + d]; },
                                            [&](int d) { return load(x + d); }));
      }
    });
  }

  const Block& block_;
  const Distributions& set_;
  const FilterWeights weights_;
  const int reach_;
  const std::ptrdiff_t pitch_;
  const int most_;  // components in a bundle
  Workspace spares_, padded_;
  std::vector<Bundle> bundles_;
  std::vector<Real> halos_[2];
};

}  // namespace

std::unique_ptr<Filter> make_split_filter(const Distributions& set, double strength) {
  return std::make_unique<SplitFilter>(set, strength);
}

}  // namespace lbnr
