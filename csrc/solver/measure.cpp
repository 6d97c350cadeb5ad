#include "solver/measure.hpp"

#include "physics/curvature.hpp"
#include "physics/gauge/driver.hpp"
#include "physics/gauge/slicing.hpp"

namespace lbnr {
namespace {

// γ_ij and K_ij on the block and its ghost cells, ready to differentiate. They are steep near a
// puncture, so if there is a conformal factor W they are kept times W². Order 4 does without, so
// that the tables of a run from release 0.1.0 go on without a jump.
class SliceArray {
 public:
  explicit SliceArray(const Measure& from)
      : from_(from),
        factor_(from.block.order > 4 ? from.spacetime.factor_field() : -1),
        array_(from.block, 12, Ghosts::kWith),
        scratch_(from.block, adm::kMost) {
    const int ghosts = from.block.ghosts(kCell), end = from.block.cells(kCell) + ghosts;
    from.block.for_rows(
        [&](RowIndex at) {
          const Row row = scratch_.row();
          from.spacetime.adm(from.values[at], -kLine, end, row);
          for (int cell = -kLine; factor_ >= 0 && cell < end; cell += kLanes) {
            const Pack w = load(from.values[at][factor_] + cell);
            const Column column{row.from(adm::kMetric), cell};
            for (int c = 0; c < 12; ++c) column.set(c, w * w * column[c]);
          }
          for (int c = 0; c < 12; ++c)
            std::copy(row[adm::kMetric + c] - ghosts, row[adm::kMetric + c] + end,
                      array_[at][c] - ghosts);
        },
        kTableGhosts);
  }

  // H and M_i go to `constraints`, E_ij and B_ij to `weyl`.
  LBNR_FLATTEN void curvature(RowIndex at, const Row* constraints, const Row* weyl,
                              const char* wanted_packs = nullptr) const {
    const Stencil stencil(from_.block, array_, at, from_.block.order);
    const Stencil fields(from_.block, from_.values, at, from_.block.order);
    from_.spacetime.matter(from_.values, at, scratch_.row());
    for (int cell = 0; cell < from_.block.cells(kCell); cell += kLanes) {
      if (wanted_packs && !wanted_packs[cell / kLanes]) continue;
      const Column column{array_[at], cell};
      std::array<Vector, 12> du;
      Pairs<Symmetric> dd_metric;
      stencil.gradients(0, 12, cell, du.data());
      for (int c = 0; c < 6; ++c) dd_metric.entries[c] = stencil.hessian(c, cell);
      Slice slice{symmetric_at(column, 0), symmetric_at(column, 6), tensor_gradient(du, 0),
                  tensor_gradient(du, 6), dd_metric};
      if (factor_ >= 0)
        slice = unscaled(slice, load(from_.values[at][factor_] + cell),
                         fields.gradient(factor_, cell), fields.hessian(factor_, cell));
      const Curvature result = curvature_of(slice, matter_at(Column{scratch_.row(), cell}));
      if (constraints) {
        store(constraints->cells + cell, result.hamiltonian);
        set({*constraints, cell}, 1, result.momentum);
      }
      if (weyl) {
        set({*weyl, cell}, 0, result.electric);
        set({*weyl, cell}, 6, result.magnetic);
      }
    }
  }

