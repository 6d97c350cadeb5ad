"""Installs lbnr as a user would, and runs the start of `binary-quick` each time.

Every install gets a new virtual environment outside the checkout, and runs with no compiler on the
path. Run scripts/build_wheel first. The sdist and the git URL each compile the kernels again.
"""

import argparse
import os
import subprocess
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PATTERNS = {"wheel": "*.whl", "sdist": "*.tar.gz"}
ROUTES = (*PATTERNS, "git")

# Kernels with separate copies of OpenMP would ignore each other's thread counts.
SHARE_ONE_OPENMP = """
import importlib, pkgutil, threadpoolctl, lbnr
from lbnr._engine.parallel import native
for found in pkgutil.iter_modules(lbnr.__path__):
    if found.name.removeprefix("_kernel_").removesuffix("_single") in native.available():
        importlib.import_module(f"lbnr.{found.name}")
paths = [i["filepath"] for i in threadpoolctl.threadpool_info() if i["user_api"] == "openmp"]
assert len(paths) == 1 and "lbnr.libs" in paths[0], paths
"""


def requirement(route: str) -> str:
    if route == "git":
        return f"git+{ROOT.as_uri()}"
    files = list((ROOT / "dist").glob(PATTERNS[route]))
    if not files:
        raise SystemExit(f"there is no {route} in dist/. Run scripts/build_wheel first.")
    return str(max(files, key=os.path.getmtime))


def check(route: str, folder: Path) -> None:
    source, programs = requirement(route), folder / "venv/bin"
    usual = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    bare = usual | {"PATH": str(programs)}

    def run(program: str, *arguments: str, environment: dict[str, str] = bare) -> None:
        subprocess.run([programs / program, *arguments], cwd=folder, env=environment, check=True)

    venv.create(folder / "venv", with_pip=True)
    options = ("--quiet", "--no-compile", "--disable-pip-version-check")
    run("pip", "install", *options, source, environment=bare if route == "wheel" else usual)
    if route == "wheel":
        run("python", "-c", SHARE_ONE_OPENMP)
    run("lbnr", "info")
    run("lbnr", "run", "binary-quick", "--set", "until=3", "--out", "run")
    if not any((folder / "run").rglob("*.png")):
        raise SystemExit(f"installed from {source}, lbnr saved no plot")
    if not any(folder.glob("venv/lib/*/site-packages/lbnr/terms.pxd")):
        raise SystemExit(f"installed from {source}, lbnr lacks terms.pxd")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routes", nargs="+", choices=ROUTES, default=ROUTES)
    for route in parser.parse_args().routes:
        with tempfile.TemporaryDirectory() as folder:
            check(route, Path(folder))
        print(f"{route}: works", flush=True)


if __name__ == "__main__":
    main()
