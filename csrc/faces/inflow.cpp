#include "faces/inflow.hpp"

namespace lbnr {

using d3q6::backward;
using d3q6::forward;

Inflow::Inflow(const Distributions& set, const Strips& driven)
    : block_(set.block),
      set_(set),
      driven_(driven),
      results_(block_, 2 * set.streamed),
      blurs_(block_, set.streamed) {
  for (int k = 0; k < 3; ++k) {
    const Table& depth = driven.depths(k);
    std::vector<double> inward(block_.extent[k] + 2 * kTableGhosts);
    for (int i = 0; i < block_.extent[k]; ++i)
      if (depth[i] > 0) inward[kTableGhosts + i] = depth[i] - depth[i + 1];
    inward_[k] = Table(inward, block_.tier_of[k]);
  }
}

// A cell that lies at two faces sends nothing into the box, so one axis is enough for a row.
int Inflow::axis_of(RowIndex at) const {
  for (int tier : {kPlane, kRow})
    if (driven_.depths(block_.axis_of[tier])[at[tier]] > 0) return block_.axis_of[tier];
  return block_.axis_of[kCell];
}

void Inflow::prepare(Faces::Pass pass, RowIndex at, const Neighbourhood& around) const {
  if (pass != Faces::kStep) return prepare_build(pass, at, around);
  with_constant<0, 1>(block_.order > 4,
                      [&](auto sharpened) { prepare_step<sharpened>(at, around); });
}

// Calls work(slot, its Line) for each streamed field, which returns what enters and what leaves.
template <class Work>
void Inflow::for_lines(RowIndex at, const Neighbourhood& around, Work work) const {
  const int k = axis_of(at), slots = set_.streamed;
  const Row values = set_.streamed_values(at), results = results_.row();
  const Row ahead = set_.populations(forward(k), at), behind = set_.populations(backward(k), at);
  const Row flux = around.centre.from(k);
  const std::ptrdiff_t next_flux = RowTerms::kStreamed * flux.pitch;
  for (int cell : driven_.packs(at)) {
    Line line{cell, values.cells + cell, flux.cells + cell};
    line.stride = set_.all_values.stride(block_.tier_of[k]);
    line.up = around.up[k][0], line.down = around.down[k][0];
    line.inward = inward_[k].along(at)[cell], line.push = set_.courant / 2 * line.inward;
    line.outer = driven_.depths(k).along(at)[cell] > 1;
    const Mask low = line.inward > 0;
    for (int slot = 0; slot < slots; ++slot, line.u += values.pitch, line.flux += next_flux) {
      const Pack f_ahead = load(ahead[slot] + cell), f_behind = load(behind[slot] + cell);
      line.from_outside = low ? f_ahead : f_behind, line.from_inside = low ? f_behind : f_ahead;
      const auto [in, out] = work(slot, line);
      store(results[2 * slot] + cell, low ? in : out);
      store(results[2 * slot + 1] + cell, low ? out : in);
    }
  }
}

template <bool kSharpened>
LBNR_FLATTEN void Inflow::prepare_step(RowIndex at, const Neighbourhood& around) const {
  const PerAxis<std::ptrdiff_t> strides = strides_of(block_, set_.all_values);
  const int k = axis_of(at);
  const bool only_outer =
      block_.tier_of[k] != kCell && driven_.depths(k)[at[block_.tier_of[k]]] > 1;
  const Row blurs = blurs_.row();
  for_lines(at, around, [&](int slot, const Line& line) {
    const Pack blur = kSharpened ? sum(d3q6::bends_of(line.u, strides)) * Real(1.0 / 12) : Pack{};
    if constexpr (kSharpened) store(blurs[slot] + line.cell, blur);
    const Pack own = line.own(), above = line.above(), below = line.below();
    const Pack inner = line.outer ? (line.inward > 0 ? above : below) : own;
    const Pack returned = (4 * inner - line.from_inside) * Real(1.0 / 3);
    if (only_outer) return std::pair(returned, inner);
    // The rest is what the scheme's own corrections, and the third difference in its lag, add.
    const Real* u = line.u;
    const std::ptrdiff_t s = line.stride;
    const Pack third = (load(u + 2 * s) - load(u - 2 * s)) - 2 * (load(u + s) - load(u - s));
    Pack in = own + 0.75 * (own - line.from_outside) + 0.25 * line.inward * (above - below) -
              line.inward * third * Real(kSharpened ? 1.0 / 144 : 1.0 / 96) -
              set_.history.phase_correction(at, slot, line.cell) * Real(1.0 / 6);
    if constexpr (kSharpened) {
      const Pack bend =
          load(line.flux + line.up) + load(line.flux + line.down) - 2 * load(line.flux);
      in += blur * Real(1.0 / 6) + line.push * bend * Real(1.0 / 12);
    } else {
      in += line.push * (around.of(slot).flux<1>(k, line.cell) - load(line.flux));
    }
    return std::pair(line.outer ? returned : in, inner);
  });
}

void Inflow::prepare_build(Faces::Pass pass, RowIndex at, const Neighbourhood& around) const {
  for_lines(at, around, [&](int, const Line& line) {
    const Pack inner = line.outer ? (line.inward > 0 ? line.above() : line.below()) : line.own();
    if (pass == Faces::kBuildNow) return std::pair<Pack, Pack>(Real(5.0 / 3) * inner, 2 * inner);
    return std::pair<Pack, Pack>(line.from_outside - Real(2.0 / 3) * inner,
                                 line.from_inside - inner);
  });
}

// The populations that move along the face never enter the box, and are left as they are.
LBNR_FLATTEN void Inflow::replace(RowIndex at, const Real* marks) const {
  const int k = axis_of(at), slots = set_.streamed;
  const Row ahead = set_.populations(forward(k), at), behind = set_.populations(backward(k), at);
  const Row results = results_.row(), blurs = blurs_.row(), blur = set_.driven_blur(at);
  const bool leaves_blur = !marks && block_.order > 4;
  for (int cell : driven_.packs(at)) {
    Mask driven = inward_[k].along(at)[cell] != 0;
    if (marks) driven &= load(marks + cell) > 0;
    for (int slot = 0; slot < slots; ++slot) {
      store_where(driven, ahead[slot] + cell, load(results[2 * slot] + cell));
      store_where(driven, behind[slot] + cell, load(results[2 * slot + 1] + cell));
      if (leaves_blur) store_where(driven, blur[slot] + cell, load(blurs[slot] + cell));
    }
  }
}

}  // namespace lbnr
