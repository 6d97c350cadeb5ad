#include "lattice/radiation.hpp"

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

void replace(Real* address, Mask where, Pack x) { store(address, where ? x : load(address)); }

}  // namespace

Radiation::Radiation(const Block& block, const std::vector<Field>& fields, const State& state,
                     Real courant)
    : block_(block), fields_(fields), state_(state), courant_(courant) {}

template <class Work>
void Radiation::for_radiative_packs(RowIndex at, Work work) const {
  if (!block_.radiates) return;
  const int cells = block_.cells(kCell);
  for (int cell = 0; cell < cells; cell += kLanes) {
    const Pack faces = sum([&](int k) { return block_.radiative[k].along(at)[cell]; });
    const Mask radiative = (faces > 0) & first_lanes(cells - cell);
    if (any(radiative)) work(cell, radiative);
  }
}

void Radiation::advance(RowIndex at, const Neighbourhood& around) const {
  for_radiative_packs(at, [&](int cell, Mask radiative) {
    with_flux_reach(block_, [&](auto reach) { advance_pack<reach>(at, around, cell, radiative); });
  });
}

template <int kReach>
LBNR_FLATTEN void Radiation::advance_pack(RowIndex at, const Neighbourhood& around, int cell,
                                          Mask radiative) const {
  const auto strides = strides_of(block_, state_.values);
  const d3q6::Site sites(state_.populations, at);
  const Vector offset = vector([&](int k) { return block_.outward[k].along(at)[cell]; });
  const Pack per_distance = 1 / max(sqrt(dot(offset, offset)), broadcast(block_.spacing));
  Real speed = -1;
  Upstream upstream;
  Vector travel{};
  for (int field = 0; field < int(fields_.size()); ++field) {
    const Field& traits = fields_[field];
    if (traits.role == Role::kHeld) continue;
    const Pack reach = traits.far_speed * courant_ * per_distance;
    if (traits.far_speed != speed) {
      speed = traits.far_speed;
      travel =
          vector([&](int k) { return reach * offset(k) * block_.jacobian[k].along(at)[cell]; });
      upstream = Upstream(travel);
    }
    const Real* values = state_.values[at][field];
    const Pack u = load(values + cell), moved = upstream.change(values + cell, strides);
    const Pack decay = block_.falloff * block_.spacing * reach;
    const Pack change = moved - decay * (u - traits.far_value + moved);
    replace(state_.spare(at, field) + cell, radiative, u + change);

    const int slot = state_.streamed.slot[field];
    if (slot < 0) continue;
    // f* = f_eq + (δt ∂_t + δx c·∇) f_eq / 2
    const Neighbourhood terms = around.of(slot);
    const d3q6::Site f = sites.of(slot);
    const d3q6::Lag lag = d3q6::spatial_lag(values, strides, terms, cell, courant_);
    for_axes([&](int k) {
      const Pack even = (u + 0.5 * change) * Real(1.0 / 6) + lag.even(k);
      // The flux moves out with the wave. Without its change the echo would be of first order.
      const Pack flux_change = sum([&](int j) {
        return 0.5 * travel(j) * (terms.low(k, cell, j) - terms.high(k, cell, j));
      });
      const Pack odd =
          courant_ / 2 * (terms.flux<kReach>(k, cell) + 0.5 * flux_change) + lag.odd(k);
      replace(f.cells[d3q6::forward(k)] + cell, radiative, even + odd);
      replace(f.cells[d3q6::backward(k)] + cell, radiative, even - odd);
    });
  }
}

LBNR_FLATTEN void Radiation::restore(RowIndex at) const {
  for_radiative_packs(at, [&](int cell, Mask radiative) {
    for (int field = 0; field < int(fields_.size()); ++field)
      replace(state_.values[at][field] + cell, radiative, load(state_.spare(at, field) + cell));
  });
}

LBNR_FLATTEN void Radiation::restore_streamed(RowIndex at, Row streamed) const {
  for_radiative_packs(at, [&](int cell, Mask radiative) {
    for (int slot = 0; slot < state_.streamed.size(); ++slot)
      replace(streamed[slot] + cell, radiative,
              load(state_.spare(at, state_.streamed.fields[slot]) + cell));
  });
}

void Radiation::mark_interior(RowIndex at, Real* interior) const {
  block_.for_packs([&](int cell) { store(interior + cell, broadcast(1)); });
  for_radiative_packs(
      at, [&](int cell, Mask radiative) { replace(interior + cell, radiative, Pack{}); });
}

}  // namespace lbnr
