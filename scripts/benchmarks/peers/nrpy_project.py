"""Has NRPy generate its Cartesian BSSN kernels and RK4 stepper, and builds them with our driver.

Runs in the peers' environment: python nrpy_project.py DIRECTORY ORDER [puncture]
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from nrpy import params
from nrpy.helpers.generic import copy_files
from nrpy.infrastructures import BHaH

COORDINATES = "Cartesian"
FLAGS = ("-O2", "-march=native", "-fopenmp", "-fPIC", "-shared")
# Calls from NRPy's stepper into nrpy_driver.c.
RIGHT_HAND_SIDE = "void evaluate(const REAL *, REAL *); evaluate(RK_INPUT_GFS, RK_OUTPUT_GFS);"
AFTER_STAGE = "void finish_stage(REAL *); finish_stage(RK_OUTPUT_GFS);"


def register_equations(puncture: bool) -> None:
    """A black hole needs its own gauge, dissipation and the algebraic constraints. Waves do not."""
    relativity = BHaH.general_relativity
    shared = {"CoordSystem": COORDINATES, "enable_fd_functions": True, "OMP_collapse": 2}
    BHaH.rfm_precompute.register_CFunctions_rfm_precompute(set_of_CoordSystems={COORDINATES})
    relativity.rhs_eval.register_CFunction_rhs_eval(
        enable_rfm_precompute=True,
        enable_RbarDD_gridfunctions=True,
        enable_T4munu=False,
        enable_intrinsics=True,
        LapseEvolutionOption="OnePlusLog" if puncture else "BHSHarmonicSlicing",
        ShiftEvolutionOption="GammaDriving1stOrder_Covariant__Hatted" if puncture else "Frozen",
        enable_KreissOliger_dissipation=puncture,
        enable_cpu_tiling=True,
        **shared,
    )
    relativity.Ricci_eval.register_CFunction_Ricci_eval(
        enable_intrinsics=True, enable_cpu_tiling=True, **shared
    )
    relativity.rhs_eval.register_CFunction_rhs_eval_with_Ricci(COORDINATES)
    if puncture:
        projection = relativity.enforce_detgbar_equals_detghat_trAzero
        projection.register_CFunction_enforce_detgbar_equals_detghat_trAzero(
            enable_rfm_precompute=True, **shared
        )


def generate(directory: Path, order: int, puncture: bool) -> None:
    shutil.rmtree(directory, ignore_errors=True)
    params.set_parval_from_str("Infrastructure", "BHaH")
    params.set_parval_from_str("enable_parallel_codegen", False)
    params.set_parval_from_str("fd_order", order)
    params.set_parval_from_str("CoordSystem_to_register_CodeParameters", COORDINATES)
    BHaH.numerical_grids_and_timestep.register_CFunctions(
        set_of_CoordSystems={COORDINATES},
        list_of_grid_physical_sizes=[0.5],
        Nxx_dict={COORDINATES: [64, 64, 64]},
        enable_rfm_precompute=True,
    )
    register_equations(puncture)
    BHaH.MoLtimestepping.register_all.register_CFunctions(
        MoL_method="RK4",
        rhs_string=RIGHT_HAND_SIDE,
        post_rhs_string=AFTER_STAGE,
        enable_rfm_precompute=True,
        # NRPy warns that these loops may overrun. They cannot: 24 fields fill whole vectors.
        enable_intrinsics=True,
    )
    BHaH.rfm_wrapper_functions.register_CFunctions_CoordSystem_wrapper_funcs()
    BHaH.CodeParameters.write_CodeParameters_h_files(project_dir=str(directory))
    BHaH.CodeParameters.register_CFunctions_params_commondata_struct_set_to_default()
    BHaH.BHaH_defines_h.output_BHaH_defines_h(
        project_dir=str(directory),
        enable_rfm_precompute=True,
        fin_NGHOSTS_add_one_for_upwinding_or_KO=True,
    )
    copy_files("nrpy.helpers", ["simd_intrinsics.h"], str(directory), "intrinsics")
    BHaH.Makefile_helpers.output_CFunctions_function_prototypes_and_construct_Makefile(
        project_dir=str(directory), project_name="bssn", create_lib=True
    )


def build(directory: Path, puncture: bool) -> None:
    sources = [*directory.rglob("*.c"), Path(__file__).with_name("nrpy_driver.c")]
    compiler = [os.environ.get("CC", "cc"), *FLAGS, *["-DPUNCTURE"] * puncture]
    subprocess.run(
        [*compiler, "-I", directory, *sources, "-lm", "-o", directory / "bssn.so"], check=True
    )


if __name__ == "__main__":
    target, for_puncture = Path(sys.argv[1]), "puncture" in sys.argv[3:]
    generate(target, int(sys.argv[2]), for_puncture)
    build(target, for_puncture)
