// Joins a spacetime to a scheme.
#include <stdexcept>

#include "lattice/scheme.hpp"
#include "levels/coupling.hpp"
#include "solver/pointwise.hpp"

namespace lbnr {
namespace {

std::unique_ptr<Spacetime> make_spacetime(const Block& block, const EquationSettings& settings,
                                          const External& external, Lattice lattice) {
  const bool over_relaxed = lattice == Lattice::kD3Q6;
  const SpacetimeInputs inputs{block, settings, external, over_relaxed ? block.order : 2};
  if (settings.formulation == "BSSN")
    return settings.damping > 0 ? make_damped_bssn(inputs) : make_bssn(inputs);
  if (settings.formulation == "Z4c") return make_z4c(inputs);
  if constexpr (!kSingle)
    if (settings.formulation == "BonaMasso") return make_bona_masso(inputs, over_relaxed);
  throw std::invalid_argument("the kernel has no formulation named " + settings.formulation);
}

std::unique_ptr<Scheme> make_scheme(const Block& block, const System& system,
                                    const SchemeSettings& settings) {
  if (settings.lattice == Lattice::kD3Q6) return make_over_relaxed(block, system, settings);
  if constexpr (!kSingle) return make_bgk(block, system, settings);
  throw std::invalid_argument("BGK needs double precision");
}

class Solver final : public Kernel {
 public:
  Solver(const GridSettings& grid, const SchemeSettings& scheme, const EquationSettings& equations,
         Neighbours neighbours)
      : block_(grid, scheme.order, std::move(neighbours)),
        settings_(equations),
        step_(scheme.courant * grid.spacing),
        external_(block_, equations),
        external_ghosts_(block_, mirrors_of(parities_of(external_.fields))),
        spacetime_(make_spacetime(block_, equations, external_, scheme.lattice)),
        scheme_(make_scheme(block_, *spacetime_, scheme)),
        measure_{block_, *spacetime_, scheme_->values()},
        arrays_(scheme_->arrays()) {
    if (scheme.lattice == Lattice::kD3Q6)
      coupling_.emplace(block_, grid, spacetime_->fields(), *scheme_, equations.external_slicing);
    for (int c = 0; c < int(external_.fields.size()); ++c)
      arrays_.push_back({"external/" + external_.fields[c].name,
                         [this, c](RowIndex at) { return external_.array[at][c]; }});
  }

  void write_adm(int component, StridedInput input) override {
    const int field = spacetime_->field_of_adm(component);
    if (field < 0) throw std::invalid_argument("this run has no such ADM component");
    copy_in([&](RowIndex at) { return values()[at][field]; }, input);
  }

  void convert_adm() override {
    block_.for_rows([&](RowIndex at) { spacetime_->convert_adm(values()[at]); });
    scheme_->fill_ghosts();
    block_.for_rows([&](RowIndex at) {
      spacetime_->auxiliary(values(), at, values()[at].from(spacetime_->auxiliary_field()));
    });
    scheme_->fill_ghosts();
    scheme_->hold();
  }

  void start() override {
    scheme_->fill_ghosts();
    if (external_.first_connection >= 0) keep_first_connection();
    scheme_->start();
  }

  std::vector<std::string> arrays() const override {
    std::vector<std::string> names;
    for (const NamedArray& array : arrays_) names.push_back(array.name);
    return names;
  }

  void read(const std::string& name, double* out) override {
    const NamedArray& array = find(name);
    copy_out(
        block_, whole_block(block_), 1, [&](RowIndex at) { return Row{array.row(at), 0}; }, out);
  }

  void write(const std::string& name, StridedInput input) override {
    copy_in(find(name).row, input);
  }

  void resume(long long iteration) override {
    iteration_ = iteration;
    set_gauge_rates();
    scheme_->fill_ghosts();
    share_external();
  }

  void step(int steps) override {
    for (int left = steps; left > 0 && !failed_; --left) {
      set_gauge_rates();
      scheme_->step(iteration_++, left == 1);
      agree_on_failure();
    }
  }

  void retake_moments() override {
    scheme_->take_moments();
    agree_on_failure();
  }

  long long iteration() const override { return iteration_; }
  bool failed() const override { return failed_; }
  std::optional<Failure> failure() const override { return scheme_->failure(); }

