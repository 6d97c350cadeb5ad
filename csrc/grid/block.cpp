#include "grid/block.hpp"

#include <stdexcept>

namespace lbnr {
namespace {

// With less work than this, waking a thread costs more than it saves.
constexpr double kCellsPerThread = 512;

void validate(const GridSettings& settings) {
  const PerAxis<int> axes{0, 1, 2};
  if (!std::is_permutation(axes.begin(), axes.end(), settings.order.begin()))
    throw std::invalid_argument("the order in memory must name each axis once");
  for (const Axis& axis : settings.axes) {
    const bool periodic = axis.faces[0] == Face::kPeriodic && axis.faces[1] == Face::kPeriodic;
    if (axis.cells < (periodic ? 1 : kGhosts + 1))
      throw std::invalid_argument("an axis of the block has too few cells");
    for (const auto* table :
         {&axis.position, &axis.jacobian, &axis.jacobian_slope, &axis.outward, &axis.radiative})
      if (table->size() != std::size_t(axis.cells) + 2 * kGhosts)
        throw std::invalid_argument("a table does not match the length of its axis");
  }
}

}  // namespace

Table::Table(const std::vector<double>& with_ghosts, int level)
    : values_(kLine - kGhosts, with_ghosts.front()), level_(level) {
  values_.insert(values_.end(), with_ghosts.begin(), with_ghosts.end());
  values_.resize(values_.size() + 2 * kLine, with_ghosts.back());
}

Block::Block(const GridSettings& settings, Neighbours others)
    : axis_of(settings.order),
      spacing(settings.spacing),
      falloff(settings.falloff),
      neighbours(std::move(others)) {
  validate(settings);
  for (int level = 0; level < 3; ++level) {
    const int k = axis_of[level];
    const Axis& axis = settings.axes[k];
    level_of[k] = level;
    extent[k] = axis.cells;
    faces[k] = axis.faces;
    position[k] = Table(axis.position, level);
    jacobian[k] = Table(axis.jacobian, level);
    jacobian_slope[k] = Table(axis.jacobian_slope, level);
    outward[k] = Table(axis.outward, level);
    radiative[k] = Table(axis.radiative, level);
    for (double slope : axis.jacobian_slope) stretched |= slope != 0;
    for (double factor : axis.jacobian) stretched |= factor != 1;
  }
  const double rows = double(cells(kPlane)) * cells(kRow);
  const double useful = std::min(rows, rows * cells(kCell) / kCellsPerThread);
  threads = int(std::clamp(useful, 1.0, double(omp_get_max_threads())));
}

}  // namespace lbnr
