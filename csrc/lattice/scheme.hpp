// What the lattice Boltzmann schemes share: their state, and the way fields follow from it.
#pragma once

#include <optional>

#include "kernel.hpp"
#include "lattice/populations.hpp"
#include "lattice/system.hpp"

namespace lbnr {

// Some of the fields, stored as consecutive components.
struct Selection {
  template <class Test>
  Selection(const std::vector<Field>& all, Test chosen) {
    for (int f = 0; f < int(all.size()); ++f) {
      slot.push_back(chosen(all[f].role) ? int(fields.size()) : -1);
      if (slot.back() < 0) continue;
      fields.push_back(f);
      parities.push_back(all[f].parity);
    }
  }
  int size() const { return int(fields.size()); }

  std::vector<int> fields;  // by slot
  std::vector<int> slot;    // by field; -1 if it is not selected
  std::vector<Parity> parities;
};

struct NamedArray {
  std::string name;
  std::function<Real*(RowIndex)> row;
};

struct State {
  // Fields whose role `streams` get populations, and the others one resting population each.
  State(const Block& block, const std::vector<Field>& fields, std::vector<Velocity> velocities,
        bool (*streams)(Role), bool with_changes = false, bool with_trends = false);

  Real* previous_source(RowIndex at, int field) const {
    return previous[at][remembered.slot[field]];
  }

  Real* trend(RowIndex at, int field) const { return trends[at][remembered.slot[field]]; }

  // A local field's resting population, or a streamed field's previous source. It is free to hold
  // something else wherever the field's value is known by other means.
  Real* spare(RowIndex at, int field) const {
    const int slot = local.slot[field];
    return slot >= 0 ? resting[at][slot] : previous_source(at, field);
  }

  // What the phase correction adds to a streamed field.
  Pack phase_correction(RowIndex at, int slot, int cell) const {
    if (!keeps_changes) return Pack{};
    return (load(changes[0][at][slot] + cell) - load(changes[1][at][slot] + cell)) * Real(1.0 / 6);
  }

  // Whether a row needs no collision. Inflow makes its populations, from its changes if any.
  bool idles(const Block& block, RowIndex at) const {
    return !keeps_changes && block.driven_depth(at) > 0;
  }

  Selection streamed, local, remembered;
  Storage values;           // every field at the current step
  Populations populations;  // of the streamed fields
  Storage resting;          // of the local fields
  Storage previous;         // the sources of the last step, for the remembered fields
  // δt ∂_t u of the streamed fields at the last step and at the one before, if they are kept.
  bool keeps_changes;
  std::array<Storage, 2> changes;
  // If sources are extrapolated: how much a local field's lagged source rises in a step, and a
  // running mean of a streamed field's source, which trails it by its rise.
  bool keeps_trends;
  Storage trends;
  Cores cores;
};

// What a coarser level does to each row of a step's new fields. Calls come on any thread.
class Sponge {
 public:
  // Gives the driven cells their streamed fields early, since sharpening reads them.
  virtual void drive(RowIndex, const Selection& streamed, Row fields) = 0;
  virtual void pull(RowIndex) = 0;

 protected:
  ~Sponge() = default;
};

class Scheme {
 public:
  Scheme(const Block& block, const System& system, Real courant, State state);
  virtual ~Scheme() = default;

  // Sets the populations from the values.
  virtual void start() = 0;
  // Collides, streams and takes moments. Unless `last`, it may leave values for the next call.
  virtual void step(long long iteration, bool last) = 0;
  virtual void take_moments() = 0;

  // Moves each field of a row towards `wanted`, by each cell's `share` of the way, and has the
  // populations follow. Held fields stay. If the moments may be `retaken`, they follow at once.
  // A driven cell's fields never come from its populations, so there only the fields change.
  virtual void adopt(RowIndex, Row wanted, const Real* share, bool retaken) = 0;
  // Set if the block has a coarse face.
  Sponge* sponge = nullptr;

  void set_cores(Cores cores) { state_.cores = std::move(cores); }

  // Copies the values of the local fields to their resting populations.
  void hold();

  const Storage& values() const { return state_.values; }
  void fill_ghosts() { ghosts_.fill(state_.values); }
  // The same, if nothing has changed near a coarse face.
  void refill_ghosts() { inner_ghosts_.fill(state_.values); }
  std::vector<NamedArray> arrays() const;
  const std::optional<Failure>& failure() const { return failure_; }

 protected:
  // Notes the first cell in which one of the `fields` has broken down. Safe on any thread.
  void inspect(RowIndex at, const std::vector<int>& fields);

  const Block& block_;
  const System& system_;
  const Real courant_, step_;
  State state_;
  GhostFiller ghosts_, inner_ghosts_;
  std::vector<int> all_fields_;

 private:
  std::optional<Failure> failure_;
};

std::unique_ptr<Scheme> make_bgk(const Block&, const System&, const SchemeSettings&);
std::unique_ptr<Scheme> make_over_relaxed(const Block&, const System&, const SchemeSettings&);

}  // namespace lbnr
