#include "lattice/scheme.hpp"

namespace lbnr {

Scheme::Scheme(const Block& block, const System& system, Inventory& inventory, Real courant)
    : block_(block),
      system_(system),
      courant_(courant),
      step_(courant * block.spacing),
      values_(inventory.add("values/", system.fields(), Ghosts::kWith).storage),
      ghosts_(block, mirrors_of(parities_of(system.fields()))),
      inner_ghosts_(ghosts_) {
  // The driven cells need gradients. Inflow and the constraints read the other fields less deeply.
  const int reach = block.order / 2;
  ghosts_.limit_coarse_faces(std::max(1, reach - kDrivenCells), reach,
                             differentiated_span(system.fields()));
  inner_ghosts_.limit_coarse_faces(0);
  for (int f = 0; f < int(system.fields().size()); ++f) all_fields_.push_back(f);
}

void Scheme::inspect(RowIndex at, const std::vector<int>& fields) {
  const Row u = values_[at];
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
