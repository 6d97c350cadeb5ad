"""Convergence studies."""

from lbnr.convergence._study import Convergence, converge

__all__ = ["Convergence", "converge"]
