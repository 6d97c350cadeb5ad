#include "lattice/scheme.hpp"

namespace lbnr {

State::State(const Block& block, const std::vector<Field>& fields, std::vector<Velocity> velocities,
             bool (*streams)(Role), bool with_changes, bool with_trends)
    : streamed(fields, streams),
      local(fields, [&](Role role) { return !streams(role); }),
      remembered(fields, [&](Role role) { return streams(role) || role == Role::kLagged; }),
      values(block, int(fields.size()), Ghosts::kWith),
      populations(block, std::move(velocities), streamed.parities),
      resting(block, local.size(), Ghosts::kWithout),
      previous(block, remembered.size(), Ghosts::kWithout),
      keeps_changes(with_changes),
      keeps_trends(with_trends),
      trends(block, with_trends * remembered.size(), Ghosts::kWithout) {
  for (Storage& array : changes)
    array = Storage(block, keeps_changes * streamed.size(), Ghosts::kWithout);
}

Scheme::Scheme(const Block& block, const System& system, Real courant, State state)
    : block_(block),
      system_(system),
      courant_(courant),
      step_(courant * block.spacing),
      state_(std::move(state)),
      ghosts_(block, mirrors_of(parities_of(system.fields()))),
      inner_ghosts_(ghosts_) {
  // The driven cells need gradients. Inflow and the constraints read the other fields less deeply.
  const int reach = block.order / 2;
  ghosts_.limit_coarse_faces(std::max(1, reach - kDrivenCells), reach,
                             differentiated_span(system.fields()));
  inner_ghosts_.limit_coarse_faces(0);
  for (int f = 0; f < int(system.fields().size()); ++f) all_fields_.push_back(f);
}

void Scheme::hold() {
  block_.for_rows([&](RowIndex at) {
    for (int f : state_.local.fields)
      std::copy_n(state_.values[at][f], block_.cells(kCell),
                  state_.resting[at][state_.local.slot[f]]);
  });
}

std::vector<NamedArray> Scheme::arrays() const {
  std::vector<NamedArray> arrays;
  for (int f : all_fields_) {
    const std::string& name = system_.fields()[f].name;
    const auto add = [&](const char* kind, const Storage& storage, int slot) {
      if (slot >= 0)
        arrays.push_back(
            {kind + name, [&storage, slot](RowIndex at) { return storage[at][slot]; }});
    };
    add("values/", state_.values, f);
    add("resting/", state_.resting, state_.local.slot[f]);
    add("previous/", state_.previous, state_.remembered.slot[f]);
    if (state_.keeps_trends) add("trend/", state_.trends, state_.remembered.slot[f]);
    const int slot = state_.streamed.slot[f];
    if (state_.keeps_changes) {
      add("last_change/", state_.changes[0], slot);
      add("change_before/", state_.changes[1], slot);
    }
    for (int v = 0; slot >= 0 && v < state_.populations.velocities(); ++v)
      arrays.push_back({"populations/" + name + "/" + std::to_string(v),
                        [this, v, slot](RowIndex at) { return state_.populations(v, at)[slot]; }});
  }
  return arrays;
}

void Scheme::inspect(RowIndex at, const std::vector<int>& fields) {
  const Row u = state_.values[at];
  const int cells = block_.cells(kCell);
  int broken = -1;
  for (int cell = 0; cell < cells && broken < 0; cell += kLanes) {
    Pack total{};
    for (int f : fields) total += load(u[f] + cell);
    const Mask not_finite = (total * 0 != 0) & first_lanes(cells - cell);
    if (!any(not_finite)) continue;
    for (int lane = kLanes - 1; lane >= 0; --lane)
      if (not_finite[lane]) broken = cell + lane;
  }
  const bool finite = broken < 0;
  if (finite) broken = system_.first_unphysical(u);
  if (broken < 0) return;
  const Failure found{block_.cell_index(at, broken), finite};
#pragma omp critical(lbnr_failure)
  if (!failure_ || found.cell < failure_->cell) failure_ = found;
}

}  // namespace lbnr
