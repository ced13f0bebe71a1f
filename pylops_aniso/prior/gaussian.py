"""The prior as an object to hold and to pass on."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pylops
from pyproximal import ProxOperator

from .._core.cg import Map, cg
from .._core.checks import check_count, check_model, check_positive
from .._core.devices import like, to_host
from .._core.grid import Grid
from .._core.stored import stamped, unstamped
from .._core.typing import Array, Shape
from .._core.warnings import ConvergenceWarning, warn
from .._layout import Layout, restored_layout
from ..operators import MemberOperator
from ..orientation import Orientation
from ._parameters import PriorParameters
from ._precision import Precision, mixed
from ._preconditioners import Chebyshev, ScaledCosine, preconditioner
from ._quadratics import StationaryField

# The tolerance of CG for a draw, whose smoothest parts hold little of its energy, and the most
# steps of any solve.
_RTOL, _STEPS = 1e-4, 5000
_PROX_RTOL = 1e-9  # the tolerance of CG for the proximal operator


class Definition(NamedTuple):
    """The fields of a `GaussianPrior`, on the grid of ``layout``.

    ``parameters`` give the precision of ``(m - mean) / (unit amplitude)``, where the mean is
    ``offset`` plus ``background``. The arrays broadcast. An ``amplitude`` of None is one, and a
    ``background`` of None is zero.
    """

    parameters: PriorParameters
    layout: Layout
    unit: float
    amplitude: Array | None
    offset: float
    background: Array | None


def _solve(terms: Precision, inverse: Map, rhs: Array, rtol: float) -> Array:
    """Solve ``sum(w T) x = rhs`` for one property, and warn if CG does not converge."""
    x, residual = terms.grid.zeros(), rhs.reshape(terms.grid.shape).copy()
    if not cg(terms.grid, terms.apply_plane, x, residual, inverse, rtol, _STEPS).converged:
        warn(f"a solve with the prior has not converged in {_STEPS} steps", ConvergenceWarning)
    return x


class GaussianPrior:
    r"""A Gaussian distribution of models that are smooth along their layers.

    Get one from :func:`learn_prior` or from :attr:`Result.prior`. Pass it to a job as ``prior``,
    or hand its members to any other solver. They work in double precision, on flat models or on
    those of shape ``dims``.

    Attributes
    ----------
    dims : :obj:`tuple`
        Shape of the model.
    orientation : :class:`Orientation`
        The layers that it follows.

    Notes
    -----
    Its density is proportional to

    .. math::
        \exp\left(-\tfrac{1}{2} (\mathbf{m} - \mathbf{b})^T \mathbf{Q}\,
        (\mathbf{m} - \mathbf{b})\right), \qquad
        \mathbf{Q} = \sum_j w_j \mathbf{B}_j^T \mathbf{B}_j,

    with the :attr:`mean` b and the :attr:`precision` Q, which is positive definite. It is a
    Gaussian Markov random field [1]_, whose terms :doc:`/method` lists.

    References
    ----------
    .. [1] Rue and Held, 2005, Gaussian Markov Random Fields: Theory and Applications.

    Examples
    --------
    >>> import pylops_aniso as pa
    >>> image = pa.datasets.faulted_section((48, 64)).image
    >>> prior = pa.learn_prior(image)
    >>> prior.sample(3).shape
    (3, 48, 64)
    >>> bool(prior.penalty(image) < prior.penalty(image[::-1]) / 5)
    True
    """

    dims: Shape
    orientation: Orientation
    _definition: Definition
    _axes: dict[Any, Array]  # the coordinates of a labelled image, by dimension

    def __init__(self) -> None:
        raise TypeError("a GaussianPrior comes from learn_prior() or from Result.prior")

    @classmethod
    def _of(
        cls, definition: Definition, orientation: Orientation, axes: Any = None
    ) -> GaussianPrior:
        self = cls.__new__(cls)
        self._axes = axes or {}
        self._definition, self.orientation = definition, orientation
        self.dims = definition.layout.dims
        return self

    def __getstate__(self) -> dict[str, Any]:
        given = self._definition
        plain = {"parameters": dict(vars(given.parameters)), "layout": given.layout.state()}
        return stamped(
            given._asdict() | plain | {"orientation": self.orientation, "axes": self._axes}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = unstamped(state, "GaussianPrior")
        state["parameters"] = PriorParameters(**state["parameters"])
        state["layout"] = restored_layout(**state["layout"])
        self.orientation, self.dims = state.pop("orientation"), state["layout"].dims
        self._axes = state.pop("axes", {})
        self._definition = Definition(**state)

    def __repr__(self) -> str:
        terms = ", ".join(self._definition.parameters.terms)
        return f"GaussianPrior({'x'.join(map(str, self.dims))}, terms: {terms})"

    @cached_property
    def _terms(self) -> Precision:
        """The precision of the scaled model, at full size and in double precision."""
        given = self._definition
        return given.parameters.build(Grid(given.layout.space.grid.shape, np.float64))

    @cached_property
    def _inverse(self) -> Map:
        return preconditioner(self._terms)

    @cached_property
    def _size(self) -> Array:
        """The factor from the scaled model to the user's units, on the grid."""
        given = self._definition
        ones = np.ones((1,) * given.layout.grid.ndim)
        return given.unit * (ones if given.amplitude is None else given.amplitude.astype(float))

    def _take(self, model: Array) -> Array:
        """Copy a user's model to the grid, in double precision."""
        return np.array(self._definition.layout.take(model), float, order="C")

    def _give(self, model: Array) -> Array:
        """Bring a model from the grid to the user's axes."""
        return np.asarray(self._definition.layout.give(model))

    def _by_plane(self, function: Callable[[Array], Array], model: Array) -> Array:
        """Apply a function to each property of a model."""
        return np.concatenate(list(map(function, self._terms.planes(model))))

    @property
    def mean(self) -> Array:
        """b, in the model's shape."""
        given = self._definition
        mean = np.full(given.layout.grid.shape, given.offset)
        return self._give(mean if given.background is None else mean + given.background)

    @cached_property
    def precision(self) -> pylops.LinearOperator:
        """Q, the inverse of the covariance, as an operator."""

        def product(model: Array) -> Array:
            m = self._take(model) / self._size
            self._terms.apply(m, out := np.empty_like(m))
            return self._give(out / self._size)

        return MemberOperator(self, "precision", "Q", self.dims, product)

    @cached_property
    def root(self) -> pylops.LinearOperator:
        """B with ``Q = B.H @ B``, as PyLops' ``Regs`` take it. It has more rows than columns."""
        root, shape = self._terms.root(), self._terms.grid.shape
        lower = np.linalg.cholesky(self._terms.coupling)

        def forward(model: Array) -> Array:
            m = mixed(lower.T, self._take(model) / self._size)
            return self._by_plane(lambda plane: root.matvec(plane.ravel()), m)

        def adjoint(rows: Array) -> Array:
            m = self._by_plane(lambda part: root.rmatvec(part).reshape(shape), rows)
            return self._give(mixed(lower, m) / self._size)

        dimsd = (len(lower) * root.shape[0],)
        return MemberOperator(self, "root", "B", self.dims, forward, adjoint, dimsd)

    @cached_property
    def preconditioner(self) -> pylops.LinearOperator:
        """A symmetric and positive definite operator that is near the inverse of Q."""
        covariance = np.linalg.inv(self._terms.coupling)
        inverted = Chebyshev(self._terms, self._inverse)

        def product(model: Array) -> Array:
            m = self._by_plane(inverted, self._take(model) * self._size)
            return self._give(mixed(covariance, m) * self._size)

        return MemberOperator(self, "preconditioner", "M", self.dims, product)

    @cached_property
    def penalty(self) -> ProxOperator:
        """``(m - b)' Q (m - b) / 2`` as a :class:`pyproximal.ProxOperator`, with ``grad``."""
        return QuadraticPenalty(self)

    def _resolvent(self, model: Array, tau: float) -> Array:
        """Solve ``(I + tau Q) x = model``, for one eigenvector of the coupling at a time."""
        terms, (gains, vectors) = self._terms, np.linalg.eigh(self._terms.coupling)
        identity = StationaryField(terms.grid, scale=self._size / math.sqrt(tau))
        parts = terms.planes(mixed(vectors.T, self._take(model) * self._size / tau))
        for part, gain in zip(parts, gains, strict=True):
            damped = terms.scaled(gain).plus(identity, 1.0)
            part[...] = _solve(damped, ScaledCosine(damped), part, _PROX_RTOL)
        return self._give(mixed(vectors, np.concatenate(parts)) * self._size)

    def sample(self, n: int, seed: int = 0) -> Array:
        r"""Draw models from the prior.

        Each solves :math:`\mathbf{Q} (\mathbf{m} - \mathbf{b}) = \mathbf{B}^T \mathbf{z}` for white
        noise z, by conjugate gradients.

        Parameters
        ----------
        n : :obj:`int`
            The number of models.
        seed : :obj:`int`, optional
            The same seed gives the same models.

        Returns
        -------
        :obj:`numpy.ndarray`
            The models, stacked on a first axis.
        """
        out = np.empty((check_count("n", n), *self.dims), self._definition.layout.grid.dtype)
        rng, terms = np.random.default_rng(check_count("seed", seed, 0)), self._terms
        root, mixing = terms.root(), np.linalg.inv(np.linalg.cholesky(terms.coupling)).T
        for model in out:
            pulls = (root.rmatvec(rng.standard_normal(root.shape[0])) for _ in mixing)
            planes = [_solve(terms, self._inverse, pull, _RTOL) for pull in pulls]
            model[...] = self.mean + self._give(mixed(mixing, np.concatenate(planes)) * self._size)
        return out


