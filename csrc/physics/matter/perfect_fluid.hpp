// A homogeneous fluid at rest, with the pressure w ρ. Its density follows from the volume.
#pragma once

#include "physics/adm.hpp"

namespace lbnr {

class PerfectFluid {
 public:
  static constexpr const char* kName = "PerfectFluid";
  static constexpr int kFields = 0;

  explicit PerfectFluid(const MatterSettings& settings)
      : w_(settings.parameters.at("w")), density_(settings.parameters.at("density")) {}

  std::vector<Field> supplied() const { return {}; }

  template <class Cell>
  Matter stress_energy(const Cell& cell) const {
    const Symmetric& metric = cell.adm.metric;
    const Pack density = density_ * pow(determinant(metric), -(1 + w_) / 2);
    return {density, {}, symmetric([&](int i, int j) { return w_ * density * metric(i, j); })};
  }

 private:
  Real w_, density_;
};

}  // namespace lbnr
