// Receives the fluxes and sources of one Pack from the physics, and stores them as RowTerms says.
#pragma once

#include "lattice/system.hpp"

namespace lbnr {

// For kFields fields, of which the first kLocal have no flux.
template <int kLocal, int kFields>
class TermWriter {
 public:
  TermWriter(const RowTerms& terms, int cell)
      : streamed_{terms.streamed.cells + cell, terms.streamed.pitch},
        local_{terms.local.cells + cell, terms.local.pitch},
        with_sources_(terms.with_sources),
        run_(terms.lookahead->take(kFields)) {
    run_.fetch(), run_.fetch();
  }

  // Fetches are spaced out: a burst of them would fill the queue and stall the arithmetic.
  // Fluxes come first, since the rows that border a tile need nothing else.
  bool wants_sources() const { return with_sources_; }
  void flux(int field, int k, Pack x) {
    store(term(field, k), x);
    if (k == 0 && field % 4 == 0) run_.fetch();
  }
  void source(int field, Pack x) {
    store(term(field, RowTerms::kSource), x);
    if (field >= kLocal || field % 4 == 0) run_.fetch();
  }
  void local(int field, Pack coupled, Pack lagged) {
    source(field, coupled + lagged);
    store(lagged_term(field), lagged);
  }
  void add_flux(int field, int k, Pack x) const { add(term(field, k), x); }
  void add_source(int field, Pack x) const { add(term(field, RowTerms::kSource), x); }
  void add_lagged(int field, Pack x) const { add(lagged_term(field), x); }

 private:
  Real* term(int field, int which) const {
    if (field < kLocal) return local_[RowTerms::kLocal * field];
    return streamed_[RowTerms::kStreamed * (field - kLocal) + which];
  }
  Real* lagged_term(int field) const { return term(field, RowTerms::kSource) + local_.pitch; }
  static void add(Real* address, Pack x) { store(address, load(address) + x); }

  Row streamed_, local_;
  bool with_sources_;
  Lookahead::Run run_;
};

template <int kCount>
std::array<Pack, kCount> gather(Row row, int cell) {
  std::array<Pack, kCount> u;
  unrolled<kCount>([&](int f) { u[f] = load(row[f] + cell); });
  return u;
}

}  // namespace lbnr
