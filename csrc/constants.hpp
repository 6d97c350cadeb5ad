// The numbers of cells that the kernel, the mesh and Python must agree on.
#pragma once

#include <algorithm>

namespace lbnr {

// The ghost cells that can be read from outside: enough to interpolate two orders above the scheme.
constexpr int readable_ghosts(int order) { return order / 2 + 1; }
// Past another rank's face the terms are evaluated too, and their gradients reach further still.
constexpr int remote_ghosts(int order) { return order - 1; }
constexpr int kTableGhosts = 7;
constexpr int kRadiativeCells = 3;
// At a coarse face the outermost cells are driven by the coarser level. A sponge lies inside them.
constexpr int kDrivenCells = 2, kSpongeCells = 4;
// Interpolation between levels uses this many cells on each side. That to the finer level is felt
// by the sponge at every step, and six points there drag on a moving black hole at order 6.
constexpr int prolongation_reach(int order) { return order > 4 ? 4 : 3; }
constexpr int restriction_reach(int order) { return order > 6 ? 4 : 3; }

// A rank fills all its neighbour's ghost cells, and extrapolates past a coarse face from five.
constexpr int fewest_cells_of_rank(int order, bool coarse_faces) {
  return std::max(coarse_faces ? 5 : 4, remote_ghosts(order));
}

}  // namespace lbnr
