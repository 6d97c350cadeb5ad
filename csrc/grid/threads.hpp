// The only place that knows whether there is OpenMP. Without it the compiler ignores the pragmas,
// and one thread does all the work.
#pragma once

#ifdef _OPENMP
#include <omp.h>
#endif

namespace lbnr {

#ifdef _OPENMP
constexpr bool kHasOpenMP = true;
inline int thread_index() { return omp_get_thread_num(); }
inline int team_size() { return omp_get_num_threads(); }
inline int max_threads() { return omp_get_max_threads(); }
inline void set_max_threads(int count) { omp_set_num_threads(count); }
inline void release_threads() { omp_pause_resource_all(omp_pause_soft); }
#else
constexpr bool kHasOpenMP = false;
inline int thread_index() { return 0; }
inline int team_size() { return 1; }
inline int max_threads() { return 1; }
inline void set_max_threads(int) {}
inline void release_threads() {}
#endif

}  // namespace lbnr
