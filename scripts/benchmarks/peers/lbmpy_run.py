"""lbmpy's kernel for one D3Q19 set of a fluid: BGK, in place, vectorised, with no ghost fill."""

import pystencils
from lbmpy import LBMConfig, LBMOptimisation, LBStencil, Method, Stencil, create_lb_function
from lbmpy.advanced_streaming import Timestep


class Run:
    burst = 2

    def __init__(self, cells: int, dt: float, pattern: str) -> None:
        stencil = LBStencil(Stencil.D3Q19)
        self._populations = pystencils.field.create_numpy_array_with_layout(
            (*[cells + 2] * 3, stencil.Q), (3, 2, 1, 0), alignment=64, byte_offset=8
        )
        field = pystencils.Field.create_from_numpy_array("f", self._populations, index_dimensions=1)
        config = pystencils.CreateKernelConfig(target=pystencils.Target.CurrentCPU)
        config.cpu.openmp.enable = True
        config.cpu.vectorize.enable = True
        config.cpu.vectorize.assume_inner_stride_one = True
        self._kernels = [
            create_lb_function(
                lbm_config=LBMConfig(
                    stencil=stencil,
                    method=Method.SRT,
                    relaxation_rate=1 / 4.5,
                    streaming_pattern=pattern,
                    timestep=parity,
                ),
                lbm_optimisation=LBMOptimisation(symbolic_field=field, cse_global=True),
                config=config,
            )
            for parity in (Timestep.EVEN, Timestep.ODD)
        ]
        self._populations[:] = 0.0  # lbmpy stores departures from rest.

    def step(self, steps: int) -> None:
        for step in range(steps):
            self._kernels[step % 2](f=self._populations)
