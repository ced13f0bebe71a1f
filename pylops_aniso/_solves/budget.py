"""The budget of calls of a user's operator, shared between the solves and the tuning."""

import math

from .forward import Forward

# The most CG steps in one update of the model. The next goes on from there, with a better prior.
# The steps with a known matrix are cheaper, but have no inner solve to precondition them.
_OPERATOR_STEPS, _MATRIX_STEPS = 25, 100
_IMAGE_STEPS = 40  # the most for a derivative of an image or a matrix, whose steps are cheap
_TUNING_SHARE = 0.75  # the share of the calls that may be spent before the tuning ends
_SHARES = 20  # a solve takes at most one step for so many calls of the budget
_TIGHT = 250  # the calls that a typical inversion would like. A smaller budget is tight.
_RESTART = 5  # calls that a solve by CG takes beyond its steps, for residuals and predictions


class CallBudget:
    """A limit of ``most`` calls of ``forward`` and its adjoint, unless either is None.

    Attributes
    ----------
    recycles : :obj:`int`
        The size of the subspace that the solves share. If it is not zero, they cost no more calls
        than their steps.
    enough : :obj:`int`
        The most CG steps in an update of an operator's model.
    is_tight : :obj:`bool`
        Whether the solves must be cut short.
    """

    def __init__(self, forward: Forward | None, most: int | None, recycles: int) -> None:
        self._is_free = bool(forward and forward.matrices)
        self.enough, most = (_MATRIX_STEPS, None) if self._is_free else (_OPERATOR_STEPS, most)
        self._forward, self._most, self.recycles = forward, most, recycles
        self.is_tight = most is not None and most < _TIGHT

    @property
    def _spare(self) -> int:
        """The calls that a solve takes beyond its steps."""
        return 1 if self.recycles else _RESTART

    @property
    def left(self) -> float:
        """The number of calls that are still allowed."""
        forward, most = self._forward, self._most
        return math.inf if forward is None or most is None else most - forward.calls

    def obstacle(self) -> str | None:
        """Return a message for the user if too few calls are left for another iteration."""
        return "it ran out of max_calls" if self.left <= 2 * self._spare else None

    def affords(self, solves: int, steps: int) -> bool:
        """Tell whether so many solves for a tuning would leave enough calls for the final model."""
        calls = solves * (2 * steps + self._spare - 2) + self._spare
        return self.left - calls >= (1 - _TUNING_SHARE) * (self._most or 0)

    def derivative_steps(self, weights: int, is_image: bool) -> int:
        """Return the CG steps allowed for the model's derivative in one of so many weights.

        The derivatives only set the length of a damped step, so they may be rough if calls are
        short.
        """
        if is_image or self._is_free:
            return _IMAGE_STEPS
        return 3 if not self.recycles else 1 if self.is_tight or weights == 1 else 2

    def steps(self, wanted: int, rounds: int = 1) -> int:
        """Return the CG steps, up to those ``wanted``, for an update of so many ``rounds``."""
        if self._forward is None:
            return wanted
        most = max((self._most or math.inf) / _SHARES, 2)
        most = min(most, self.enough * rounds)
        return int(min(wanted, most, max(self.left - self._spare, 0) // 2))
