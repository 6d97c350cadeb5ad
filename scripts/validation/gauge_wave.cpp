// Checks a kernel without Python, so that it can run under an emulator: see check_arm.
// A gauge wave crosses a periodic square diagonally, and is compared with the exact solution.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numbers>

#include "mesh/mesh.hpp"

namespace {

using namespace lbnr;

constexpr double kAmplitude = 0.1, kDuration = 0.25, kCourant = 0.25;
constexpr double kLargestError = 1e-3, kLowestOrder = 1.8;

// One ADM component on the square, in x and z.
std::vector<double> exact(int component, int cells, double time) {
  constexpr double kIdentity[] = {1, 0, 0, 1, 0, 1}, kAlong[] = {0.5, 0, 0.5, 0, 0, 0.5};
  constexpr double kTurn = 2 * std::numbers::pi, kFrequency = kTurn * std::numbers::sqrt2;
  std::vector<double> values;
  for (int i = 0; i < cells; ++i)
    for (int k = 0; k < cells; ++k) {
      const double phase = kTurn * (i + k) / cells - kFrequency * time;
      const double height = kAmplitude * std::sin(phase), lapse = std::sqrt(1 - height);
      const double rate = -kAmplitude * kFrequency * std::cos(phase);
      if (component == adm::kLapse)
        values.push_back(lapse);
      else if (component < adm::kCurvature)
        values.push_back(kIdentity[component - adm::kMetric] -
                         height * kAlong[component - adm::kMetric]);
      else
        values.push_back(rate / (2 * lapse) * kAlong[component - adm::kCurvature]);
    }
  return values;
}

// The largest error in the metric.
double error(const std::string& formulation, int order, int cells) {
  GridSettings grid;  // Its faces are periodic.
  grid.shape = {cells, 1, cells};
  grid.spacing = 1.0 / cells;
  grid.falloff = 0;
  const SchemeSettings scheme{
      .courant = kCourant, .tau = 0.5, .dissipation = 0.3, .order = order, .rebuild_every = 16};
  EquationSettings equations;
  equations.formulation = formulation;
  equations.slicing = {1, 0, 0};
  equations.shift = formulation != "BonaMasso";

  Mesh mesh({Layout(grid, order), scheme, equations, {}}, nullptr);
  const auto kernel = mesh.levels()[0].boxes[0].kernel;
  const auto write = [&](int c) {
    kernel->write_adm(c, {exact(c, cells, 0).data(), {cells, 0, 1}});
  };
  write(adm::kLapse);
  for (int c = adm::kMetric; c < adm::kMatter; ++c) write(c);
  kernel->convert_adm();
  kernel->start({});
  const long long steps = std::lround(kDuration * cells / kCourant);
  if (mesh.advance(steps, INFINITY, {}) != Mesh::Outcome::kArrived) return INFINITY;

  double largest = 0;
  std::vector<double> found(cells * cells);
  for (int c = adm::kMetric; c < adm::kCurvature; ++c) {
    kernel->read_adm(c, 1, {{0, 0, 0}, {cells, 1, cells}}, found.data());
    const std::vector<double> wanted = exact(c, cells, kDuration);
    for (int i = 0; i < cells * cells; ++i) {
      if (!std::isfinite(found[i])) return INFINITY;
      largest = std::max(largest, std::abs(found[i] - wanted[i]));
    }
  }
  return largest;
}

}  // namespace

int main() {
  int failures = 0;
  // On grids this coarse, Bona-Massó's errors in space and time partly cancel with a stencil of 4.
  const std::pair<const char*, int> cases[] = {{"BonaMasso", 8}, {"BSSN", 4}, {"Z4c", 6}};
  for (const auto& [formulation, order] : cases) {
    // Odd rows end in a partly filled Pack.
    const double coarse = error(formulation, order, 17), fine = error(formulation, order, 34);
    const double convergence = std::log2(coarse / fine);
    const bool good = fine < kLargestError && convergence > kLowestOrder;
    std::printf("%-9s stencil %d: errors %.9e and %.9e, order %.2f%s\n", formulation, order, coarse,
                fine, convergence, good ? "" : "  FAILED");
    failures += !good;
  }
  return failures;
}
