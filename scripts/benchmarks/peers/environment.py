"""Installs the other codes in an environment of their own, and keeps NRPy's builds there."""

import hashlib
import os
import subprocess
import venv
from pathlib import Path

HERE = Path(__file__).parent
PACKAGES = {
    "NRPy": ("nrpy==2.2026.10", "clang-format"),
    "pynr": ("pynr==0.1.0", "scipy"),
    # Without py-cpuinfo, lbmpy does not vectorise.
    "lbmpy": ("lbmpy==2.0", "py-cpuinfo", "scipy"),
}


def python_with(code: str, environment: Path) -> Path:
    """The environment's interpreter, once it has `code`."""
    python, record = environment / "bin/python", environment / "peers.txt"
    if not python.exists():
        venv.create(environment, with_pip=True)
    installed = record.read_text().split() if record.exists() else []
    if missing := [package for package in PACKAGES[code] if package not in installed]:
        subprocess.run([python, "-m", "pip", "install", "--quiet", *missing], check=True)
        record.write_text("\n".join(installed + missing))
    return python


def nrpy_project(order: int, environment: Path, puncture: bool = False) -> Path:
    """Generates and compiles it again only if what it is made from has changed."""
    kind = ["puncture"] * puncture
    project = environment / "-".join([f"nrpy-order-{order}", *kind])
    stamp = project / "built-from"
    if not stamp.exists() or stamp.read_text() != _nrpy_digest():
        python = python_with("NRPy", environment)
        path = {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
        command = [python, HERE / "nrpy_project.py", project, str(order), *kind]
        subprocess.run(command, check=True, env=os.environ | path, stdout=subprocess.DEVNULL)
        stamp.write_text(_nrpy_digest())
    return project


def _nrpy_digest() -> str:
    sources = [(HERE / name).read_text("utf-8") for name in ("nrpy_project.py", "nrpy_driver.c")]
    return hashlib.sha256("\n".join([*PACKAGES["NRPy"], *sources]).encode()).hexdigest()
