"""The time by which a search must end."""

import math
import time
from dataclasses import dataclass, replace
from numbers import Real

from pricebench.formulations.support.errors import InputError, SolveError

#: One LP on a market that an integer program could search takes less than this.
_GRACE_SECONDS = 0.5
#: Enough for the LPs of 10,000 ordinary buyers, so that a short limit ends searches and not the mechanism.
_OVERTIME_SECONDS = 5.0


@dataclass(frozen=True)
class Deadline:
    """`at` is a time on `time.monotonic`. The default never comes.

    Searches obey it, and give what they have. A mechanism's plain steps, such as its LPs, have no answer until
    they end, so they may go on until the `latest` time.
    """

    at: float = math.inf
    latest: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        if seconds is None:
            return cls()
        if isinstance(seconds, bool) or not isinstance(seconds, Real) or not seconds > 0:
            raise InputError(f"the time limit must be above 0 seconds, not {seconds!r}")
        return cls(time.monotonic() + float(seconds))

    @property
    def left(self) -> float:
        return max(self.at - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.left == 0

    def part(self, share: float) -> "Deadline":
        """The time at which this share of what is left will have gone."""
        return replace(self, at=time.monotonic() + share * self.left)

    def made_firm(self) -> "Deadline":
        return replace(self, latest=self.at)

    def with_overtime(self) -> "Deadline":
        """The user's limit, which plain steps may pass by a few seconds."""
        return replace(self, latest=self.at + _OVERTIME_SECONDS)

    @property
    def for_steps(self) -> "Deadline":
        return Deadline(self.latest, self.latest)

    def grace(self) -> "Deadline":
        """A little later, for turning a search's last find into an answer."""
        return Deadline(max(self.at, time.monotonic() + _GRACE_SECONDS))

    def or_after(self, seconds: float) -> "Deadline":
        """This deadline, or so many seconds from now if the user set none."""
        return Deadline.after(seconds) if math.isinf(self.at) else self

    def require(self, work: str) -> None:
        """End `work` that has no answer until it is complete."""
        if self.passed:
            raise SolveError(f"{work} did not end within the time limit: raise --time-limit")


NEVER = Deadline()
