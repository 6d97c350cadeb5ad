// A metric that does not evolve. It has fields and no populations.
#pragma once

#include "faces/prolongation.hpp"
#include "lattice/scheme.hpp"

namespace lbnr {

class FixedScheme final : public Scheme {
 public:
  FixedScheme(const Block& block, const System& system, Inventory& inventory, Real courant,
              bool has_coarser_level)
      : Scheme(block, system, inventory, courant) {
    if (!has_coarser_level) return;
    patches_.emplace(block, values_.components());
    prolongation_.emplace(block, *patches_, values_.components());
  }

  void hold(const NewCells&) override {}
  void start(const NewCells&) override {}
  void step(long long, bool) override {}
  void retake_moments(long long) override {}

  // The cells that a refined box gains take the fields of the newest patch.
  Patches& patches() { return *patches_; }
  void prolong(const NewCells& cells) { prolongation_->fill(cells, values_); }

 private:
  std::optional<Patches> patches_;
  std::optional<Prolongation> prolongation_;
};

}  // namespace lbnr
