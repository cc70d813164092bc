"""Two kinds of time, both in seconds.

A *moment* is on a clock that never steps, and is used for ages and lifetimes. *Wall time* is a Unix
timestamp, and is used for what people write, read or share through the store.
"""

import time
from collections.abc import Callable
from functools import partial

from msgspec import Struct

# Unlike `time.monotonic`, this goes on while the machine is suspended.
_BOOTTIME = getattr(time, "CLOCK_BOOTTIME", None)
_STEADY = time.monotonic if _BOOTTIME is None else partial(time.clock_gettime, _BOOTTIME)


class Clock(Struct, frozen=True):
    """The present, in seconds on either scale. Tests pass in their own."""

    now: Callable[[], float] = _STEADY
    wall_time: Callable[[], float] = time.time

    def to_wall_time(self, moment: float) -> float:
        """Return the timestamp of a moment."""
        return moment + self.wall_time() - self.now()

    def to_moment(self, wall_time: float) -> float:
        """Return the moment of a timestamp."""
        return wall_time + self.now() - self.wall_time()
