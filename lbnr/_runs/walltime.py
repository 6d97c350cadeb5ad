"""A limit on the time by the clock, and when a run must stop to keep within it."""

import datetime
import re
import reprlib
import time
from typing import Any

from lbnr import _checks

_MINUTES_IN = {"s": 1 / 60, "m": 1.0, "min": 1.0, "h": 60.0, "d": 1440.0}
_LONGEST_MINUTES = 1e9
# Held back for starting and ending the process: this share of the limit, up to so many seconds.
_SPARE_SHARE, _SPARE_SECONDS = 0.1, 60.0
# Bytes a second: a slow disk, assumed until a checkpoint has been timed.
_ASSUMED_SPEED = 1e8


class OutOfTime(SystemExit):
    """The run is saved, and stops short of its end. That is no failure, so the status is 0."""


def minutes(name: str, value: Any) -> float:
    """A duration as Slurm writes it, where a bare number is minutes, or with a unit as in "12h"."""
    if isinstance(value, datetime.time):  # What TOML makes of 12:00:00.
        value = value.strftime("%H:%M:%S")
    if isinstance(value, str):
        value = _parse(name, value)
    return _checks.real(name, value, at_least=0, at_most=_LONGEST_MINUTES)


def _parse(name: str, text: str) -> float:
    spelling = text.strip().lower()
    if match := re.fullmatch(r"(\d{1,12}(?:\.\d{1,12})?) ?(s|min|m|h|d)?", spelling):
        return float(match[1]) * _MINUTES_IN[match[2] or "m"]
    if match := re.fullmatch(r"(?:(\d{1,6})-)?(\d{1,9}(?::\d{1,9}){0,2})", spelling):
        days, parts = match[1], [int(part) for part in match[2].split(":")]
        units = ("m", "s") if days is None and len(parts) == 2 else ("h", "m", "s")
        counts = zip((int(days or 0), *parts), ("d", *units), strict=False)
        return sum(count * _MINUTES_IN[unit] for count, unit in counts)
    raise ValueError(
        f"{name} must be minutes, or a time such as 12:00:00, 2-00:00:00 or 1.5h, "
        f"not {reprlib.repr(text)}"
    )


class Deadline:
    """Learns how long a save and a burst of steps take, and leaves room for two of each."""

    def __init__(self) -> None:
        self.began = time.monotonic()
        self._longest_save: float | None = None
        self._longest_burst = 0.0
        self._asked_at: float | None = None

    def note_save(self, seconds: float) -> None:
        self._longest_save = max(seconds, self._longest_save or 0.0)

    def is_near(self, limit_minutes: float, checkpoint_bytes: int) -> bool:
        """To be asked before each burst."""
        now, limit = time.monotonic(), 60 * limit_minutes
        self._longest_burst = max(self._longest_burst, now - (self._asked_at or now))
        self._asked_at = now
        save = self._longest_save or checkpoint_bytes / _ASSUMED_SPEED
        reserve = 2 * (save + self._longest_burst) + min(_SPARE_SHARE * limit, _SPARE_SECONDS)
        return now - self.began + reserve >= limit
