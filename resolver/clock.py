"""Two kinds of time. A *moment* is on a clock that never steps, and a *date* is the time of day.

Ages and lifetimes are moments. Dates are for what people write, read or share through the store.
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
    today: Callable[[], float] = time.time

    def date(self, moment: float) -> float:
        """The date of a moment."""
        return moment + self.today() - self.now()

    def moment(self, date: float) -> float:
        """The moment of a date."""
        return date + self.now() - self.today()
