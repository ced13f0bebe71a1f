"""Error bars, from draws of the posterior."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.special
from numpy.typing import ArrayLike
from tqdm import tqdm

from .._core.checks import check_count, check_positive
from .._core.devices import like, to_host
from .._core.labels import labels_of
from .._core.memory import available_bytes
from .._core.stored import Stamped
from .._core.typing import Array
from ._draws import ROUNDS
from ._result_errors import ResultErrors
from .result import Result

_KEPT = 0.25  # the share of the free memory that the draws may take unasked


def _like(model: Any, values: Array) -> Array:
    """Return ``values`` with the labels, the kind and the precision of ``model``."""
    values, labels = np.asarray(values, to_host(model).dtype), labels_of(model)
    return labels.wrap(values) if labels else like(model, values)  # type: ignore[no-any-return]


def _moved(model: Array, step: Array, limits: tuple[Array, Array] | None) -> Array:
    """Add a step to a model, within its limits. A mute, which has no step, may lie outside them."""
    return np.where(step != 0, np.clip(model + step, *limits or (-np.inf, np.inf)), model)


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Stamped):
    """How far the truth may be from a model. It comes from :func:`sample_posterior`.

    Attributes
    ----------
    model : :obj:`numpy.ndarray`
        The result's, about which the draws lie.
    std : :obj:`numpy.ndarray`
        The RMS of the draws less the model, at each sample.
    n : :obj:`int`
        The number of draws. ``std`` has a relative error of about ``1 / sqrt(2 n)``.
    is_linearized : :obj:`bool`
        Whether the job was nonlinear, so that the bars hold only as far as its Jacobian does.
    resolved : :obj:`numpy.ndarray`
        How much of the model is the data's, from 0 to 1: the share of a random earth with the
        model's spectrum that they would recover around each sample. It is None if a release before
        0.4 stored the draws.
    """

    model: Array
    std: Array
    n: int
    is_linearized: bool
    _samples: Array | None
    _spread: Array  # `std` before the limits
    _limits: tuple[Array, Array] | None
    resolved: Array | None = None

    @property
    def samples(self) -> Array:
        """The draws, stacked on a first axis."""
        if self._samples is None:
            raise ValueError("the draws were not kept: call sample_posterior with keep=True")
        return self._samples

    def interval(self, probability: float = 0.9) -> tuple[Array, Array]:
        """The lower and upper ends of an interval that holds the truth with this probability.

        It is Student's interval about the model, cut at the limits, and needs no stored draws.
        """
        if not check_positive("probability", probability) < 1:
            raise ValueError(f"probability must be between 0 and 1, not {probability}")
        reach = scipy.special.stdtrit(self.n, (1 + probability) / 2) * self._spread
        model = np.asarray(to_host(self.model))
        low, high = (_moved(model, step, self._limits) for step in (-reach, reach))
        return _like(self.model, low), _like(self.model, high)

    def __repr__(self) -> str:
        median = np.nanmedian(to_host(self.std))
        return (
            f"Posterior(model={'x'.join(map(str, self.model.shape))}, n={self.n}, "
            f"median std={median:.3g}{', linearized' * self.is_linearized})"
        )


def sample_posterior(
    result: Result,
    Op: Any,
    y: ArrayLike,
    n: int = 32,
    seed: int = 0,
    *,
    keep: bool | None = None,
    show: bool = False,
) -> Posterior:
    r"""Draw models that fit the data as well as a result does, and follow its layers.

    Parameters
    ----------
    result : :class:`Result`
        Of any job that ran whole, on one process.
    Op : :obj:`pylops.LinearOperator` or None
        The operator that it inverted, or None after :func:`denoise` and :func:`interpolate`. After
        :func:`nonlinear_inversion` it is ``jacobian(result.model)``, and the bars are linearized.
    y : :obj:`numpy.ndarray`
        The data that it inverted.
    n : :obj:`int`, optional
        The number of draws. Each costs one linear solve.
    seed : :obj:`int`, optional
        The same seed gives the same draws.
    keep : :obj:`bool`, optional
        Whether to keep the draws. By default they are kept if they fit in a quarter of the free
        memory. The bars do not need them.
    show : :obj:`bool`, optional
        Show a progress bar.

    Returns
    -------
    :class:`Posterior`

    Raises
    ------
    ValueError
        If ``Op`` or ``y`` is not that of the result.
    NotImplementedError
        If the job ran in blocks or under MPI.

    Notes
    -----
    With the result's :math:`\mathbf{Q} = \mathbf{B}^T \mathbf{B}` and :math:`\mathbf{W}`, and white
    noise z and n, each draw adds to the model the solution e of

    .. math::
        (\mathbf{G}^T \mathbf{W G} + \mathbf{Q})\, \mathbf{e} =
        \mathbf{B}^T \mathbf{T z} - s\, \mathbf{G}^T \mathbf{W}^{1/2} \mathbf{n},

    as in [1]_. It is then moved within the limits. The weights that give the best model need not
    give the right spread. So the number s and the smooth field T are first fitted, until simulated
    inversions have the misfit and the local roughness of the real one. If the job allowed for an
    ``operator_error``, each draw also gets a draw of the prior, of the size that this error causes.
    Where the data are blind, the bars have the size of ``x0_std``, or else of the model where it is
    seen. They leave out errors of the layers: see :doc:`/uncertainty`.

    References
    ----------
    .. [1] Bardsley, Solonen, Haario and Laine, 2014, Randomize-then-optimize: SIAM Journal on
       Scientific Computing, 36, A1895.

    Examples
    --------
    >>> import numpy as np, pylops_aniso as pa
    >>> clean = pa.datasets.faulted_section((64, 64)).image
    >>> noisy = pa.datasets.add_noise(clean, snr_db=3)[0]
    >>> low, high = pa.sample_posterior(pa.denoise(noisy), None, noisy).interval(0.9)
    >>> bool(0.8 < np.mean((low < clean) & (clean < high)) < 0.98)
    True
    """
    if not isinstance(result, Result):
        raise TypeError(f"result must be a Result, not {type(result).__name__}")
    n, seed = check_count("n", n, 2), check_count("seed", seed, 0)
    draws, model = ResultErrors(result, Op, y, seed), np.asarray(to_host(result.model))
    if keep is None:
        keep = n * model.nbytes < _KEPT * available_bytes()
    samples = np.empty((n, *model.shape), model.dtype) if keep else None
    (spread, squares), limits = np.zeros((2, *model.shape)), draws.objective.limits
    for index in tqdm(range(-ROUNDS, n), "posterior", unit="solve", disable=not show):
        if index < 0:
            draws.calibrate()
            continue
        error, allowed = draws.errors()
        spread += error * error / n
        draw = _moved(model, allowed, limits)
        squares += (draw - model) ** 2 / n
        if samples is not None:
            samples[index] = draw
    resolved = _like(result.model, np.where(np.isnan(model), np.nan, draws.resolved))
    std, spread = _like(result.model, np.sqrt(squares)), np.sqrt(spread).astype(model.dtype)
    is_linearized = draws.objective.jacobian_norm is not None
    return Posterior(result.model, std, n, is_linearized, samples, spread, limits, resolved)
