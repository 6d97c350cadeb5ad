// Matter whose stress-energy a user's function gives at every step.
#pragma once

#include "physics/adm.hpp"

namespace lbnr {

class SuppliedMatter {
 public:
  static constexpr const char* kName = "Supplied";
  static constexpr int kFields = 0;

  explicit SuppliedMatter(const MatterSettings&) {}

  std::vector<Field> supplied() const {
    std::vector<Field> fields{{"density", Role::kHeld}};
    add_vector(fields, {"momentum", Role::kHeld});
    add_tensor(fields, {"stress", Role::kHeld});
    return fields;
  }

  template <class Cell>
  Matter stress_energy(const Cell& cell) const {
    return matter_at(cell.supplied);
  }
};

}  // namespace lbnr
