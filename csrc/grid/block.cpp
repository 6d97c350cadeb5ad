#include "grid/block.hpp"

#include <stdexcept>

namespace lbnr {
namespace {

// With less work than this, waking a thread costs more than it saves.
constexpr double kCellsPerThread = 256;

// Past another rank's face the terms are evaluated too, and their gradients reach further still.
int ghosts_of(const Axis& axis, int order) {
  const bool remote = axis.faces[0] == Face::kRemote || axis.faces[1] == Face::kRemote;
  return remote ? order - 1 : readable_ghosts(order);
}

void validate(const GridSettings& settings, int order) {
  if (order != 4 && order != 6 && order != 8)
    throw std::invalid_argument("the order must be 4, 6 or 8");
  const PerAxis<int> axes{0, 1, 2};
  if (!std::is_permutation(axes.begin(), axes.end(), settings.memory_order.begin()))
    throw std::invalid_argument("the order in memory must name each axis once");
  for (int k = 0; k < 3; ++k) {
    const Axis& axis = settings.axes[k];
    const bool can_turn = k == 0 && settings.memory_order[kPlane] == 0;
    if (axis.faces[1] == Face::kRotating || (axis.faces[0] == Face::kRotating && !can_turn))
      throw std::invalid_argument("only the face x- can be rotating, with planes across x");
    const bool periodic = axis.faces[0] == Face::kPeriodic && axis.faces[1] == Face::kPeriodic;
    const bool coarse = axis.faces[0] == Face::kCoarse || axis.faces[1] == Face::kCoarse;
    if (axis.cells < (periodic ? 1 : std::max(ghosts_of(axis, order), coarse ? 5 : 0)))
      throw std::invalid_argument("an axis of the block has too few cells");
    for (const auto* table : {&axis.position, &axis.jacobian, &axis.jacobian_slope, &axis.outward,
                              &axis.radiative, &axis.sponge})
      if (table->size() != std::size_t(axis.cells) + 2 * kTableGhosts)
        throw std::invalid_argument("a table does not match the length of its axis");
  }
}

}  // namespace

Table::Table(const std::vector<double>& with_ghosts, int level)
    : values_(kLine - kTableGhosts, with_ghosts.front()), level_(level) {
  values_.insert(values_.end(), with_ghosts.begin(), with_ghosts.end());
  values_.resize(values_.size() + 2 * kLine, with_ghosts.back());
}

Block::Block(const GridSettings& settings, int order_in_space, Neighbours others)
    : axis_of(settings.memory_order),
      spacing(settings.spacing),
      falloff(settings.falloff),
      order(order_in_space),
      neighbours(std::move(others)) {
  validate(settings, order);
  for (int level = 0; level < 3; ++level) {
    const int k = axis_of[level];
    const Axis& axis = settings.axes[k];
    level_of[k] = level;
    extent[k] = axis.cells;
    faces[k] = axis.faces;
    ghosts_[level] = axis.cells == 1 ? 0 : ghosts_of(axis, order);
    position[k] = Table(axis.position, level);
    jacobian[k] = Table(axis.jacobian, level);
    jacobian_slope[k] = Table(axis.jacobian_slope, level);
    outward[k] = Table(axis.outward, level);
    radiative[k] = Table(axis.radiative, level);
    sponge[k] = Table(axis.sponge, level);
    for (double depth : axis.sponge) has_sponge |= depth > 0;
    for (Face kind : axis.faces) radiates |= kind == Face::kRadiative;
    for (double slope : axis.jacobian_slope) stretched |= slope != 0;
    for (double factor : axis.jacobian) stretched |= factor != 1;
  }
  const double rows = double(cells(kPlane)) * cells(kRow);
  const double useful = std::min(rows, rows * cells(kCell) / kCellsPerThread);
  threads = int(std::clamp(useful, 1.0, double(max_threads())));
}

}  // namespace lbnr
