"""Picks the compiled kernel that suits this processor. LBNR_ISA overrides the choice."""

import importlib
import importlib.util
import os
from pathlib import Path
from typing import Any

from lbnr import _checks

INSTRUCTION_SETS = ("avx512", "avx2", "portable")


def available() -> tuple[str, ...]:
    """The kernels that this processor can run, fastest first."""
    try:
        processor = importlib.import_module("lbnr._processor")
    except ModuleNotFoundError:
        raise ImportError(
            f"the copy of lbnr in {Path(__file__).parents[1]} has no compiled kernel. If that is "
            "a source checkout, run Python from another directory or use `pip install -e .`."
        ) from None
    supported = processor.instruction_sets()
    return tuple(name for name in supported if importlib.util.find_spec(f"lbnr._kernel_{name}"))


def instruction_set() -> str:
    """The kernel that a new simulation will use."""
    usable = available()
    wanted = _checks.choice("LBNR_ISA", os.environ.get("LBNR_ISA") or usable[0], INSTRUCTION_SETS)
    if wanted not in usable:
        raise ValueError(f"LBNR_ISA is {wanted}, but this machine has only {', '.join(usable)}")
    return wanted


def module() -> Any:
    return importlib.import_module(f"lbnr._kernel_{instruction_set()}")


def threads() -> int:
    """The most threads that a new simulation will use. Small grids use fewer."""
    return int(module().threads())
