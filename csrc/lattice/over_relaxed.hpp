// The over-relaxed scheme: D3Q6 at a relaxation rate of 2 for the fields that have a flux, and one
// resting population ũ for each of the others. docs/scheme.md derives it.
#pragma once

#include "lattice/faces.hpp"
#include "lattice/scheme.hpp"
#include "lattice/sweep.hpp"

namespace lbnr {

class OverRelaxed final : public Scheme, Sweep::Work {
 public:
  // With `retaken`, a step's moments may be taken more than once.
  OverRelaxed(const Block&, const System&, Inventory&, const SchemeSettings&, bool retaken);

  const DistributionSets& sets() const { return sets_; }
  void set_faces(std::unique_ptr<Faces> faces) { faces_ = std::move(faces); }
  void set_cores(Cores cores) {
    cores_ = std::move(cores);
    sweep_.set_has_cores(!cores_.centres.empty());
  }

  void hold(const NewCells&) override;
  void start(const NewCells&) override;
  void step(long long iteration, bool last) override;
  void retake_moments(long long iteration) override;

 private:
  // The stages of a step.
  void rebuild(long long iteration);
  void collide(long long next);
  void stream();
  void filter(long long iteration);
  void sum_blurred();
  void find_fields(bool retaken, GhostFiller&);

  bool rebuilds_at(long long iteration) const {
    return rebuild_every_ > 0 && iteration > 0 && iteration % rebuild_every_ == 0;
  }
  bool sharpens() const { return sets_.front().sharpening.needed(); }
  bool keeps_changes() const { return sets_.front().history.keeps_changes(); }
  // Whether the faces make all of a row's populations. Its changes would need its collision.
  bool idles(RowIndex at) const { return !keeps_changes() && faces_->row_depth(at) > 0; }

  // The collision, as the sweep calls it.
  void use_terms(RowIndex, const RowTerms&) const override;
  void use_neighbourhood(RowIndex, const Neighbourhood&, Lookahead&) const override;
  void use_settled(RowIndex, Lookahead&) const override;
  bool needs_sources(RowIndex) const override;
  void look_ahead_of_terms(RowIndex, Lookahead&) const override;
  void look_ahead_of_neighbourhood(RowIndex, Lookahead&) const override;

  // 0 in the cells of a row whose fields a face sets, and otherwise 1.
  const Real* interior_of(RowIndex) const;
  void finish_blurred(RowIndex) const;
  void take_moments(RowIndex, bool from_blurred, Row out, Lookahead&) const;
  void look_ahead_of_moments(RowIndex next, bool from_blurred, Lookahead&) const;
  void build_populations(bool fresh, const NewCells&);

  const int rebuild_every_;
  // Most rows are summed just behind their collisions, while they are still in cache.
  bool sums_in_sweep_ = false;
  Cores cores_;
  DistributionSets sets_;
  Sweep sweep_;
  std::unique_ptr<Faces> faces_ = std::make_unique<Faces>();
  // A small periodic block is mostly ghost cells. Between steps it fills only those of gradients.
  std::optional<GhostFiller> gradient_ghosts_;
  Workspace marks_;
};

}  // namespace lbnr
