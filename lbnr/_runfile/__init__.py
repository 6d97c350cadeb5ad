"""Run files: TOML that describes a run, with the same names as the Python interface."""

from lbnr._runfile.plans import KEYS, Plan, diagnostics, load, plan, steps_to, writers
from lbnr._runfile.sources import example, examples

__all__ = [
    "KEYS",
    "Plan",
    "diagnostics",
    "example",
    "examples",
    "load",
    "plan",
    "steps_to",
    "writers",
]
