// The arrays that last from step to step. A checkpoint saves them, and a box that slides takes them
// along. Whatever adds its arrays here gets both.
#pragma once

#include <deque>

#include "grid/field.hpp"
#include "grid/storage.hpp"

namespace lbnr {

struct LastingArray {
  // A row of the block's own cells.
  Row operator[](RowIndex at) const {
    const auto turned = [&](int tier) {
      const int index = at[tier] + origin[tier];
      return index < extent[tier] ? index : index - extent[tier];
    };
    return storage[{turned(kPlane), turned(kRow)}];
  }

  Storage storage;
  std::vector<std::string> names;  // of its components
  std::vector<Parity> parities;
  // Its planes and its rows are rings, so that populations can stream without moving.
  std::array<int, 2> extent, origin{};
  // Populations that move along an axis become the `opposite` ones in a mirror across it.
  int axis = 0;
  const LastingArray* opposite = nullptr;  // any other array is its own
  bool slides = true;  // if not, a box that has moved starts without its numbers
};

class Inventory {
 public:
  // An array, or two that are each other's opposite.
  using Batch = std::vector<LastingArray*>;

  explicit Inventory(const Block& block) : block_(block) {}

  // Its components are named `prefix`, the field's name, `suffix`. It has no memory yet.
  LastingArray& add(const std::string& prefix, const std::vector<Field>& fields,
                    Ghosts ghosts = Ghosts::kWithout, const std::string& suffix = "");
  // The last two that were added move along `axis`, in opposite directions.
  void oppose_last_two(int axis);

  const std::deque<LastingArray>& arrays() const { return arrays_; }
  const std::vector<Batch>& batches() const { return batches_; }

 private:
  const Block& block_;
  std::deque<LastingArray> arrays_;
  std::vector<Batch> batches_;
};

}  // namespace lbnr
