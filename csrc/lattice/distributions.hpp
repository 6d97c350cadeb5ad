// What one distribution set stores. Fields are counted from the set's first. The local ones come
// first, with one resting population each, and then the streamed ones, with six.
#pragma once

#include "lattice/d3q6.hpp"
#include "lattice/history.hpp"

namespace lbnr {

class Distributions {
 public:
  // Of the `count` fields of the system from `first_field` on.
  Distributions(const Block& own_block, const System& system, int first_field, int count,
                const Storage& system_values, Inventory& inventory, const SchemeSettings& settings);

  int size() const { return int(fields.size()); }
  bool held(int field) const { return fields[field].role == Role::kHeld; }

  Row values(RowIndex at) const { return all_values[at].from(first); }
  Row streamed_values(RowIndex at) const { return all_values[at].from(first + locals); }
  d3q6::Site sites(RowIndex at) const { return {populations, at}; }

  // The set's own part of the system's terms.
  RowTerms own(const RowTerms& terms) const { return terms.from(first_streamed_, first_local_); }
  Neighbourhood own(const Neighbourhood& around) const { return around.of(first_streamed_); }

  // Each field's moment has one number that does not stream: a local field's resting population,
  // or a streamed field's predicted source. These are the other uses of that memory.

  // A streamed field is larger by δt/2 times whatever is added here. Sharpening puts in its excess,
  // and a change from outside what the populations do not take.
  Row excess(RowIndex at) const { return history.predicted_streamed(at); }
  // The next value in a cell whose fields a face sets, which takes no moments.
  Real* imposed(RowIndex at, int field) const { return unstreamed(at, field); }
  // U − u of the streamed fields in driven cells, from the collision until the moments.
  Row driven_blur(RowIndex at) const { return history.predicted_streamed(at); }
  // The value a step ahead, while the populations are built. The moment is then put together again.
  Real* estimate(RowIndex at, int field) const { return unstreamed(at, field); }

  const Block& block;
  const Storage& all_values;
  const std::vector<Field> fields;
  const int first, streamed, locals;
  // Whether the values are changed after the moments, to restore algebraic constraints.
  const bool projected;
  const Real courant, step;
  Populations populations;
  const Storage& resting;
  History history;

 private:
  Real* unstreamed(RowIndex at, int field) const {
    return field < locals ? resting[at][field] : history.predicted(at, field);
  }

  int first_streamed_ = 0, first_local_ = 0;
};

}  // namespace lbnr
