"""What an inversion returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pylops

from .. import _compat
from .._core.devices import like
from .._core.stored import stamped, unstamped
from .._core.typing import Array
from ..operators import MemberOperator
from ..orientation import Orientation
from ..prior import GaussianPrior
from ._minimized import Objective
from ._weight import DataWeight
from .settings import Adaptive, Paper


@dataclass(repr=False)
class History:
    r"""The record of an inversion, with one entry per outer iteration, in the data's units.

    Attributes
    ----------
    misfit : :obj:`list` of :obj:`float`
        :math:`\|\mathbf{Gm} - \mathbf{d}\|^2` over the known data.
    mu : :obj:`list` of :obj:`float`
        Weight of the misfit against the along-structure term.
    regularization : :obj:`list` of :obj:`float`
        Value of the whole regularizer, with the along-structure term at weight one.
    derivative_norms : :obj:`list` of :obj:`tuple`
        Norms of the model's derivatives along x', [y',] z'. The paper's method takes Riesz
        derivatives, and the adaptive method smoothed ones.
    cg_steps : :obj:`list` of :obj:`int`
        Conjugate-gradient steps of the model update.
    change : :obj:`list` of :obj:`float`
        Change of the model, relative to the model less its background.
    """

    misfit: list[float] = field(default_factory=list)
    mu: list[float] = field(default_factory=list)
    regularization: list[float] = field(default_factory=list)
    derivative_norms: list[tuple[float, ...]] = field(default_factory=list)
    cg_steps: list[int] = field(default_factory=list)
    change: list[float] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.misfit)

    def __repr__(self) -> str:
        return f"History({len(self)} iterations, {sum(self.cg_steps)} CG steps)"


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    r"""The outcome of an inversion.

    Attributes
    ----------
    model : :obj:`numpy.ndarray`
        The image, in the user's shape. Under MPI it is a ``DistributedArray``.
    orientation : :class:`Orientation`
        The orientation of its layers. Under MPI it is a ``DistributedOrientation``.
    noise_std : :obj:`float`
        Standard deviation of the noise in one datum, as given or as estimated. If that varies,
        this is the RMS of :attr:`noise_level`.
    history : :class:`History`
        The record of the iterations. A job in blocks lists those of one block after another.
    converged : :obj:`bool`
        Whether the model has settled. False if the iterations or the calls ran out first, or if a
        callback stopped them.

    Notes
    -----
    For either method and every job, in the user's units and axes, the model minimizes

    .. math::
        (\mathbf{Gm} - \mathbf{y})^T \mathbf{W} (\mathbf{Gm} - \mathbf{y}) +
        (\mathbf{m} - \mathbf{b})^T \mathbf{Q} (\mathbf{m} - \mathbf{b}),

    with the :attr:`data_weight` W, the :attr:`regularizer` Q and the :attr:`background` b. For
    :func:`denoise` and :func:`interpolate`, G is the identity. Q and b belong to the :attr:`prior`.
    So any other solver can go on from here: see :doc:`/regularizer`. A job under MPI or in blocks
    refuses these four. Logs that were spread over the model, as :doc:`/wells` describes, come on
    top of that minimum.
    """

    model: Array
    orientation: Orientation
    noise_std: float
    history: History
    converged: bool
    _objective: Objective | None = None

    def _learned(self, name: str) -> Objective:
        if self._objective is None:
            raise ValueError(
                f"this Result has no {name}: it was made by hand, or stored by version 0.1"
            )
        return self._objective

    @property
    def noise_level(self) -> Array:
        """The noise's standard deviation at each datum, in the shape of the data."""
        noise = self._objective.noise if self._objective else np.asarray(self.noise_std)
        return noise.noise_level() if isinstance(noise, DataWeight) else noise

    @property
    def plan(self) -> str:
        """A line on the job's first model, its terms, their tuning and its operator's error."""
        return self._objective.plan if self._objective else "unknown"

    @property
    def method(self) -> Adaptive | Paper | None:
        """The job's method, with the parts that it chose filled in: see :doc:`/parts`.

        Passed back as ``method``, it gives the same model. If the blocks of a job chose unlike
        parts, it is the method as it was given. It is None if a release before 0.4 stored it.
        """
        return self._objective.method if self._objective else None

    @property
    def leakage(self) -> float | None:
        """The :func:`signal_leakage` of a job that removed noise from an image, or else None."""
        return self._objective.leakage if self._objective else None

    @property
    def prior(self) -> GaussianPrior:
        """The prior that the job learned, with its weight."""
        return self._learned("prior").whole("prior")[0]

    @property
    def regularizer(self) -> pylops.LinearOperator:
        """Q, the :attr:`GaussianPrior.precision` of the prior, in float64."""
        return self._learned("regularizer").whole("regularizer")[0].precision

    @property
    def data_weight(self) -> pylops.LinearOperator:
        """W, the inverse covariance of the noise, as an operator on the data.

        Gaps, mutes and outliers have no weight. Data without noise get a large one.
        """
        weight = self._learned("data_weight").whole("data_weight")[1]
        return MemberOperator(self, "data_weight", "W", weight.shape, weight.apply)

    @property
    def background(self) -> Array:
        """b, which is ``x0`` plus any constant that the job took out, in the model's shape."""
        return self._learned("background").whole("background")[0].mean

    def __getstate__(self) -> dict[str, Any]:
        return stamped(vars(self) | {"_objective": self._objective and self._objective.state()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:
            state = _compat.result_state(state)
        state = unstamped(state, "Result")
        stored = state["_objective"]
        vars(self).update(state, _objective=stored and Objective.restored(stored))

    def __repr__(self) -> str:
        shape = getattr(self.model, "global_shape", None) or self.model.shape
        return (
            f"Result(model={'x'.join(map(str, shape))} {self.model.dtype}, "
            f"noise_std={self.noise_std:.3g}, iterations={len(self.history)}, "
            f"converged={self.converged},\n       plan={self.plan!r})"
        )


def with_model_like(data: Any, result: Result) -> Result:
    """Return a result whose model is the kind of array that the user's ``data`` are."""
    return replace(result, model=like(data, result.model))
