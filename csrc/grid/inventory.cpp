#include "grid/inventory.hpp"

namespace lbnr {

LastingArray& Inventory::add(const std::string& prefix, const std::vector<Field>& fields,
                             Ghosts ghosts, const std::string& suffix) {
  std::vector<std::string> names;
  for (const Field& field : fields) names.push_back(prefix + field.name + suffix);
  arrays_.push_back({Storage(block_, int(fields.size()), ghosts, Storage::kLater),
                     names,
                     parities_of(fields),
                     {block_.cells(kPlane), block_.cells(kRow)}});
  LastingArray& array = arrays_.back();
  array.opposite = &array;
  batches_.push_back({&array});
  return array;
}

void Inventory::oppose_last_two(int axis) {
  LastingArray* second = batches_.back().front();
  batches_.pop_back();
  LastingArray* first = batches_.back().front();
  batches_.back().push_back(second);
  first->axis = second->axis = axis;
  first->opposite = second;
  second->opposite = first;
}

}  // namespace lbnr
