#include "faces/radiative.hpp"

#include "grid/strips.hpp"

namespace lbnr {
namespace {

// Interpolates to the point `travel` cells upstream, by a cubic that leans upstream on each axis.
class Upstream {
 public:
  Upstream() = default;
  explicit Upstream(const Vector& travel) {
    for_axes([&](int k) {
      const Pack s = abs(travel(k));
      const Pack far = s * (s * s - 1) * Real(1.0 / 6), near = s * (1 + s) * (2 - s) * 0.5;
      const Pack downstream = s * (1 - s) * (s - 2) * Real(1.0 / 6);
      const Mask from_low = travel(k) > 0;
      weights_[k][0] = from_low ? far : Pack{};
      weights_[k][1] = from_low ? near : downstream;
      weights_[k][2] = from_low ? downstream : near;
      weights_[k][3] = from_low ? Pack{} : far;
      mixed_[k] = 0.25 * travel(k) * travel(next_axis(k));
    });
  }

  Pack change(const Real* u, const PerAxis<std::ptrdiff_t>& strides) const {
    const auto rise = [&](std::ptrdiff_t to) { return load(u + to) - load(u); };
    return sum([&](int k) {
      const std::ptrdiff_t s = strides[k], t = strides[next_axis(k)];
      return weights_[k][0] * rise(-2 * s) + weights_[k][1] * rise(-s) + weights_[k][2] * rise(s) +
             weights_[k][3] * rise(2 * s) +
             mixed_[k] *
                 ((load(u + s + t) - load(u + s - t)) - (load(u - s + t) - load(u - s - t)));
    });
  }

 private:
  Pack weights_[3][4] = {}, mixed_[3] = {};
};

class RadiativeFaces final : public Faces {
 public:
  explicit RadiativeFaces(const DistributionSets& sets)
      : block_(sets.front().block),
        sets_(sets),
        strips_(block_, Face::kRadiative, kRadiativeCells) {}

  void after_collision(RowIndex at, const Neighbourhood& around) override {
    with_flux_reach(block_, [&](auto reach) {
      for_packs(at, [&](const Distributions& set, int cell, Mask radiative) {
        advance<reach>(set, at, set.own(around), cell, radiative);
      });
    });
  }

  LBNR_FLATTEN void impose_blurred(RowIndex at) override {
    for_packs(at, [&](const DistributionSet& set, int cell, Mask radiative) {
      const Row blurred = set.sharpening.blurred()[at];
      for (int slot = 0; slot < set.streamed; ++slot)
        store_where(radiative, blurred[slot] + cell,
                    load(set.imposed(at, set.locals + slot) + cell));
    });
  }

  void mark_imposed(RowIndex at, Real* interior) const override {
    for (int cell : strips_.packs(at)) store_where(cells_in(at, cell), interior + cell, Pack{});
  }

  LBNR_FLATTEN void impose_fields(RowIndex at, bool) override {
    for_packs(at, [&](const Distributions& set, int cell, Mask radiative) {
      const Row values = set.values(at);
      for (int field = 0; field < set.size(); ++field)
        store_where(radiative, values[field] + cell, load(set.imposed(at, field) + cell));
    });
  }

 private:
  Mask cells_in(RowIndex at, int cell) const {
    return (strips_.depth(at, cell) > 0) & first_lanes(block_.cells(kCell) - cell);
  }

  template <class Work>
  void for_packs(RowIndex at, Work work) const {
    for (int cell : strips_.packs(at))
      for (const DistributionSet& set : sets_) work(set, cell, cells_in(at, cell));
  }

  // Finds the next fields of these cells, and the populations that they send.
  template <int kReach>
  LBNR_FLATTEN __attribute__((noinline)) void advance(const Distributions& set, RowIndex at,
                                                      const Neighbourhood& around, int cell,
                                                      Mask radiative) const {
    const auto strides = strides_of(block_, set.all_values);
    const d3q6::Site sites = set.sites(at);
    const Vector offset = vector([&](int k) { return block_.outward[k].along(at)[cell]; });
    const Pack per_distance = 1 / max(sqrt(dot(offset, offset)), broadcast(block_.spacing));
    Real speed = -1;
    Upstream upstream;
    Vector travel{};
    for (int field = 0; field < set.size(); ++field) {
      const Field& traits = set.fields[field];
      if (traits.role == Role::kHeld) continue;
      const Pack reach = traits.far_speed * set.courant * per_distance;
      if (traits.far_speed != speed) {
        speed = traits.far_speed;
        travel =
            vector([&](int k) { return reach * offset(k) * block_.jacobian[k].along(at)[cell]; });
        upstream = Upstream(travel);
      }
      const Real* values = set.values(at)[field];
      const Pack u = load(values + cell), moved = upstream.change(values + cell, strides);
      const Pack decay = block_.falloff * block_.spacing * reach;
      const Pack change = moved - decay * (u - traits.far_value + moved);
      store_where(radiative, set.imposed(at, field) + cell, u + change);

      const int slot = field - set.locals;
      if (slot < 0) continue;
      // f* = f_eq + (δt ∂_t + δx c·∇) f_eq / 2
      const Neighbourhood terms = around.of(slot);
      const d3q6::Site f = sites.of(slot);
      const d3q6::Lag lag = d3q6::spatial_lag(values, strides, terms, cell, set.courant);
      for_axes([&](int k) {
        const Pack even = (u + 0.5 * change) * Real(1.0 / 6) + lag.even(k);
        // The flux moves out with the wave. Without its change the echo would be of first order.
        const Pack flux_change = sum([&](int j) {
          return 0.5 * travel(j) * (terms.low(k, cell, j) - terms.high(k, cell, j));
        });
        const Pack odd =
            set.courant / 2 * (terms.flux<kReach>(k, cell) + 0.5 * flux_change) + lag.odd(k);
        store_where(radiative, f.cells[d3q6::forward(k)] + cell, even + odd);
        store_where(radiative, f.cells[d3q6::backward(k)] + cell, even - odd);
      });
    }
  }

  const Block& block_;
  const DistributionSets& sets_;
  const Strips strips_;
};

}  // namespace

std::unique_ptr<Faces> make_radiative_faces(const DistributionSets& sets) {
  return std::make_unique<RadiativeFaces>(sets);
}

}  // namespace lbnr
