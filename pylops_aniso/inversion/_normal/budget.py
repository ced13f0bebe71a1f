"""How an inversion spends the calls of an operator."""

import math

from .._problem.forward import Forward

_LEAST_CALLS = 10  # for an iteration
OPERATOR_STEPS = 25  # of CG in an iteration. The next goes on from there, with a better prior.
_TUNING_SHARE = 0.7  # of the calls


class CallBudget:
    """At most so many calls of ``forward``. Without either there is no limit."""

    def __init__(self, forward: Forward | None, most: int | None) -> None:
        self._forward, self._most = forward, most

    @property
    def left(self) -> float:
        forward, most = self._forward, self._most
        return math.inf if forward is None or most is None else most - forward.calls

    def obstacle(self) -> str | None:
        """What to tell the user if the calls do not suffice for another iteration."""
        return "it ran out of max_calls" if self.left < _LEAST_CALLS else None

    def affords(self, calls: int) -> bool:
        """Whether a tuning may take so many, and leave enough to settle with."""
        return self.left - calls - 2 >= (1 - _TUNING_SHARE) * (self._most or 0)

    def steps(self, wanted: int) -> int:
        """The steps of CG that the next solve may take."""
        if self._forward is None:
            return wanted
        most = self._most or math.inf
        return int(min(wanted, OPERATOR_STEPS, most / 16, max(self.left - 5, 0) // 2))
