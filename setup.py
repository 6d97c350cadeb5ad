"""Builds the kernels by driving CMake. The metadata are in pyproject.toml."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pybind11
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

MODULES = ["_processor", "_kernel_portable"]
if platform.machine().lower() in ("x86_64", "amd64"):
    MODULES += ["_kernel_avx2", "_kernel_avx2_single", "_kernel_avx512", "_kernel_avx512_single"]
else:
    MODULES += ["_kernel_portable_single"]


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
        ]
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(min(os.cpu_count() or 1, 8))
        subprocess.run(configure, check=True)
        subprocess.run(["cmake", "--build", str(tree), "--parallel", jobs], check=True)


setup(
    ext_modules=[Extension(f"lbnr.{name}", sources=[]) for name in MODULES],
    cmdclass={"build_ext": CMakeBuild},
)
