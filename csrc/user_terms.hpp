// The calling convention of compiled gauge and matter functions. lbnr/terms.pxd mirrors it.
#pragma once

#include <functional>

namespace lbnr {

struct Point {
  double time;
  double position[3];
  double lapse;
  double shift[3];
  double metric[3][3];
  double inverse_metric[3][3];
  double curvature[3][3];
  double trace_curvature;
  double volume_element;
};

struct StressEnergy {
  double density;
  double momentum[3];
  double stress[3][3];
};

// These return false on failure.
using SlicingTerm = std::function<bool(const Point&, double& q)>;
using MatterTerm = std::function<bool(const Point&, StressEnergy&)>;

// Wraps each thread's share of the cells, so that the caller can collect that thread's error.
using ThreadScope = std::function<void(const std::function<void()>& work)>;

}  // namespace lbnr
