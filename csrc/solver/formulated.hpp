// Turns a formulation's pointwise equations, with matter and gauge, into work on rows.
#pragma once

#include "equations/scalar_field.hpp"
#include "solver/spacetime.hpp"

namespace lbnr {

template <class Formulation>
class Formulated final : public Spacetime {
  using F = Formulation;
  using Values = typename F::Values;
  static constexpr int kPhi = F::kFields, kPi = kPhi + 1;
  static constexpr bool kConformal = requires { F::kFactor; };
  // Each gains one power of δt. An odd number leaves an error that is even under time reversal.
  static constexpr int kSweeps = 3;
  static constexpr Real kFastestSweptDecay = 0.1;

 public:
  Formulated(const SpacetimeInputs& inputs, Formulation formulation)
      : block_(inputs.block),
        settings_(inputs.settings),
        slicing_(Slicing::of(inputs.settings)),
        densitised_(inputs.settings.scalar_densitised || !kConformal),
        external_(inputs.external),
        order_(inputs.order),
        formulation_(formulation),
        fields_(formulation.fields()) {
    if (!settings_.scalar) return;
    fields_.push_back({"phi", Role::kLagged, 0, 0, 1, true});
    fields_.push_back({"pi", Role::kStreamed});
  }

  const std::vector<Field>& fields() const override { return fields_; }
  bool projects() const override { return F::kProjects; }
  int auxiliary_field() const override { return F::kAuxiliary; }
  int factor_field() const override {
    if constexpr (kConformal) return F::kFactor;
    return -1;
  }

  LBNR_FLATTEN void evaluate(const Storage& values, RowIndex at, int begin, int end,
                             const Terms& terms) const override {
    const Stencil stencil(block_, values, at, order_);
    const Row row = values[at];
    const F formulation = formulation_;
    typename F::Gradients gradients;
    for (int cell = begin; cell < end; cell += kLanes) {
      stencil.gradients(0, F::kDifferentiated, cell, gradients.data());
      Out out(terms, cell);
      formulation.terms(gather(row, cell), gradients, slicing(at, cell), out);
      if constexpr (requires { F::kTheta; })
        formulation.connection_flux(gather(row, cell), stencil.smoothed(F::kAuxiliary, cell), out);
    }
    if (settings_.scalar || settings_.external_matter) add_matter(values, at, begin, end, terms);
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
        if (settings_.scalar) {
          const ScalarField scalar(formulation.to_adm(u), column[kPi], densitised_);
          column.set(kPhi, column[kPhi] + half_step * scalar.coupled_source());
        }
      }
    }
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

