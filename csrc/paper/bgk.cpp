#include "paper/bgk.hpp"

#include "lattice/populations.hpp"

namespace lbnr {
namespace {

struct D2Q9 {
  static constexpr int kCount = 9;
  static constexpr Velocity kVelocities[kCount] = {{0, 0, 0},  {1, 0, 0},  {-1, 0, 0},
                                                   {0, 1, 0},  {0, -1, 0}, {1, -1, 0},
                                                   {-1, 1, 0}, {1, 1, 0},  {-1, -1, 0}};
  static constexpr double weight(int v) { return v == 0 ? 4.0 / 9 : v < 5 ? 1.0 / 9 : 1.0 / 36; }
};

struct D3Q19 {
  static constexpr int kCount = 19;
  static constexpr Velocity kVelocities[kCount] = {
      {0, 0, 0},   {1, 0, 0},  {-1, 0, 0}, {0, 1, 0},   {0, -1, 0}, {0, 0, 1},  {0, 0, -1},
      {1, -1, 0},  {-1, 1, 0}, {1, 1, 0},  {-1, -1, 0}, {1, 0, -1}, {-1, 0, 1}, {1, 0, 1},
      {-1, 0, -1}, {0, 1, -1}, {0, -1, 1}, {0, 1, 1},   {0, -1, -1}};
  static constexpr double weight(int v) { return v == 0 ? 1.0 / 3 : v < 7 ? 1.0 / 18 : 1.0 / 36; }
};

bool is_held(Role role) { return role == Role::kHeld; }
bool evolves(Role role) { return role != Role::kHeld; }

template <class Set>
class Bgk final : public Scheme {
 public:
  Bgk(const Block& block, const System& system, Inventory& inventory,
      const SchemeSettings& settings)
      : Scheme(block, system, inventory, settings.courant),
        populations_(block, inventory, {Set::kVelocities, Set::kVelocities + Set::kCount},
                     fields_with(system.fields(), evolves)),
        held_(inventory.add("resting/", fields_with(system.fields(), is_held)).storage),
        sources_(inventory.add("previous/", fields_with(system.fields(), evolves)).storage),
        rate_(1 / settings.tau),
        places_(places_of(system.fields())),
        workspace_(block, RowTerms::kStreamed * int(all_fields_.size()), 2) {
    int held = 0;
    for (int f : all_fields_) {
      const Field& field = system.fields()[f];
      (field.differentiated || is_held(field.role) ? early_ : late_).push_back(f);
      slots_.push_back(is_held(field.role) ? held++ : f - held);
      if (evolves(field.role)) evolved_.push_back(f);
    }
  }

  // A box of this scheme never slides, so all its cells are new.
  void hold(const NewCells&) override {
    block_.for_rows([&](RowIndex at) {
      for (int f : all_fields_)
        if (is_held(system_.fields()[f].role))
          block_.copy_row(values_[at][f], held_[at][slots_[f]]);
    });
  }

  // f = f_eq − w δt S/2, so that the moments are the initial data.
  void start(const NewCells& cells) override {
    hold(cells);
    block_.for_rows([&](RowIndex at) {
      Lookahead none;
      relax(at, none, 0, 1, -step_ / 2, false);
    });
  }

  // Only the fields that are differentiated need their moments before the sweep. Summing the
  // others just before their collision saves reading their populations from memory twice.
  void step(long long, bool last) override {
    block_.for_rows([&](RowIndex at) {
      Lookahead lookahead;
      look_ahead(block_.row_after(at), lookahead);
      if (late_pending_) sum_populations(at, late_, lookahead);
      relax(at, lookahead, 1 - rate_, rate_, step_ * (1 - rate_ / 2), true);
    });
    populations_.stream_across_rows();
    late_pending_ = !last;
    take_moments_of(last ? all_fields_ : early_);
  }

  void retake_moments(long long) override {
    late_pending_ = false;
    take_moments_of(all_fields_);
  }

 private:
  using Rows = std::array<Row, Set::kCount>;

  Rows rows(RowIndex at) const {
    Rows f;
    for (int v = 0; v < Set::kCount; ++v) f[v] = populations_(v, at);
    return f;
  }

