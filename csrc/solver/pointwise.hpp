// Runs a compiled gauge or matter function on every cell, on all threads.
#pragma once

#include <atomic>

#include "solver/measure.hpp"

namespace lbnr {

// Calls term(point, row, cell) until it returns false.
template <class Term>
void for_points(const Measure& from, double time, const ThreadScope& scope, Term term) {
  const Block& block = from.block;
  const Workspace scratch(block, adm::kMost);
  const int cells = block.cells(kCell);
  std::atomic<bool> going = true;
  const auto visit = [&](RowIndex at) {
    from.spacetime.adm(from.values[at], 0, cells, scratch.row());
    for (int first = 0; first < cells && going; first += kLanes) {
      const Column adm{scratch.row(), first};
      const Symmetric metric = symmetric_at(adm, adm::kMetric), up = inverse(metric);
      const Symmetric curvature = symmetric_at(adm, adm::kCurvature);
      const Pack trace_curvature = contract(curvature, up), volume = sqrt(determinant(metric));
      for (int lane = 0; lane < std::min(kLanes, cells - first) && going; ++lane) {
        const PerAxis<int> index = block.cell_index(at, first + lane);
        Point point;
        point.time = time;
        point.lapse = adm[adm::kLapse][lane];
        point.trace_curvature = trace_curvature[lane];
        point.volume_element = volume[lane];
        for (int i = 0; i < 3; ++i) {
          point.position[i] = block.position[i][index[i]];
          point.shift[i] = adm[adm::kShift + i][lane];
          for (int j = 0; j < 3; ++j) {
            point.metric[i][j] = metric(i, j)[lane];
            point.inverse_metric[i][j] = up(i, j)[lane];
            point.curvature[i][j] = curvature(i, j)[lane];
          }
        }
        if (!term(point, at, first + lane)) going = false;
      }
    }
  };
  const std::function<void()> work = [&] { block.for_own_rows(visit); };
#pragma omp parallel num_threads(block.threads) if (block.threads > 1)
  scope(work);
}

}  // namespace lbnr