  void evaluate_slicing(const SlicingTerm& term, double time, const ThreadScope& scope) override {
    if (external_.slicing < 0) throw std::invalid_argument("this run has no external slicing");
    for_points(measure_, time, scope, [&](const Point& point, RowIndex at, int cell) {
      double q = 0;
      if (!term(point, q)) return false;
      external_.array[at][external_.slicing][cell] = q;
      return true;
    });
  }

  void evaluate_matter(const MatterTerm& term, double time, const ThreadScope& scope) override {
    if (external_.matter < 0) throw std::invalid_argument("this run has no external matter");
    for_points(measure_, time, scope, [&](const Point& point, RowIndex at, int cell) {
      StressEnergy matter{};
      if (!term(point, matter)) return false;
      const Row row = external_.array[at].from(external_.matter);
      row[0][cell] = matter.density;
      for_axes([&](int i) { row[1 + i][cell] = matter.momentum[i]; });
      for_pairs([&](int i, int j) { row[4 + pair_index(i, j)][cell] = matter.stress[i][j]; });
      return true;
    });
  }

  void share_external() override {
    if (!external_.fields.empty()) external_ghosts_.fill(external_.array);
  }

  Transfers& transfers() override {
    if (!coupling_) throw std::invalid_argument("this scheme cannot be refined");
    return *coupling_;
  }

  void read_adm(int first, int count, Window window, double* out) override {
    measure_.adm(first, count, window, out);
  }
  void read_matter(double* out) override { measure_.matter(out); }
  void read_constraints(double* out) override { measure_.constraints(out); }
  void read_weyl(double* out) override { measure_.weyl(out); }
  void read_terms(double* out) override { measure_.terms(out); }
  double fastest_speed(double shift_weight) override {
    return measure_.fastest_speed(settings_, shift_weight, external_.shift_gain);
  }

  std::vector<std::string> fields() const override {
    std::vector<std::string> names;
    for (const Field& field : spacetime_->fields()) names.push_back(field.name);
    return names;
  }

 private:
  const Storage& values() const { return scheme_->values(); }

  void set_gauge_rates() {
    const double elapsed = (iteration_ + 0.5) * step_;
    external_.shift_gain = shift_gain(settings_, elapsed);
    external_.lapse_hold = lapse_hold(settings_, elapsed);
  }

  void keep_first_connection() {
    block_.for_rows([&](RowIndex at) {
      for (int i = 0; i < 3; ++i)
        block_.copy_row(values()[at][spacetime_->auxiliary_field() + i],
                        external_.array[at][external_.first_connection + i]);
    });
    share_external();
  }

  const NamedArray& find(const std::string& name) const {
    for (const NamedArray& array : arrays_)
      if (array.name == name) return array;
    throw std::invalid_argument("this run has no array named " + name);
  }

  void copy_in(const std::function<Real*(RowIndex)>& target, StridedInput input) const {
    const auto stride = [&](int level) { return input.strides[block_.axis_of[level]]; };
    block_.for_rows([&](RowIndex at) {
      const double* line = input.data + at.plane * stride(kPlane) + at.row * stride(kRow);
      Real* row = target(at);
      for (int cell = 0; cell < block_.cells(kCell); ++cell) row[cell] = line[cell * stride(kCell)];
    });
  }

  void agree_on_failure() {
    const bool here = scheme_->failure().has_value();
    failed_ = block_.neighbours.any ? block_.neighbours.any(here) : here;
  }

  const Block block_;
  const EquationSettings settings_;
  const double step_;
  External external_;
  GhostFiller external_ghosts_;
  const std::unique_ptr<Spacetime> spacetime_;
  const std::unique_ptr<Scheme> scheme_;
  const Measure measure_;
  std::vector<NamedArray> arrays_;
  std::optional<Coupling> coupling_;
  long long iteration_ = 0;
  bool failed_ = false;
};

}  // namespace

std::unique_ptr<Kernel> make_kernel(const GridSettings& grid, const SchemeSettings& scheme,
                                    const EquationSettings& equations, Neighbours neighbours) {
  return std::make_unique<Solver>(grid, scheme, equations, std::move(neighbours));
}

}  // namespace lbnr
