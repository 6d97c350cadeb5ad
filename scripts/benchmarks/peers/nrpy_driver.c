// Gives NRPy's generated BSSN code its grid and its boundaries: periodic ones, or with PUNCTURE
// those of a quadrant round a black hole. The arrays belong to nrpy_run.py.

#include "BHaH_defines.h"
// The prototypes need the types above.
#include "BHaH_function_prototypes.h"

static commondata_struct common;
static griddata_struct grids[MAXNUMGRIDS];
static bool use_tiles;

int ghost_cells(void) { return NGHOSTS; }

int field_count(void) { return NUM_EVOL_GFS; }

void create(const int shape[3], double spacing, double dt, int tiled, REAL* fields, REAL* scratch) {
  commondata_struct_set_to_default(&common);
  common.NUMGRIDS = 1;
  common.dt = dt;
  use_tiles = tiled;
  params_struct_set_to_default(&common, grids);
  params_struct* params = &grids[0].params;
  params->CoordSystem_hash = CARTESIAN;
  params->grid_physical_size = 0.5;
  numerical_grid_params_Nxx_dxx_xx(&common, params, grids[0].xx, shape, true);
  // NRPy makes every grid a cube. The Cartesian equations use only the spacings.
  params->dxx0 = params->dxx1 = params->dxx2 = spacing;
  params->invdxx0 = params->invdxx1 = params->invdxx2 = 1 / spacing;

  const long size = (long)NUM_EVOL_GFS * params->Nxx_plus_2NGHOSTS0 * params->Nxx_plus_2NGHOSTS1 *
                    params->Nxx_plus_2NGHOSTS2;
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

#ifdef PUNCTURE
static const REAL* held;
static const REAL (*signs)[2];

// The fields that the outer ghost cells keep, and each field's signs in the mirrors across y and z.
void hold(const REAL* fields, const REAL* mirror_signs, double shift_damping) {
  held = fields;
  signs = (const REAL(*)[2])mirror_signs;
  common.eta = shift_damping;
}

static inline void copy(REAL* to, const REAL* from, long count, REAL sign) {
  for (long i = 0; i < count; i++) to[i] = sign * from[i];
}

void finish_stage(REAL* fields) {
  const params_struct* params = &grids[0].params;
  enforce_detgbar_equals_detghat_trAzero(params, NULL, fields, NULL);
  const long row = params->Nxx_plus_2NGHOSTS0, rows = params->Nxx_plus_2NGHOSTS1;
  const long plane = row * rows, planes = params->Nxx_plus_2NGHOSTS2, edge = 2 * NGHOSTS - 1;
#pragma omp parallel for
  for (int field = 0; field < NUM_EVOL_GFS; field++) {
    REAL* box = fields + field * planes * plane;
    const REAL* first = held + field * planes * plane;
    for (long z = NGHOSTS; z < planes - NGHOSTS; z++) {
      // The end of one row and the start of the next lie together.
      for (long at = z * plane + NGHOSTS * (row - 1); at < (z + 1) * plane - NGHOSTS * row;
           at += row)
        copy(box + at, first + at, 2 * NGHOSTS, 1);
      const long outer = (z + 1) * plane - NGHOSTS * row;
      copy(box + outer, first + outer, NGHOSTS * row, 1);
      for (long y = 0; y < NGHOSTS; y++)
        copy(box + z * plane + y * row, box + z * plane + (edge - y) * row, row, signs[field][0]);
    }
    const long outer = (planes - NGHOSTS) * plane;
    copy(box + outer, first + outer, NGHOSTS * plane, 1);
    for (long z = 0; z < NGHOSTS; z++)
      copy(box + z * plane, box + (edge - z) * plane, plane, signs[field][1]);
  }
}
#else
static inline void wrap(REAL* start, long cells, long stride) {
  const size_t bytes = sizeof(REAL) * NGHOSTS * stride;
  memcpy(start, start + cells * stride, bytes);
  memcpy(start + (NGHOSTS + cells) * stride, start + NGHOSTS * stride, bytes);
}

void finish_stage(REAL* fields) {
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
#endif
