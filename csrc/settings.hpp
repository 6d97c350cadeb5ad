// What Python tells the kernel. Nothing here depends on the instruction set.
#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace lbnr {

template <class T>
using PerAxis = std::array<T, 3>;

// The ghost cells that can be read from outside: enough to interpolate two orders above the scheme.
constexpr int readable_ghosts(int order) { return order / 2 + 1; }
constexpr int kTableGhosts = 7;
constexpr int kRadiativeCells = 3;
// At a coarse face the outermost cells are driven by the coarser level. A sponge lies inside them.
constexpr int kDrivenCells = 2, kSpongeCells = 4;
// Interpolation between levels uses this many cells on each side. That to the finer level is felt
// by the sponge at every step, and six points there drag on a moving black hole at order 6.
constexpr int prolongation_reach(int order) { return order > 4 ? 4 : 3; }
constexpr int restriction_reach(int order) { return order > 6 ? 4 : 3; }

// kRotating is symmetry under half a turn about z. It is for the face x−, with x the axis of
// planes. Beyond kCoarse lies a coarser level, and beyond kRemote another rank.
enum class Face { kPeriodic, kReflecting, kRotating, kRadiative, kCoarse, kRemote };
enum class Lattice { kD3Q6, kD2Q9, kD3Q19 };

// One axis of this rank's block. The tables include kTableGhosts cells at each end.
struct Axis {
  int cells = 1;
  std::array<Face, 2> faces{Face::kPeriodic, Face::kPeriodic};
  std::vector<double> position;        // physical coordinate x
  std::vector<double> jacobian;        // J = dξ/dx, for the lattice coordinate ξ
  std::vector<double> jacobian_slope;  // dJ/dξ
  std::vector<double> outward;         // offset from the source of radiation; 0 on a closed axis
  std::vector<double> radiative;       // depth into the cells that obey the Sommerfeld condition
  std::vector<double> sponge;          // depth into the sponge, and on through the driven cells
  bool odd_start = false;              // whether the first cell is the second half of a coarser one
};

struct GridSettings {
  PerAxis<Axis> axes;
  PerAxis<int> memory_order{0, 1, 2};  // the axes in memory, slowest first
  double spacing = 1;
  double falloff = 1;  // outgoing waves decay as this power of the distance
};

struct SchemeSettings {
  Lattice lattice = Lattice::kD3Q6;
  double courant = 0.25;
  double tau = 1;
  double dissipation = 0;
  double damping = 0;
  bool phase_correction = false;
  int order = 4;
  int rebuild_every = 0;  // steps; 0 means never
  bool extrapolate_sources = false;
};

struct EquationSettings {
  std::string formulation;
  bool einstein_system = false;
  double damping = 0;
  std::array<double, 3> slicing{};  // Q = (c0 + c1/α + c2/α²) trK
  double slow_start = 0;            // the time for which the lapse is held near W
  double start_time = 0;            // that of the first step
  bool external_slicing = false;
  bool held_lapse = false;
  bool shift = false;
  bool gamma_driver = false;
  bool relative_driver = false;  // it acts on the change in Γ̃^i since the start
  double shift_damping = 0;
  std::optional<double> driver_delay;  // from the first step until the driver begins to act
  bool external_matter = false;
  bool scalar = false;
  bool scalar_densitised = true;  // its momentum is evolved with a factor √γ
  double scalar_mass = 0;
  bool external_potential = false;
};

// The other ranks. Both functions are empty in a serial run.
struct Neighbours {
  // Sends each buffer across the face on its side, and replaces it with what comes back.
  std::function<void(int axis, void* low, void* high, std::size_t bytes)> exchange;
  std::function<bool(bool)> any;
};

}  // namespace lbnr
