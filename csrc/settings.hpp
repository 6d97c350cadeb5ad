// What a run is made of. Nothing here depends on the instruction set.
#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "constants.hpp"

namespace lbnr {

template <class T>
using PerAxis = std::array<T, 3>;

// kRotating is symmetry under half a turn about z. It is for the face x−, with x the axis of
// planes. Beyond kCoarse lies a coarser level, and beyond kRemote another rank.
enum class Face { kPeriodic, kReflecting, kRotating, kRadiative, kCoarse, kRemote };
using FacePair = std::array<Face, 2>;
enum class Lattice { kD3Q6, kD2Q9, kD3Q19 };

// The layers of cells whose fields a face sets, in place of the field equations.
constexpr int imposed_cells(Face face) {
  return face == Face::kRadiative ? kRadiativeCells : face == Face::kCoarse ? kDrivenCells : 0;
}

// Functions of the cells along an axis, and of kTableGhosts more at each end.
struct AxisTables {
  std::vector<double> position;        // physical coordinate x
  std::vector<double> jacobian;        // J = dξ/dx, for the lattice coordinate ξ
  std::vector<double> jacobian_slope;  // dJ/dξ
  std::vector<double> outward;         // offset from the source of radiation; 0 on a closed axis
};

// One axis of a box, and the part of it that this rank holds.
struct Axis {
  int box_cells = 1;
  FacePair box_faces{};
  int first = 0, cells = 1;
  FacePair faces{};
  bool odd_start = false;  // whether the first cell is the second half of a coarser one
  AxisTables tables;
};

struct BlockSettings {
  PerAxis<Axis> axes;
  PerAxis<int> memory_order{0, 1, 2};  // the axes in memory, slowest first
  double spacing = 1;
  double falloff = 1;  // outgoing waves decay as this power of the distance
  bool has_coarser_level = false;
  // Sends each buffer across the face on its side, and replaces it with what comes back.
  std::function<void(int axis, void* low, void* high, std::size_t bytes)> exchange;
  bool in_refined_run = false;
};

struct SchemeSettings {
  Lattice lattice = Lattice::kD3Q6;
  double courant = 0.25;
  double tau = 1;
  double dissipation = 0;
  double mode_damping = 0;
  bool phase_correction = false;
  int order = 4;
  int rebuild_every = 0;      // steps; 0 means never
  int time_filter_every = 0;  // likewise, and even
  bool extrapolate_sources = false;
};

// A field that users give and read, such as "metric": its first component, and how many it has.
using Observables = std::map<std::string, std::array<int, 2>>;

struct MatterSettings {
  std::string kind = "Vacuum";
  std::map<std::string, double> parameters;
  bool densitised = true;  // whether its densities are evolved with a factor √γ
};

struct EquationSettings {
  std::string formulation;
  bool fixed_metric = false;  // its fields keep their first values
  bool einstein_system = false;
  double constraint_damping = 0;
  std::array<double, 3> slicing{};  // Q = (c0 + c1/α + c2/α²) trK
  double slow_start = 0;            // the time for which the lapse is held near W
  double start_time = 0;            // that of the first step
  bool external_slicing = false;
  bool held_lapse = false;
  bool shift = false;
  bool gamma_driver = false;
  bool relative_driver = false;  // it acts on the change in Γ̃^i since the start
  double shift_damping = 0;
  std::optional<double> driver_start;  // the time at which the driver begins to act
  MatterSettings matter;

  // A formulation is copied for every row, so it must not hold the matter's map.
  EquationSettings without_matter() const {
    EquationSettings own = *this;
    own.matter = {};
    return own;
  }
};

}  // namespace lbnr
