"""The rules that set the weights of the adaptive prior, as values that a user can name."""

from __future__ import annotations

from dataclasses import dataclass

from .._core.checks import check_count, check_positive
from .._solves import DataTerm
from ._discrepancy import DiscrepancyTuning
from ._evidence import CAUTION
from ._likelihood import CoolingTuning, LikelihoodTuning
from ._risk import RiskTuning
from ._tuning import Tuning, TuningContext
from ._validation import USUAL_UPDATES, HeldOutTuning

_NONLINEAR_CAUTION = 3.0  # the factor on the most likely weights of a nonlinear problem


@dataclass(frozen=True, kw_only=True)
class Tuner:
    """The base of the tuners. Its methods are not public yet, so it is not for subclassing."""

    def _obstacle(self, data: DataTerm, context: TuningContext) -> str | None:
        """Say why the tuner does not suit a job, if it does not."""
        return "a linear problem" if context.is_nonlinear else None

    def _begin(self, data: DataTerm, context: TuningContext) -> Tuning:
        raise NotImplementedError


def check_tuner(tuner: Tuner, data: DataTerm, context: TuningContext) -> None:
    """Raise an error that says why, if a tuner does not suit a job."""
    if obstacle := tuner._obstacle(data, context):
        other = "MarginalLikelihood" if context.is_nonlinear else "CrossValidation"
        raise ValueError(f"{type(tuner).__name__} needs {obstacle}: use {other}")


def begin_tuning(tuner: Tuner, data: DataTerm, context: TuningContext) -> Tuning:
    """Check a tuner, and start it on a job."""
    check_tuner(tuner, data, context)
    return tuner._begin(data, context)


@dataclass(frozen=True, kw_only=True)
class SURE(Tuner):
    """Minimize Stein's unbiased estimate of the error, starting from a Wiener filter.

    It needs noisy data that are an image of the model, with few and narrow gaps.
    """

    def _obstacle(self, data: DataTerm, context: TuningContext) -> str | None:
        if not data.is_identity:
            return "data that are samples of the model, since it scores only the data's error"
        if context.gaps and not context.gaps.are_few:
            return "an image with few gaps, since it cannot see the error in them"
        return None if context.variance else "noisy data, and these are exact"

    def _begin(self, data: DataTerm, context: TuningContext) -> Tuning:
        return RiskTuning(data, context)


@dataclass(frozen=True, kw_only=True)
class CrossValidation(Tuner):
    """Minimize the error at data that are held out of the solves. It suits any linear problem.

    Parameters
    ----------
    min_updates, max_updates : :obj:`int`, optional
        The fewest and the most updates of the weights. Edges sharpen with little gain in that
        error, and need about seven. Unless more than five are asked for, an image that has stopped
        changing ends after three.
    """

    min_updates: int = USUAL_UPDATES
    max_updates: int = 14

    def __post_init__(self) -> None:
        check_count("min_updates", self.min_updates, 3)
        check_count("max_updates", self.max_updates, self.min_updates)

    def _begin(self, data: DataTerm, context: TuningContext) -> Tuning:
        return HeldOutTuning(data, context)


@dataclass(frozen=True, kw_only=True)
class MarginalLikelihood(Tuner):
    """Take the weights under which the data are most probable. It suits any problem.

    In a nonlinear problem the weights start high, and cool to those.

    Parameters
    ----------
    caution : :obj:`float`, optional
        A factor on the most likely weights. They are too low, since terms that were learned from a
        model fit it too well. It defaults to 1.4, or to 3 in a nonlinear problem.
    """

    caution: float | None = None

    def __post_init__(self) -> None:
        if self.caution is not None:
            check_positive("caution", self.caution)

    def _obstacle(self, data: DataTerm, context: TuningContext) -> None:
        return None

    def _begin(self, data: DataTerm, context: TuningContext) -> Tuning:
        if context.is_nonlinear:
            return CoolingTuning(data, context, self.caution or _NONLINEAR_CAUTION)
        return LikelihoodTuning(data, context, self.caution or CAUTION)


@dataclass(frozen=True, kw_only=True)
class Discrepancy(Tuner):
    """Scale all weights together until the model misfits the data by their noise.

    It needs a ``noise_std``, unless the data show their own noise.

    Parameters
    ----------
    chi2 : :obj:`float`, optional
        The mean over the data of the squared residual, in units of its noise, to aim for.
    """

    chi2: float = 1.0

    def __post_init__(self) -> None:
        check_positive("chi2", self.chi2)

    def _obstacle(self, data: DataTerm, context: TuningContext) -> str | None:
        return None if context.variance else "a noise_std above zero to aim for"

    def _begin(self, data: DataTerm, context: TuningContext) -> Tuning:
        if context.is_nonlinear:
            return CoolingTuning(data, context, 1.0, self.chi2)
        return DiscrepancyTuning(data, context, self.chi2)


@dataclass(frozen=True, kw_only=True)
class FixedWeights(Tuner):
    """Keep the first weights. For f-x filters alone, these are measured and need no tuning."""

    def _begin(self, data: DataTerm, context: TuningContext) -> Tuning:
        return Tuning(context.variance or context.guess, context.min_updates)
