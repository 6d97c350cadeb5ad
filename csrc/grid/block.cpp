#include "grid/block.hpp"

#include <stdexcept>

namespace lbnr {
namespace {

// With less work than this, waking a thread costs more than it saves.
constexpr double kCellsPerThread = 256;

int ghosts_of(const Axis& axis, int order) {
  const bool remote = axis.faces[0] == Face::kRemote || axis.faces[1] == Face::kRemote;
  return remote ? remote_ghosts(order) : readable_ghosts(order);
}

void validate(const BlockSettings& settings, int order) {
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
    if (axis.cells <
        (periodic ? 1
                  : std::max(ghosts_of(axis, order), coarse ? fewest_cells_of_rank(4, true) : 0)))
      throw std::invalid_argument("an axis of the block has too few cells");
    for (const auto* table : {&axis.tables.position, &axis.tables.jacobian,
                              &axis.tables.jacobian_slope, &axis.tables.outward})
      if (table->size() != std::size_t(axis.cells) + 2 * kTableGhosts)
        throw std::invalid_argument("a table does not match the length of its axis");
  }
}

}  // namespace

Table::Table(const std::vector<double>& with_ghosts, int tier)
    : values_(kLine - kTableGhosts, with_ghosts.front()), tier_(tier) {
  values_.insert(values_.end(), with_ghosts.begin(), with_ghosts.end());
  values_.resize(values_.size() + 2 * kLine, with_ghosts.back());
}

Block::Block(const BlockSettings& settings, int order_in_space)
    : axis_of(settings.memory_order),
      spacing(settings.spacing),
      falloff(settings.falloff),
      order(order_in_space),
      exchange_(settings.exchange) {
  validate(settings, order);
  for (int tier = 0; tier < 3; ++tier) {
    const int k = axis_of[tier];
    const Axis& axis = settings.axes[k];
    tier_of[k] = tier;
    extent[k] = axis.cells;
    faces[k] = axis.faces;
    odd_start[k] = axis.odd_start;
    first_[k] = axis.first;
    box_cells_[k] = axis.box_cells;
    box_faces_[k] = axis.box_faces;
    ghosts_[tier] = axis.cells == 1 ? 0 : ghosts_of(axis, order);
    position[k] = Table(axis.tables.position, tier);
    jacobian[k] = Table(axis.tables.jacobian, tier);
    jacobian_slope[k] = Table(axis.tables.jacobian_slope, tier);
    outward[k] = Table(axis.tables.outward, tier);
    for (Face kind : axis.faces) radiates |= kind == Face::kRadiative;
    for (double slope : axis.tables.jacobian_slope) stretched |= slope != 0;
    for (double factor : axis.tables.jacobian) stretched |= factor != 1;
  }
  const double rows = double(cells(kPlane)) * cells(kRow);
  const double useful = std::min(rows, rows * cells(kCell) / kCellsPerThread);
  threads = int(std::clamp(useful, 1.0, double(max_threads())));
}

}  // namespace lbnr
