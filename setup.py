"""Builds the kernels by driving CMake. The metadata are in pyproject.toml."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pybind11
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


def chosen_kernels() -> list[str]:
    """The kernels of the instruction sets in LBNR_KERNELS, or else all for this architecture."""
    if platform.machine().lower() in ("x86_64", "amd64"):
        # Nearly every such processor has AVX2, so the portable kernel needs only one precision.
        precisions = {"portable": [""], "avx2": ["", "_single"], "avx512": ["", "_single"]}
    else:
        precisions = {"portable": ["", "_single"]}
    wanted = os.environ.get("LBNR_KERNELS", "").replace(",", " ").split() or list(precisions)
    for name in wanted:
        if name not in precisions:
            sys.exit(f"LBNR_KERNELS names {name!r}: choose from {', '.join(precisions)}")
    return [name + suffix for name in precisions if name in wanted for suffix in precisions[name]]


KERNELS = chosen_kernels()
MODULES = ["_processor", *(f"_kernel_{name}" for name in KERNELS)]


class CMakeBuild(build_ext):
    def build_extensions(self) -> None:
        tree = Path(self.build_temp).resolve()
        output = Path(self.get_ext_fullpath(self.extensions[0].name)).resolve().parent
        configure = [
            *("cmake", "--fresh", "-S", str(Path(__file__).resolve().parent), "-B", str(tree)),
            *(["-G", "Ninja"] if shutil.which("ninja") else []),
            "-DCMAKE_BUILD_TYPE=Release",
            f"-DCMAKE_LIBRARY_OUTPUT_DIRECTORY={output}",
            f"-DPython_EXECUTABLE={sys.executable}",
            f"-Dpybind11_DIR={pybind11.get_cmake_dir()}",
            f"-DLBNR_WERROR={os.environ.get('LBNR_WERROR', 'OFF')}",
            f"-DLBNR_KERNELS={';'.join(KERNELS)}",
            # Under Rosetta, CMake and Python can disagree on the architecture.
            *([f"-DCMAKE_OSX_ARCHITECTURES={platform.machine()}"] * (sys.platform == "darwin")),
            *shlex.split(os.environ.get("CMAKE_ARGS", "")),
        ]
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(min(os.cpu_count() or 1, 8))
        subprocess.run(configure, check=True)
        subprocess.run(["cmake", "--build", str(tree), "--parallel", jobs], check=True)


setup(
    ext_modules=[Extension(f"lbnr.{name}", sources=[]) for name in MODULES],
    cmdclass={"build_ext": CMakeBuild},
)
