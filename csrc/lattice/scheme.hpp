// What the lattice Boltzmann schemes share: the fields, their ghost cells and their health.
#pragma once

#include <optional>

#include "grid/inventory.hpp"
#include "grid/new_cells.hpp"
#include "lattice/system.hpp"

namespace lbnr {

class Scheme {
 public:
  Scheme(const Block& block, const System& system, Inventory& inventory, Real courant);
  virtual ~Scheme() = default;

  // Copies the values of the fields that do not stream to their resting populations.
  virtual void hold(const NewCells&) = 0;
  // Sets the populations from the values.
  virtual void start(const NewCells&) = 0;
  // Collides, streams and takes moments. Unless `last`, it may leave values for the next call.
  virtual void step(long long iteration, bool last) = 0;
  virtual void retake_moments(long long iteration) = 0;

  // Every field at the current step.
  const Storage& values() const { return values_; }
  void fill_ghosts() { ghosts_.fill(values_); }
  // The same, if nothing has changed near a coarse face.
  void refill_ghosts() { inner_ghosts_.fill(values_); }
  const std::optional<Failure>& failure() const { return failure_; }

 protected:
  // Notes the first cell in which one of the `fields` has broken down. Safe on any thread.
  void inspect(RowIndex at, const std::vector<int>& fields);

  const Block& block_;
  const System& system_;
  const Real courant_, step_;
  const Storage& values_;
  GhostFiller ghosts_, inner_ghosts_;
  std::vector<int> all_fields_;

 private:
  std::optional<Failure> failure_;
};

}  // namespace lbnr
