"""The order of convergence that the differences between three resolutions imply."""

import math
from collections.abc import Sequence

import numpy as np
import scipy


def order_from_differences(resolutions: Sequence[float], coarse: float, fine: float) -> float:
    """The p for which (r₀^−p − r₁^−p) / (r₁^−p − r₂^−p) is the ratio of the differences."""
    if not coarse or not fine:
        return math.nan
    first, second = np.diff(np.log(resolutions[:3]))

    def mismatch(p: float) -> float:
        exprel = scipy.special.exprel
        ratio = first * exprel(p * first) / (second * exprel(-p * second))
        return math.log(ratio * fine / coarse)

    bound = 300 / max(first, second)
    return float(scipy.optimize.brentq(mismatch, -bound, bound))
