"""Installs the committed lbnr from a wheel, an sdist and a git URL, and runs it each time.

Every install gets a new virtual environment outside the checkout. Each compiles the kernels, so
this takes about ten minutes, or half that with ccache on the path.
"""

import os
import shutil
import subprocess
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def run(*command: str | Path, cwd: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if shutil.which("ccache"):
        environment |= {"CMAKE_CXX_COMPILER_LAUNCHER": "ccache", "CCACHE_NOHASHDIR": "1"}
        environment["CCACHE_BASEDIR"] = tempfile.gettempdir()
    subprocess.run(command, cwd=cwd, env=environment, check=True)


def install(folder: Path, requirement: str | Path) -> Path:
    """Returns the programs of a new environment that holds `requirement`."""
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv/bin"
    options = ("--quiet", "--disable-pip-version-check")
    run(programs / "python", "-m", "pip", "install", *options, requirement, cwd=folder)
    return programs


def check(folder: Path, requirement: str | Path) -> None:
    programs = install(folder, requirement)
    run(programs / "lbnr", "run", "gauge-wave", "--out", "run", cwd=folder)
    if not any((folder / "run").rglob("*.png")):
        raise SystemExit(f"installed from {requirement}, lbnr saved no plot")
    if not any(folder.glob("venv/lib/*/site-packages/lbnr/terms.pxd")):
        raise SystemExit(f"installed from {requirement}, lbnr lacks terms.pxd")


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        clone = work / "clone"
        run("git", "clone", "--quiet", ROOT, clone, cwd=work)
        tools = install(work / "tools", "build")
        run(tools / "python", "-m", "build", "--sdist", "--wheel", cwd=clone)
        sources: dict[str, str | Path] = {
            "wheel": next(clone.glob("dist/*.whl")),
            "sdist": next(clone.glob("dist/*.tar.gz")),
            "git": f"git+{clone.as_uri()}",
        }
        for name, requirement in sources.items():
            check(work / name, requirement)
            print(f"{name}: works", flush=True)


if __name__ == "__main__":
    main()
