#include "mesh/guides.hpp"

#include <cmath>

namespace lbnr {
namespace {

// A box is centred again once its puncture is this many cells off. It moves by two cells at a time,
// so a little over one keeps it from going to and fro. Further off, the nearest face pushes a hole.
constexpr double kStrayCells = 1.1;
// That push fades within this many cells. A wider box is dear to move, so round a finer one it lets
// its puncture stray by a share of the cells that it has to spare.
constexpr double kAmpleCells = 24, kStrayShare = 0.25;
// Punctures count as merged within this many of the finest cells.
constexpr double kMergedCells = 2;
// The conformal factor W is 0 at a puncture, and 1 in flat space.
constexpr double kSingularFactor = 0.5;

// The nearest corner of coarser cells. Cubes centred on those keep their shape. Round-off must not
// break a tie, or a puncture and its image would get different boxes.
double snapped(double x) { return 2 * std::nearbyint(std::nearbyint(x / 2 * 1e7) / 1e7); }

bool on_mirror(const Layout& layout, int axis, double x) {
  const GridSettings& grid = layout.grid;
  for (int side = 0; side < 2; ++side) {
    const double plane = grid.origin[axis] + (side * double(grid.shape[axis]) - 0.5) * grid.spacing;
    if (grid.faces[axis][side] == Face::kReflecting && std::abs(x - plane) < 1e-9 * grid.spacing)
      return true;
  }
  return false;
}

}  // namespace

Anchors FixedCentres::anchors(const Layout& layout, int level, const Anchors& now) const {
  if (!now.empty()) return now;
  Anchors found;
  for (const Position& centre : centres_) found.push_back(layout.position(level, centre));
  return found;
}

Anchors Punctures::anchors(const Layout& layout, int level, const Anchors& now) const {
  const double spare = layout.grid.radii[level - 1] / layout.spacing(level) - kAmpleCells;
  const double stray = std::max(kStrayCells, level < layout.finest() ? kStrayShare * spare : 0);
  Anchors found;
  for (std::size_t i = 0; i < tracks.size(); ++i) {
    const Position x = layout.position(level, tracks[i].position);
    const auto near = [&](int k) { return std::abs(x[k] - now[i][k]) <= stray; };
    const bool stays = i < now.size() && near(0) && near(1) && near(2);
    found.push_back(stays ? now[i] : Position{snapped(x[0]), snapped(x[1]), snapped(x[2])});
  }
  return found;
}

int Punctures::finest(const Layout& layout) const {
  double widest = 0;
  for (const Track& one : tracks)
    for (const Track& other : tracks)
      for (int k = 0; k < 3; ++k) widest = std::max(widest, one.position[k] - other.position[k]);
  const bool merged = tracks.size() > 1 && widest <= kMergedCells * layout.spacing(layout.finest());
  return layout.finest() - merged * layout.grid.drop;
}

// Smooth fields need no core.
void Punctures::begin(const Sampler& sampler) {
  for (int i = 0; i < int(tracks.size()); ++i)
    if (sampler.conformal_factor(tracks[i].position) < kSingularFactor) singular.push_back(i);
  if (!tracks.empty()) follow(tracks.front().time, sampler);
}

// The trapezoidal rule, with the new velocity taken where the old one leads.
void Punctures::follow(double time, const Sampler& sampler) {
  const Layout& layout = sampler.run.layout;
  const std::vector<Track> before = tracks;
  for (int round = 0; round < 2; ++round) {
    std::vector<Position> points;
    for (std::size_t i = 0; i < tracks.size(); ++i) {
      const double half = (time - before[i].time) / 2;
      for (int k = 0; k < 3; ++k)
        tracks[i].position[k] =
            before[i].position[k] + half * (before[i].velocity[k] + tracks[i].velocity[k]);
      points.push_back(tracks[i].position);
    }
    const std::vector<Position> shifts = sampler.shift(points);
    for (std::size_t i = 0; i < tracks.size(); ++i) {
      tracks[i].time = time;
      for (int k = 0; k < 3; ++k)
        tracks[i].velocity[k] = on_mirror(layout, k, before[i].position[k]) ? 0 : -shifts[i][k];
    }
  }
}

std::vector<Cores::Centre> Punctures::singular_points() const {
  std::vector<Cores::Centre> points;
  for (int i : singular) points.push_back({tracks.at(i).position, tracks[i].velocity});
  return points;
}

}  // namespace lbnr