 private:
  const Measure& from_;
  const int factor_;
  Storage array_;
  Workspace scratch_;
};

// An upper bound on the largest eigenvalue, exact for a diagonal or a uniaxial matrix.
Pack largest_eigenvalue(const Symmetric& m) {
  const Vector discs = vector([&](int i) { return sum([&](int j) { return abs(m(i, j)); }); });
  const Pack mean = sum([&](int i) { return m(i, i); }) * Real(1.0 / 3);
  const Pack spread = max(contract(m, m) - 3 * mean * mean, Pack{});
  return min(max(discs(0), max(discs(1), discs(2))), mean + sqrt(Real(2.0 / 3) * spread));
}

}  // namespace

Window whole_block(const Block& block, int margin) {
  return {{-margin, -margin, -margin},
          {block.extent[0] + margin, block.extent[1] + margin, block.extent[2] + margin}};
}

void copy_out(const Block& block, Window window, int count,
              const std::function<Row(RowIndex)>& produce, double* out) {
  std::ptrdiff_t strides[3], volume = 1;
  int begin[3], end[3];
  for (int k = 2; k >= 0; --k) {
    const int tier = block.tier_of[k];
    begin[tier] = window.begin[k];
    end[tier] = window.end[k];
    strides[tier] = volume;
    volume *= window.end[k] - window.begin[k];
  }
  const auto stored = [&](int tier, int index) { return block.ghosts(tier) ? index : 0; };
  [[maybe_unused]] const int threads = volume < 4096 ? 1 : block.threads;
#pragma omp parallel for collapse(2) num_threads(threads) if (threads > 1)
  for (int plane = begin[kPlane]; plane < end[kPlane]; ++plane)
    for (int r = begin[kRow]; r < end[kRow]; ++r) {
      const Row row = produce({stored(kPlane, plane), stored(kRow, r)});
      double* line =
          out + (plane - begin[kPlane]) * strides[kPlane] + (r - begin[kRow]) * strides[kRow];
      for (int c = 0; c < count; ++c, line += volume)
        for (int cell = begin[kCell]; cell < end[kCell]; ++cell)
          line[(cell - begin[kCell]) * strides[kCell]] = row[c][stored(kCell, cell)];
    }
}

void Measure::adm(int first, int count, Window window, double* out) const {
  const Workspace scratch(block, adm::kMost);
  const int along = block.axis_of[kCell];
  const bool single = block.ghosts(kCell) == 0;
  const int begin = single ? 0 : window.begin[along], end = single ? 1 : window.end[along];
  const auto produce = [&](RowIndex at) {
    spacetime.adm(values[at], whole_lines(begin + 1) - kLine, end, scratch.row());
    return scratch.row().from(first);
  };
  copy_out(block, window, count, produce, out);
}

void Measure::matter(double* out) const {
  const Workspace scratch(block, kMatterComponents);
  const auto produce = [&](RowIndex at) {
    spacetime.matter(values, at, scratch.row());
    return scratch.row();
  };
  copy_out(block, whole_block(block), kMatterComponents, produce, out);
}

void Measure::constraints(double* out) const {
  const SliceArray slice(*this);
  const Workspace scratch(block, kConstraintComponents);
  const auto produce = [&](RowIndex at) {
    const Row row = scratch.row(), drift = row.from(4);
    slice.curvature(at, &row, nullptr);
    spacetime.auxiliary(values, at, drift);
    const Row evolved = values[at].from(spacetime.auxiliary_field());
    for (int k = 0; k < 3; ++k)
      for (int cell = 0; cell < block.cells(kCell); ++cell) drift[k][cell] -= evolved[k][cell];
    return row;
  };
  copy_out(block, whole_block(block), kConstraintComponents, produce, out);
}

Storage Measure::weyl_tensors(const Footprint* wanted) const {
  const SliceArray slice(*this);
  Storage tensors(block, kWeylComponents, Ghosts::kWith);
  block.for_rows([&](RowIndex at) {
    const Row row = tensors[at];
    if (!wanted || wanted->touches(at))
      slice.curvature(at, nullptr, &row, wanted ? wanted->packs(at) : nullptr);
  });
  std::vector<Field> parts;
  add_tensor(parts, {"electric", Role::kHeld});
  // A pseudotensor: it takes a further sign under every reflection.
  add_tensor(parts, {"magnetic", Role::kHeld, odd(0) | odd(1) | odd(2)});
  GhostFiller(block, mirrors_of(parities_of(parts))).fill(tensors);
  return tensors;
}

void Measure::weyl(double* out) const {
  const Storage tensors = weyl_tensors(nullptr);
  copy_out(
      block, whole_block(block, readable_ghosts(block.order)), kWeylComponents,
      [&](RowIndex at) { return tensors[at]; }, out);
}

void Measure::weyl_at(const PointStencils& points, double* out) const {
  const Footprint footprint(block, points);
  const Storage tensors = weyl_tensors(&footprint);
  const Workspace scratch(block, adm::kMost);
  const auto metric = [&](RowIndex at, int begin, int end) {
    spacetime.adm(values[at], whole_lines(begin + 1) - kLine, end, scratch.row());
    return scratch.row().from(adm::kMetric);
  };
  interpolate(block, points, 6, metric, out);
  interpolate(
      block, points, kWeylComponents, [&](RowIndex at, int, int) { return tensors[at]; },
      out + 6 * points.count);
}

void Measure::terms(double* out) const {
  const int fields = int(spacetime.fields().size());
  const std::vector<int> places = places_of(spacetime.fields());
  const Workspace scratch(block, RowTerms::kStreamed * fields, 3);
  const auto produce = [&](RowIndex at) {
    Lookahead none;
    const RowTerms terms{scratch.row(1), scratch.row(2), true, &none};
    spacetime.evaluate(values, at, 0, block.cells(kCell), terms);
    for (int f = 0; f < fields; ++f) {
      const Row own = scratch.row().from(RowTerms::kStreamed * f);
      if (spacetime.fields()[f].role == Role::kStreamed)
        std::copy_n(terms.streamed[RowTerms::kStreamed * places[f]],
                    RowTerms::kStreamed * own.pitch, own[0]);
      else
        std::copy_n(terms.local_source(places[f]), block.cells(kCell), own[RowTerms::kSource]);
    }
    return scratch.row();
  };
  copy_out(block, whole_block(block), 4 * fields, produce, out);
}

// Light or gauge waves, along the axes in which the grid has any extent.
LBNR_FLATTEN double Measure::fastest_speed(const EquationSettings& settings, double shift_weight,
                                           double shift_gain) const {
  const Workspace scratch(block, adm::kMost);
  const Slicing slicing{Slicing::of(settings), Pack{}};
  const int cells = block.cells(kCell);
  std::vector<Real> fastest(block.threads);
  block.for_rows([&](RowIndex at) LBNR_FLATTEN {
    spacetime.adm(values[at], 0, cells, scratch.row());
    Pack best{};
    for (int cell = 0; cell < cells; cell += kLanes) {
      const Column adm{scratch.row(), cell};
      const Vector scale = vector(
          [&](int k) { return block.extent[k] > 1 ? block.jacobian[k].along(at)[cell] : Pack{}; });
      const Symmetric up = inverse(symmetric_at(adm, adm::kMetric));
      const Pack reach = largest_eigenvalue(
          symmetric([&](int i, int j) { return scale(i) * scale(j) * up(i, j); }));
      const Vector drift = vector([&](int k) { return scale(k) * adm[adm::kShift + k]; });
      const Pack lapse = adm[adm::kLapse];
      Pack speed = sqrt(max(lapse * lapse, slicing.speed_squared(lapse)) * reach) +
                   Real(shift_weight) * sqrt(dot(drift, drift));
      // The Gamma-driver's own waves follow the conformal metric, whatever the lapse.
      if (shift_gain > 0)
        speed = max(sqrt(Real(shift_gain / kFullShiftGain) * reach / cbrt(determinant(up))), speed);
      best = first_lanes(cells - cell) ? max(speed, best) : best;
    }
    Real& own = fastest[thread_index()];
    for (int lane = 0; lane < kLanes; ++lane)
      if (best[lane] > own) own = best[lane];
  });
  return *std::max_element(fastest.begin(), fastest.end());
}

}  // namespace lbnr