  int field_of_adm(int component) const override {
    if (component >= adm::kScalar) return settings_.scalar ? kPhi + component - adm::kScalar : -1;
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
      if (settings_.scalar && densitised_)
        column.set(kPi, column[kPi] * sqrt(determinant(adm.metric)));
    });
  }

  LBNR_FLATTEN void adm(Row values, int begin, int end, Row out) const override {
    for (int cell = begin; cell < end; cell += kLanes) {
      const Adm adm = formulation_.to_adm(gather(values, cell));
      const Column from{values, cell}, to{out, cell};
      to.set(adm::kLapse, adm.lapse);
      set(to, adm::kShift, adm.shift);
      set(to, adm::kMetric, adm.metric);
      set(to, adm::kCurvature, adm.curvature);
      if (!settings_.scalar) continue;
      to.set(adm::kScalar, from[kPhi]);
      to.set(adm::kScalarMomentum, ScalarField(adm, from[kPi], densitised_).momentum);
    }
  }

  LBNR_FLATTEN void auxiliary(const Storage& values, RowIndex at, Row out) const override {
    const Stencil stencil(block_, values, at, order_);
    block_.for_packs([&](int cell) {
      typename F::Gradients gradients;
      stencil.gradients(0, F::kDifferentiated, cell, gradients.data());
      set({out, cell}, 0, formulation_.auxiliary(gather(values[at], cell), gradients));
    });
  }

  LBNR_FLATTEN void matter(const Storage& values, RowIndex at, Row out) const override {
    const Stencil stencil(block_, values, at, block_.order);
    block_.for_packs([&](int cell) {
      const Matter matter = total_matter(values[at], stencil, at, cell, nullptr);
      const Column to{out, cell};
      to.set(0, matter.density);
      set(to, 1, matter.momentum);
      set(to, 4, matter.stress);
    });
  }

 private:
  static constexpr bool kHasShift = F::kShift < F::kDifferentiated;

  // Receives a formulation's results for one Pack.
  class Out {
   public:
    Out(const Terms& terms, int cell)
        : streamed_{terms.streamed.cells + cell, terms.streamed.pitch},
          local_{terms.local.cells + cell, terms.local.pitch},
          with_sources_(terms.with_sources),
          run_(terms.lookahead->take(F::kFields)) {
      run_.fetch(), run_.fetch();
    }

    // Fetches are spaced out: a burst of them would fill the queue and stall the arithmetic.
    // Fluxes come first, since the rows that border a tile need nothing else.
    bool wants_sources() const { return with_sources_; }
    void flux(int field, int k, Pack x) {
      store(term(field, k), x);
      if (k == 0 && field % 4 == 0) run_.fetch();
    }
    void source(int field, Pack x) {
      store(term(field, Terms::kSource), x);
      if (field >= F::kLocal || field % 4 == 0) run_.fetch();
    }
    void local(int field, Pack coupled, Pack lagged) {
      source(field, coupled + lagged);
      store(lagged_term(field), lagged);
    }
    void add_flux(int field, int k, Pack x) const { add(term(field, k), x); }
    void add_source(int field, Pack x) const { add(term(field, Terms::kSource), x); }
    void add_lagged(int field, Pack x) const { add(lagged_term(field), x); }

   private:
    // As places_of gives them, but known to the compiler.
    Real* term(int field, int which) const {
      if (field < F::kLocal || field == kPhi)
        return local_[Terms::kLocal * std::min(field, F::kLocal)];
      return streamed_[Terms::kStreamed * (std::min(field, F::kFields) - F::kLocal) + which];
    }
    Real* lagged_term(int field) const { return term(field, Terms::kSource) + local_.pitch; }
    static void add(Real* address, Pack x) { store(address, load(address) + x); }

    Row streamed_, local_;
    bool with_sources_;
    Lookahead::Run run_;
  };

  static Values gather(Row row, int cell) {
    Values u;
    unrolled<F::kFields>([&](int f) { u[f] = load(row[f] + cell); });
    return u;
  }

  Slicing slicing(RowIndex at, int cell) const {
    const int q = external_.slicing;
    return {slicing_, q < 0 ? Pack{} : load(external_.array[at][q] + cell), external_.shift_gain,
            external_.lapse_hold};
  }

  // With `out`, it also gives the scalar field's own terms.
  Matter total_matter(Row row, const Stencil& stencil, RowIndex at, int cell, Out* out) const {
    const Row external = external_.array[at];
    Matter matter{};
    if (external_.matter >= 0) matter = matter_at({external.from(external_.matter), cell});
    if (!settings_.scalar) return matter;
    const Column column{row, cell};
    Pack slope = Real(settings_.scalar_mass * settings_.scalar_mass) * column[kPhi];
    Pack potential = 0.5 * slope * column[kPhi];
    if (external_.potential >= 0) {
      potential += load(external[external_.potential] + cell);
      slope += load(external[external_.potential + 1] + cell);
    }
    const ScalarField scalar(formulation_.to_adm(gather(row, cell)), column[kPi], densitised_);
    const Vector gradient = stencil.gradient(kPhi, cell);
    scalar.add_stress_energy(gradient, potential, matter);
    if (out) scalar.terms(gradient, slope, kPhi, *out);
    if constexpr (kConformal)
      if (out && !densitised_) {
        const Vector d_w = stencil.gradient(F::kFactor, cell);
        const Vector d_log_volume = vector([&](int k) { return -3 * d_w(k) / column[F::kFactor]; });
        const Pack divergence = stencil.divergence(F::kShift, cell);
        out->add_source(kPi, scalar.volume_source(gradient, d_log_volume, divergence));
      }
    return matter;
  }

  // A loop of its own, so that vacuum pays nothing for it.
  LBNR_FLATTEN void add_matter(const Storage& values, RowIndex at, int begin, int end,
                               const Terms& terms) const {
    const Stencil stencil(block_, values, at, order_);
    for (int cell = begin; cell < end; cell += kLanes) {
      Out out(terms, cell);
      const Matter matter = total_matter(values[at], stencil, at, cell, &out);
      if (out.wants_sources()) formulation_.matter_terms(gather(values[at], cell), matter, out);
    }
  }

  // The Gamma-driver acts on Γ̃^i less its first value. That is constant, so it can lag.
  void offset_driver(RowIndex at, int begin, int end, const Terms& terms) const {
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
  const EquationSettings settings_;
  const std::array<Real, 3> slicing_;
  const bool densitised_;
  const External& external_;
  const int order_;
  const Formulation formulation_;
  std::vector<Field> fields_;
};

}  // namespace lbnr