class QuadraticPenalty(ProxOperator):  # type: ignore[misc]
    """The penalty ``(m - b)' Q (m - b) / 2``, which pickles as the ``penalty`` of a ``prior``.

    Results have the shape, the kind and the precision of the model that is given.
    """

    def __init__(self, prior: GaussianPrior) -> None:
        super().__init__(None, True)
        self._prior, self._Q, self._b = prior, prior.precision, prior.mean

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._prior, "penalty")

    def _departure(self, x: Array) -> tuple[Array, Array]:
        """Return the checked model, and its flat departure from the prior's mean."""
        x = check_model("x", x, self._b.shape)
        return x, x.ravel() - self._b.ravel()

    def __call__(self, x: Array) -> float:
        _, departure = self._departure(x)
        return float(departure @ self._Q.matvec(departure)) / 2

    def grad(self, x: Array) -> Any:
        """Return the gradient ``Q (x - b)``."""
        model, departure = self._departure(x)
        return like(x, np.asarray(self._Q.matvec(departure), model.dtype).reshape(model.shape))

    def prox(self, x: Array, tau: float) -> Any:
        """Return the minimizer of ``tau f(m) + |m - x|^2 / 2``."""
        model, departure = self._departure(x)
        step = self._prior._resolvent(departure, check_positive("tau", np.squeeze(to_host(tau))))
        return like(x, np.asarray(self._b + step, model.dtype).reshape(model.shape))
