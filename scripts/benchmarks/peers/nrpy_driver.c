// Gives NRPy's generated BSSN code what it lacks for the gauge wave: a periodic unit cube.
// The arrays belong to nrpy_run.py.

#include "BHaH_defines.h"
// The prototypes need the types above.
#include "BHaH_function_prototypes.h"

static commondata_struct common;
static griddata_struct grids[MAXNUMGRIDS];
static bool use_tiles;

int ghost_cells(void) { return NGHOSTS; }

int field_count(void) { return NUM_EVOL_GFS; }

void create(int cells, double dt, int tiled, REAL* fields, REAL* scratch) {
  commondata_struct_set_to_default(&common);
  common.NUMGRIDS = 1;
  common.dt = dt;
  use_tiles = tiled;
  params_struct_set_to_default(&common, grids);
  params_struct* params = &grids[0].params;
  params->CoordSystem_hash = CARTESIAN;
  params->grid_physical_size = 0.5;
  const int shape[3] = {cells, cells, cells};
  numerical_grid_params_Nxx_dxx_xx(&common, params, grids[0].xx, shape, true);

  const long row = params->Nxx_plus_2NGHOSTS0, size = NUM_EVOL_GFS * row * row * row;
  MoL_gridfunctions_struct* storage = &grids[0].gridfuncs;
  storage->y_n_gfs = fields;
  storage->y_nplus1_running_total_gfs = scratch;
  storage->k_odd_gfs = scratch + size;
  storage->k_even_gfs = scratch + 2 * size;
  storage->auxevol_gfs = scratch + 3 * size;
}

void advance(int steps) {
  for (int step = 0; step < steps; step++) MoL_step_forward_in_time(&common, grids);
}

// The Cartesian reference metric has nothing to precompute, hence the null pointers.
void evaluate(const REAL* fields, REAL* rates) {
  const params_struct* params = &grids[0].params;
  REAL* ricci = grids[0].gridfuncs.auxevol_gfs;
  if (use_tiles) {
    rhs_eval_with_Ricci(&common, params, NULL, ricci, fields, rates);
  } else {
    Ricci_eval(params, NULL, fields, ricci);
    rhs_eval(&common, params, NULL, ricci, fields, rates);
  }
}

static inline void wrap(REAL* start, long cells, long stride) {
  const size_t bytes = sizeof(REAL) * NGHOSTS * stride;
  memcpy(start, start + cells * stride, bytes);
  memcpy(start + (NGHOSTS + cells) * stride, start + NGHOSTS * stride, bytes);
}

void fill_periodic(REAL* fields) {
  const long cells = grids[0].params.Nxx0, row = cells + 2 * NGHOSTS, plane = row * row;
#pragma omp parallel for
  for (int field = 0; field < NUM_EVOL_GFS; field++) {
    REAL* box = fields + field * row * plane;
    for (long z = NGHOSTS; z < cells + NGHOSTS; z++) {
      REAL* slab = box + z * plane;
      for (long y = NGHOSTS; y < cells + NGHOSTS; y++) wrap(slab + y * row, cells, 1);
      wrap(slab, cells, row);
    }
    wrap(box, cells, plane);
  }
}
