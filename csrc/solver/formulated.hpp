// Turns a formulation's pointwise equations, with matter and gauge, into work on rows.
#pragma once

#include "physics/gauge/slicing.hpp"
#include "physics/matter/kinds.hpp"
#include "solver/matter_rows.hpp"

namespace lbnr {

template <class Formulation>
class Formulated final : public Spacetime {
  using F = Formulation;
  using Values = typename F::Values;
  using Out = TermWriter<F::kLocal, F::kFields>;
  static constexpr bool kConformal = requires { F::kFactor; };
  // Each gains one power of δt. An odd number leaves an error that is even under time reversal.
  static constexpr int kSweeps = 3;
  static constexpr Real kFastestSweptDecay = 0.1;
  // The gradients of this many Packs are found at once, and stay in the first-level cache.
  static constexpr int kPacksTogether = 256 / sizeof(Pack);

 public:
  Formulated(const SpacetimeInputs& inputs, Formulation formulation)
      : block_(inputs.block),
        slicing_(Slicing::of(inputs.settings)),
        external_(inputs.external),
        order_(inputs.order),
        formulation_(formulation),
        fields_(formulation.fields()) {
    with_matter(inputs.settings.matter, [&]<class Kind>(const Kind& kind) {
      matter_ = std::make_unique<MatterRowsOf<F, Kind>>(inputs, formulation, kind);
      for (const Field& field : matter_->fields()) fields_.push_back(field);
    });
  }

  const std::vector<Field>& fields() const override { return fields_; }
  std::vector<int> set_sizes() const override {
    const int more = int(fields_.size()) - F::kFields;
    return more ? std::vector{F::kFields, more} : std::vector{F::kFields};
  }
  bool projects() const override { return F::kProjects; }
  int auxiliary_field() const override { return F::kAuxiliary; }
  int factor_field() const override {
    if constexpr (kConformal) return F::kFactor;
    return -1;
  }

  LBNR_FLATTEN void evaluate(const Storage& values, RowIndex at, int begin, int end,
                             const RowTerms& terms) const override {
    const Stencil stencil(block_, values, at, order_);
    const Row row = values[at];
    const F formulation = formulation_;
    typename F::Gradients gradients[kPacksTogether];
    for (int cell = begin, pack = 0; cell < end;
         cell += kLanes, pack = (pack + 1) % kPacksTogether) {
      if (pack == 0)
        stencil.gradients(0, F::kDifferentiated, cell, gradients[0].data(),
                          std::min(kPacksTogether, (end - cell + kLanes - 1) / kLanes));
      Out out(terms, cell);
      formulation.terms(gather(row, cell), gradients[pack], slicing(at, cell), out);
      if constexpr (requires { F::kTheta; })
        formulation.connection_flux(gather(row, cell), stencil.smoothed(F::kAuxiliary, cell), out);
    }
    if (matter_) matter_->evaluate(values, at, begin, end, terms);
    if (external_.first_connection >= 0 && terms.with_sources) offset_driver(at, begin, end, terms);
  }

  LBNR_FLATTEN void couple(Row row, RowIndex at, Real stage, Real half_step,
                           Lookahead& lookahead) const override {
    const F formulation = formulation_;
    // Each sweep waits for a root and a quotient, so several Packs take it together.
    constexpr int kTogether = 4;
    typename F::Coupled solved[kTogether];
    const auto latest = [&](int first, int pack, bool swept) {
      Values u = gather(row, first + pack * kLanes);
      if (swept) unrolled<F::kCoupled>([&](int f) { u[f] = solved[pack][f]; });
      return u;
    };
    for (int first = 0, cells = block_.cells(kCell); first < cells; first += kTogether * kLanes) {
      const int packs = std::min(kTogether, (cells - first + kLanes - 1) / kLanes);
#pragma GCC unroll 4
      for (int sweep = 0; sweep < kSweeps; ++sweep)
#pragma GCC unroll 1
        for (int pack = 0; pack < packs; ++pack) {
          const Column column{row, first + pack * kLanes};
          const Values u = latest(first, pack, sweep > 0);
          const auto sources = formulation.coupled_sources(u, slicing(at, column.cell));
          const Real reach = sweep + 1 < kSweeps ? stage : half_step;
          unrolled<F::kCoupled>([&](int f) {
            solved[pack][f] = column[f] + reach * sources[f];
            // On a coarse level a decay can be too fast for the sweeps, and is solved for.
            const Real decay = reach * formulation.decay_rate(f, external_.lapse_hold);
            if (decay > kFastestSweptDecay)
              solved[pack][f] = (solved[pack][f] + decay * u[f]) * (1 / (1 + decay));
          });
          Lookahead::Run run = lookahead.take(7);
          unrolled<7>([&](int) { run.fetch(); });
        }
      for (int pack = 0; pack < packs; ++pack) {
        const Column column{row, first + pack * kLanes};
        Values u = latest(first, pack, true);
        if constexpr (F::kProjects) formulation.project(u);
        unrolled<(F::kProjects ? F::kFields : F::kCoupled)>([&](int f) { column.set(f, u[f]); });
      }
    }
    if (matter_) matter_->couple(row, half_step);
  }

