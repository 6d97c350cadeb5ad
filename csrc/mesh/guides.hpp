// Where the boxes go.
#pragma once

#include "mesh/sampling.hpp"

namespace lbnr {

class Guide {
 public:
  virtual ~Guide() = default;

  // Where a level's cubes should be centred, if they are `now` there. At first they are nowhere.
  virtual Anchors anchors(const Layout&, int level, const Anchors& now) const = 0;
  // The finest level that is still of use.
  virtual int finest(const Layout& layout) const { return layout.finest(); }
  // Called once, when all the levels have their first data.
  virtual void begin(const Sampler&) {}
  // Called whenever the two finest levels are at one time.
  virtual void follow(double /*time*/, const Sampler&) {}
  // The physical points that no level can resolve.
  virtual std::vector<Cores::Centre> singular_points() const { return {}; }
};

class FixedCentres final : public Guide {
 public:
  explicit FixedCentres(std::vector<Position> centres) : centres_(std::move(centres)) {}
  Anchors anchors(const Layout&, int level, const Anchors& now) const override;

 private:
  std::vector<Position> centres_;
};

// Points that move against the shift.
class Punctures final : public Guide {
 public:
  struct Track {
    double time;
    Position position, velocity;
  };

  Anchors anchors(const Layout&, int level, const Anchors& now) const override;
  int finest(const Layout&) const override;
  void begin(const Sampler&) override;
  void follow(double time, const Sampler&) override;
  std::vector<Cores::Centre> singular_points() const override;

  std::vector<Track> tracks;
  std::vector<int> singular;  // the tracks that are of true punctures
};

}  // namespace lbnr
