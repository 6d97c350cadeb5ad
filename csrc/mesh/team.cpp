#include "mesh/team.hpp"

#include <numeric>
#include <stdexcept>

namespace lbnr {
namespace {

// Of planes, rows and cells. Rows are vectorised, so a cut across them costs more than its area.
constexpr double kCutCost[3] = {1.0, 1.01, 1.5};
// With fewer, a rank would spend more on its ghost cells and messages than on its own cells.
constexpr double kFewestCellsOfRank = 4096;

bool has_face(const BoxFaces& faces, Face kind) {
  return std::any_of(faces.begin(), faces.end(),
                     [&](FacePair pair) { return pair[0] == kind || pair[1] == kind; });
}

// How many ranks each box should have: the next always goes to the box that is busiest.
std::vector<int> rank_counts(const std::vector<Team>& teams, int ranks) {
  std::vector<int> counts(teams.size(), 1);
  for (int spare = ranks - int(teams.size()); spare > 0; --spare) {
    int busiest = -1;
    const auto load = [&](int i) { return teams[i].cells.cells() / counts[i]; };
    for (int i = 0; i < int(teams.size()); ++i)
      if (teams[i].cells.cells() >= (counts[i] + 1) * kFewestCellsOfRank &&
          (busiest < 0 || load(i) > load(busiest)))
        busiest = i;
    if (busiest < 0) break;
    ++counts[busiest];
  }
  return counts;
}

}  // namespace

std::optional<PerAxis<int>> split(Index shape, const BoxFaces& faces, PerAxis<int> memory_order,
                                  int order, int ranks) {
  const int fewest = fewest_cells_of_rank(order, has_face(faces, Face::kCoarse));
  Index most;
  for (int k = 0; k < 3; ++k) most[k] = std::max(1LL, shape[k] / fewest);
  if (has_face(faces, Face::kRotating)) most[1] = 1;  // That face joins the two ends of y.
  std::optional<PerAxis<int>> best;
  double least = 0;
  for (int x = int(std::min<long long>(ranks, most[0])); x > 0; --x)
    for (int y = ranks % x ? 0 : int(std::min<long long>(ranks / x, most[1])); y > 0; --y) {
      const PerAxis<int> parts{x, y, ranks / (x * y)};
      if (ranks % (x * y) || parts[2] > most[2]) continue;
      double halo = 0;
      for (int tier = 0; tier < 3; ++tier)
        if (const int k = memory_order[tier]; parts.at(k) > 1)
          halo += kCutCost[tier] * parts[k] / double(shape[k]);
      if (!best || halo < least) best = parts, least = halo;
    }
  return best;
}

int Team::member(int rank) const {
  const auto found = std::lower_bound(ranks.begin(), ranks.end(), rank);
  return found != ranks.end() && *found == rank ? int(found - ranks.begin()) : -1;
}

PerAxis<int> Team::place(int member) const {
  return {member / (parts[1] * parts[2]), member / parts[2] % parts[1], member % parts[2]};
}

Span Team::share(int member) const {
  const PerAxis<int> own = place(member);
  return Span::of([&](int k) {
    const auto cut = [&](int i) { return cells.begin[k] + i * cells.length(k) / parts[k]; };
    return Limits{cut(own[k]), cut(own[k] + 1)};
  });
}

std::array<int, 2> Team::neighbours(int member, int axis) const {
  std::array<int, 2> found{-1, -1};
  for (int side = 0; side < 2 && parts[axis] > 1; ++side) {
    PerAxis<int> other = place(member);
    other[axis] += side ? 1 : -1;
    const bool beyond = other[axis] < 0 || other[axis] == parts[axis];
    if (beyond && faces[axis][0] != Face::kPeriodic) continue;
    other[axis] = (other[axis] + parts[axis]) % parts[axis];
    found[side] = ranks[(other[0] * parts[1] + other[1]) * parts[2] + other[2]];
  }
  return found;
}

std::vector<Team> form_teams(const Layout& layout, int level, const std::vector<Span>& boxes,
                             int ranks, const std::vector<const Team*>& settled) {
  std::vector<Team> teams;
  for (const Span& box : boxes)
    teams.push_back({layout.stored(level, box), layout.faces(level, box), {1, 1, 1}, {}});
  const std::vector<int> counts = level ? rank_counts(teams, ranks) : std::vector{ranks};
  std::vector<double> loads(ranks);
  const auto add_load = [&](const Team& team) {
    for (int rank : team.ranks) loads[rank] += team.cells.cells() / double(team.ranks.size());
  };
  std::vector<int> waiting;
  for (std::size_t i = 0; i < teams.size(); ++i)
    if (i < settled.size() && settled[i])
      add_load(teams[i] = *settled[i]);
    else
      waiting.push_back(int(i));
  std::stable_sort(waiting.begin(), waiting.end(),
                   [&](int a, int b) { return teams[a].cells.cells() > teams[b].cells.cells(); });
  for (int i : waiting) {
    Team& team = teams[i];
    std::optional<PerAxis<int>> parts;
    int count = counts.at(i);
    while (!(parts = split(team.cells.shape(), team.faces, layout.grid.memory_order, layout.order,
                           count))) {
      if (level == 0) throw std::invalid_argument("the grid cannot be split over these ranks");
      --count;
    }
    team.parts = *parts;
    team.ranks.resize(ranks);
    std::iota(team.ranks.begin(), team.ranks.end(), 0);
    std::stable_sort(team.ranks.begin(), team.ranks.end(),
                     [&](int a, int b) { return loads[a] < loads[b]; });
    team.ranks.resize(count);
    std::sort(team.ranks.begin(), team.ranks.end());
    add_load(team);
  }
  return teams;
}

}  // namespace lbnr
