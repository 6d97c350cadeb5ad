#include "lattice/distributions.hpp"

namespace lbnr {

Distributions::Distributions(const Block& own_block, const System& system, int first_field,
                             int count, const Storage& system_values, Inventory& inventory,
                             const SchemeSettings& settings)
    : block(own_block),
      all_values(system_values),
      fields(system.fields().begin() + first_field, system.fields().begin() + first_field + count),
      first(first_field),
      streamed(count_streamed(fields)),
      locals(count - streamed),
      projected(system.projects()),
      courant(settings.courant),
      step(courant * block.spacing),
      populations(block, inventory, d3q6::velocities(), {fields.begin() + locals, fields.end()}),
      resting(inventory.add("resting/", {fields.begin(), fields.begin() + locals}).storage),
      history(inventory, fields, settings.phase_correction && !projected,
              settings.extrapolate_sources) {
  for (int f = 0; f < first; ++f)
    ++(system.fields()[f].role == Role::kStreamed ? first_streamed_ : first_local_);
}

}  // namespace lbnr
