"""What held-out data say: whether to go on tuning, and whether to trust the prior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._tuning.holdout import Errors

_FEWEST_TUNINGS, _MOST_TUNINGS = 5, 14
_BLOCKY_TUNINGS = 7  # the fewest where edges show: they sharpen with little gain in the errors
_CALM = 0.05  # a change of the model below which tuning may end,
_PLATEAU = 0.7  # if the errors have kept this share over two iterations, since one may stall
# An image is solved in full each time. After a few, it is tuned once its squared change is below
# this share of its error in the gaps.
_FEW, _STILL = 3, 0.04
_WORSE = 1.15  # the ratio of two held-out errors that is no accident
_USELESS = 0.98  # the share of the held-out data's energy that a model must get below


class Verdict(NamedTuple):
    """Whether to fall back on the plain prior, and what to warn the user of."""

    is_plain: bool
    warning: str | None


def has_levelled(errors: Sequence[Errors], change: float, is_image: bool, is_blocky: bool) -> bool:
    """Whether tuning is done, after these errors and this latest change of the model."""
    if len(errors) >= _MOST_TUNINGS:
        return True
    is_still = len(errors) >= _FEW and change**2 < _STILL * errors[-1].means[0]
    if is_still and is_image and not is_blocky:
        return True
    if len(errors) < (_BLOCKY_TUNINGS if is_blocky else _FEWEST_TUNINGS) or change > _CALM:
        return False
    return bool(np.all(errors[-1].means >= _PLATEAU * errors[-3].means))


def judge(nothing: Errors | None, plain: Errors, ours: Errors) -> Verdict:
    """Compare the learned prior with the plain one, and both with no model, if that is given."""
    zero, before, after = (float(e.squares[:2].sum()) if e else 0.0 for e in (nothing, plain, ours))
    is_plain, warning = after > _WORSE * before > 0, None
    if min(before, after) > _USELESS * zero > 0:
        warning = (
            "the model predicts held-out data no better than the background does: the data "
            "are too few or all noise, or they do not fit the operator"
        )
    elif is_plain:
        warning = "plain smoothing predicts held-out data better than the layers, and was used"
    return Verdict(is_plain, warning)