  void look_ahead(RowIndex next, Lookahead& lookahead) const {
    const Storage& values = values_;
    lookahead.add(values[{next.plane + 1, next.row}], int(early_.size()));
    lookahead.add(values[next], values.components());
    lookahead.add(sources_[next], int(evolved_.size()));
    for (int v = 0; v < Set::kCount; ++v)
      lookahead.add(populations_(v, next), int(evolved_.size()));
  }

  void take_moments_of(const std::vector<int>& fields) {
    block_.for_rows([&](RowIndex at) {
      Lookahead none;
      sum_populations(at, fields, none);
      inspect(at, fields);
      ghosts_.fill_ends(values_[at]);
    });
    ghosts_.fill_rest(values_);
  }

  void sum_populations(RowIndex at, const std::vector<int>& fields, Lookahead& lookahead) const {
    const Rows f = rows(at);
    const int cells = block_.cells(kCell);
    for (int field : fields) {
      double* u = values_[at][field];
      const int slot = slots_[field];
      if (is_held(system_.fields()[field].role)) {
        std::copy_n(held_[at][slot], cells, u);
        continue;
      }
      const double* source = sources_[at][slot];
      const std::ptrdiff_t offset = slot * f[0].pitch;
      for (int cell = 0; cell < cells; cell += kLanes) {
        lookahead.fetch(), lookahead.fetch();
        Pack total = step_ / 2 * load(source + cell);
#pragma GCC unroll 19
        for (int v = 0; v < Set::kCount; ++v) total += load(f[v].cells + offset + cell);
        store(u + cell, total);
      }
    }
  }

  // f ← keep × f + rate × f_eq + w × source_factor × S
  LBNR_FLATTEN void relax(RowIndex at, Lookahead& lookahead, double keep, double rate,
                          double source_factor, bool stream) const {
    const int cells = block_.cells(kCell);
    const RowTerms terms{workspace_.row(0), workspace_.row(1), true, &lookahead};
    system_.evaluate(values_, at, 0, cells, terms);

    const Rows f = rows(at);
    const double flux_factor = rate * 3 * courant_;
    for (int slot = 0; slot < int(evolved_.size()); ++slot) {
      const int field = evolved_[slot];
      const double* u = values_[at][field];
      double* previous = sources_[at][slot];
      const std::ptrdiff_t offset = slot * f[0].pitch;
      const bool has_flux = system_.fields()[field].role == Role::kStreamed;
      const Row own = terms.streamed.from(RowTerms::kStreamed * places_[field]);
      const double* sources =
          has_flux ? own[RowTerms::kSource] : terms.local_source(places_[field]);
      for (int cell = 0; cell < cells; cell += kLanes) {
        const Vector flux =
            vector([&](int k) { return has_flux ? flux_factor * load(own[k] + cell) : Pack{}; });
        const Pack source = load(sources + cell);
        Lookahead::Run run = lookahead.take(Set::kCount / 3 + 1);
        const Pack isotropic = rate * load(u + cell) + source_factor * source;
        store(previous + cell, source);
#pragma GCC unroll 19
        for (int v = 0; v < Set::kCount; ++v) {
          if (v % 3 == 0) run.fetch();
          Pack target = isotropic;
          for_axes([&](int k) {
            if (Set::kVelocities[v][k] != 0) target += double(Set::kVelocities[v][k]) * flux(k);
          });
          double* population = f[v].cells + offset + cell;
          store(population, keep * load(population) + Set::weight(v) * target);
        }
      }
    }
    for (int v = 0; stream && v < Set::kCount; ++v) populations_.stream_along_row(v, at);
  }

  Populations populations_;
  const Storage &held_, &sources_;  // the second are those of the step before
  const double rate_;
  const std::vector<int> places_;
  Workspace workspace_;
  std::vector<int> slots_;  // each field's place among the held ones, or among the others
  std::vector<int> evolved_, early_, late_;
  bool late_pending_ = false;
};

}  // namespace

std::unique_ptr<Scheme> make_bgk(const Block& block, const System& system, Inventory& inventory,
                                 const SchemeSettings& settings) {
  if (settings.lattice == Lattice::kD2Q9)
    return std::make_unique<Bgk<D2Q9>>(block, system, inventory, settings);
  return std::make_unique<Bgk<D3Q19>>(block, system, inventory, settings);
}

}  // namespace lbnr