  LBNR_FLATTEN int first_unphysical(Row values) const override {
    const int cells = block_.cells(kCell);
    for (int cell = 0; cell < cells; cell += kLanes) {
      const Symmetric metric = symmetric_at(Column{values, cell}, F::kMetric);
      const Mask broken = ~positive_definite(metric) & first_lanes(cells - cell);
      if (!any(broken)) continue;
      for (int lane = 0; lane < kLanes; ++lane)
        if (broken[lane]) return cell + lane;
    }
    return -1;
  }

  // Strong where the lapse has collapsed, or changes by 1% from cell to cell. On a smooth spacetime
  // the second measure falls with the spacing, which keeps the damping's error of second order.
  void field_strength(const Storage& values, RowIndex at, Real* strength) const override {
    block_.for_packs([&](int cell) {
      const Real* lapse = values[at][F::kLapse] + cell;
      const Vector rise = vector([&](int level) {
        return 0.5 * (load(lapse + values.stride(level)) - load(lapse - values.stride(level)));
      });
      const Pack collapse = 2 * max(1 - load(lapse), Pack{}), squared = collapse * collapse;
      store(strength + cell, min(broadcast(1), squared * squared + 100 * sqrt(dot(rise, rise))));
    });
  }

  Observables observables() const override {
    Observables all{{"lapse", {adm::kLapse, 1}},
                    {"shift", {adm::kShift, 3}},
                    {"metric", {adm::kMetric, 6}},
                    {"curvature", {adm::kCurvature, 6}}};
    if (!matter_) return all;
    for (const auto& [name, place] : matter_->observables())
      all[name] = {adm::kMatter + place[0], place[1]};
    return all;
  }

  int field_of_adm(int component) const override {
    if (component - adm::kMatter >= int(fields_.size()) - F::kFields) return -1;
    if (component >= adm::kMatter) return F::kFields + component - adm::kMatter;
    if (component >= adm::kCurvature) return F::kCurvature + component - adm::kCurvature;
    if (component >= adm::kMetric) return F::kMetric + component - adm::kMetric;
    if (component >= adm::kShift) return kHasShift ? F::kShift + component - adm::kShift : -1;
    return F::kLapse;
  }

  void convert_adm(Row values) const override {
    block_.for_packs([&](int cell) {
      const Column column{values, cell};
      const Adm adm{column[F::kLapse], kHasShift ? vector_at(column, F::kShift) : Vector{},
                    symmetric_at(column, F::kMetric), symmetric_at(column, F::kCurvature)};
      const Values u = formulation_.from_adm(adm);
      for (int f = 0; f < F::kFields; ++f) column.set(f, u[f]);
    });
    if (matter_) matter_->convert_adm(values);
  }

  LBNR_FLATTEN void adm(Row values, int begin, int end, Row out) const override {
    for (int cell = begin; cell < end; cell += kLanes) {
      const Adm adm = formulation_.to_adm(gather(values, cell));
      const Column to{out, cell};
      to.set(adm::kLapse, adm.lapse);
      set(to, adm::kShift, adm.shift);
      set(to, adm::kMetric, adm.metric);
      set(to, adm::kCurvature, adm.curvature);
    }
    if (matter_) matter_->adm(values, begin, end, out);
  }

  LBNR_FLATTEN void auxiliary(const Storage& values, RowIndex at, Row out) const override {
    const Stencil stencil(block_, values, at, order_);
    block_.for_packs([&](int cell) {
      typename F::Gradients gradients;
      stencil.gradients(0, F::kDifferentiated, cell, gradients.data());
      set({out, cell}, 0, formulation_.auxiliary(gather(values[at], cell), gradients));
    });
  }

  void matter(const Storage& values, RowIndex at, Row out) const override {
    if (matter_) return matter_->matter(values, at, out);
    block_.for_packs([&](int cell) { set({out, cell}, Matter{}); });
  }

 private:
  static constexpr bool kHasShift = F::kShift < F::kDifferentiated;

  static Values gather(Row row, int cell) { return lbnr::gather<F::kFields>(row, cell); }

  Slicing slicing(RowIndex at, int cell) const {
    const int q = external_.slicing;
    return {slicing_, q < 0 ? Pack{} : load(external_.array[at][q] + cell), external_.shift_gain,
            external_.lapse_hold};
  }

  // The Gamma-driver acts on Γ̃^i less its first value. That is constant, so it can lag.
  void offset_driver(RowIndex at, int begin, int end, const RowTerms& terms) const {
    const Row first = external_.array[at].from(external_.first_connection);
    for (int cell = begin; cell < end; cell += kLanes) {
      const Out out(terms, cell);
      for_axes([&](int i) {
        const Pack offset = -external_.shift_gain * load(first[i] + cell);
        out.add_source(F::kShift + i, offset);
        out.add_lagged(F::kShift + i, offset);
      });
    }
  }

  const Block& block_;
  const std::array<Real, 3> slicing_;
  const External& external_;
  const int order_;
  const Formulation formulation_;
  std::vector<Field> fields_;
  std::unique_ptr<MatterRows> matter_;  // null in a vacuum
};

}  // namespace lbnr
