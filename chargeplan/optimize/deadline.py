"""A time limit that the methods share."""

import math
import time


class Deadline:
    """Counts down from its making, and remembers whether it cut any work short."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self.cut_in = False

    @property
    def seconds_left(self) -> float:
        """The time that remains, which is infinite without a limit."""
        return max(self._end - time.monotonic(), 0.0)

    def passed(self) -> bool:
        """Whether time is up. Ask only where the answer stops some work."""
        self.cut_in = self.cut_in or not self.seconds_left
        return self.cut_in
