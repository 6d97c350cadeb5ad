#include "lattice/time_filter.hpp"

namespace lbnr {
namespace {

const Storage& add_bends(const Distributions& set, Inventory& inventory, bool needed) {
  std::vector<Field> fields;
  for (int v = 0; needed && v < d3q6::kCount; ++v)
    for (int field = set.locals; field < set.size(); ++field)
      fields.emplace_back(set.fields[field]).name += '/' + std::to_string(v);
  LastingArray& array = inventory.add("bend/", fields);
  // Boxes move at even iterations, and it holds nothing then.
  array.slides = false;
  return array.storage;
}

}  // namespace

TimeFilter::TimeFilter(const Distributions& set, Inventory& inventory, int interval)
    : set_(set), interval_(interval), bends_(add_bends(set, inventory, interval > 0)) {}

void TimeFilter::remember(long long iteration) const {
  const bool first = due(iteration + 2);
  if (!first && !due(iteration + 1)) return;
  const std::ptrdiff_t size = set_.streamed * bends_.pitch();
  set_.block.for_rows([&](RowIndex at) {
    for (int v = 0; v < d3q6::kCount; ++v) {
      const Real* f = set_.populations(v, at).cells;
      Real* bend = bends_[at][v * set_.streamed];
      for (std::ptrdiff_t i = 0; i < size; i += kLanes)
        store(bend + i, first ? load(f + i) : load(bend + i) - 2 * load(f + i));
    }
  });
}

LBNR_FLATTEN void TimeFilter::apply(RowIndex at, const Real* interior) const {
  const d3q6::Site sites = set_.sites(at);
  for (int slot = 0; slot < set_.streamed; ++slot) {
    const d3q6::Site f = sites.of(slot);
    set_.block.for_packs([&](int cell) {
      const Column earlier{bends_[at].from(slot), cell};
      Pack bends[d3q6::kCount], mean{};
      unrolled<d3q6::kCount>([&](int v) {
        bends[v] = earlier[v * set_.streamed] + f.get(v, cell);
        mean += bends[v] * Real(1.0 / d3q6::kCount);
      });
      const Mask inside = load(interior + cell) != 0;
      unrolled<d3q6::kCount>([&](int v) {
        f.set(v, cell, f.get(v, cell) - (inside ? 0.25 * (bends[v] - mean) : Pack{}));
      });
    });
  }
}

}  // namespace lbnr
