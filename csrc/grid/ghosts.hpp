// Fills ghost cells: wrapped, mirrored, extrapolated, or fetched from another rank.
#pragma once

#include "grid/storage.hpp"

namespace lbnr {

// Bit k is set if a component changes sign when axis k is reflected.
using Parity = unsigned;
constexpr Parity odd(int axis) { return 1u << axis; }
constexpr double sign_under(Parity parity, int axis) { return parity & odd(axis) ? -1 : 1; }

// What a component looks like in a mirror across each axis.
struct Mirror {
  Parity parity;
  PerAxis<int> image;  // the component it turns into
};

// For components that are their own images.
std::vector<Mirror> mirrors_of(const std::vector<Parity>& parities);

// Fills the first mirrors.size() components of a padded array.
class GhostFiller {
 public:
  GhostFiller(const Block& block, std::vector<Mirror> mirrors)
      : block_(block), mirrors_(std::move(mirrors)) {}

  // The ends of one row. Whoever writes a row calls this while it is still in cache,
  void fill_ends(Row row) const;
  // and then this, once.
  void fill_rest(const Storage& array);
  // Both, for rows that were written earlier.
  void fill(const Storage& array);

 private:
  void fill_lines(const Storage& array, int level) const;
  void exchange(const Storage& array, int level);

  const Block& block_;
  std::vector<Mirror> mirrors_;
  std::vector<double> buffers_[2];
};

}  // namespace lbnr
