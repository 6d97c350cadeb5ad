"""The steps on which an interval of time falls."""

import math


class Schedule:
    """The step nearest each multiple of `every`, from the start of the run. A tie goes later.

    Release 0.1.0 rounded the interval itself to whole steps, and so drifted from the multiples.
    Where such a series goes on, `missed` and `repeats` keep the spacing at the join between half an
    interval and one and a half.
    """

    def __init__(self, every: float, dt: float) -> None:
        self.steps = max(1.0, min(every / dt, 2.0**62))

    def _step(self, multiple: int) -> int:
        # The slack makes equal times, such as 3 × 0.1 and 0.3, break a tie alike.
        exact = multiple * self.steps
        return math.floor(exact + 0.5 + min(1e-14 * exact, 1e-3))

    def count(self, iteration: int) -> int:
        """How many multiples have fallen after step 0, up to and including `iteration`."""
        multiple = int(iteration / self.steps) + 2
        while self._step(multiple) > iteration:
            multiple -= 1
        return multiple

    def after(self, iteration: int) -> int:
        return self._step(self.count(iteration) + 1)

    def is_due(self, iteration: int) -> bool:
        return self._step(self.count(iteration)) == iteration

    def last_rounded(self, iteration: int) -> int:
        """The step of release 0.1.0's latest sample."""
        return iteration - iteration % round(self.steps)

    def missed(self, last: int, iteration: int) -> bool:
        """Whether a multiple has passed that a sample of release 0.1.0, at `last`, is far from."""
        passed = self._step(self.count(iteration))
        return last == self.last_rounded(iteration) and passed - last >= self.steps / 2

    def repeats(self, last: int, iteration: int) -> bool:
        """Whether a sample of release 0.1.0, at `last`, already stands for this step."""
        return last == self.last_rounded(last) and 0 < iteration - last < self.steps / 2
