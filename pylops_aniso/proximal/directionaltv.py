"""Total variation in the structure's frame."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pyproximal import ProxOperator

from .._core.checks import check_count, check_model, check_positive
from .._core.devices import like, to_host
from .._core.typing import Array
from .._core.vectors import dot
from .._core.warnings import ConvergenceWarning, warn
from ..orientation import Orientation


def _lengths(vectors: Array) -> Array:
    """Return the length of each column of ``vectors``."""
    lengths: Array = np.sqrt(np.einsum("ci,ci->i", vectors, vectors))
    return lengths


class DirectionalTV(ProxOperator):  # type: ignore[misc]
    r"""Directional total variation.

    It favours models that are constant along the layers and change in steps across them, and it
    keeps faults sharp where a quadratic penalty blurs them.

    Parameters
    ----------
    orientation : :class:`Orientation`
        The layers, in 2D or 3D. It sets the shape of the model.
    sigma : :obj:`float`, optional
        Weight of the penalty.
    epsilon : :obj:`float` or :obj:`numpy.ndarray`, optional
        Weight of the squared derivative across the layers. 1 gives isotropic total variation.
    delta, weights, kind : optional
        As for :meth:`Orientation.gradient`.
    niter : :obj:`int`, optional
        Most iterations of one proximal step. Running out of them warns.
    rtol : :obj:`float`, optional
        Duality gap, relative to the objective, at which a proximal step stops.

    Notes
    -----
    With :math:`\mathbf{D}` the orientation's :class:`AnisoGradient2D` or :class:`AnisoGradient3D`,

    .. math::
        f(\mathbf{m}) = \sigma \sum_i \| (\mathbf{D}\mathbf{m})_i \|_2

    Its proximal operator is :math:`\mathbf{u} = \mathbf{x} - \mathbf{D}^T \mathbf{p}`, where
    :math:`\mathbf{p}` solves the dual problem

    .. math::
        \min_{\|\mathbf{p}_i\|_2 \le \tau\sigma}
        \frac12 \| \mathbf{x} - \mathbf{D}^T \mathbf{p} \|_2^2

    This is solved by accelerated projected gradients, always from zero, so that a call does not
    depend on earlier ones. The duality gap
    :math:`\tau f(\mathbf{u}) - \mathbf{p}^T \mathbf{D} \mathbf{u}` bounds half the squared error
    of :math:`\mathbf{u}`.

    To avoid the inner iteration, give ``orientation.gradient()`` and :class:`pyproximal.L21` to
    :func:`pyproximal.optimization.primaldual.PrimalDual`.

    Examples
    --------
    >>> import numpy as np
    >>> from pylops_aniso import Orientation
    >>> from pylops_aniso.proximal import DirectionalTV
    >>> tv = DirectionalTV(Orientation(np.zeros((20, 30))), epsilon=0.01)
    >>> x, z = np.mgrid[:20, :30]
    >>> print(f"a layer costs {tv(z > 10):.0f}, a fault {tv(x > 10):.0f}")
    a layer costs 2, a fault 29
    """

    def __init__(
        self,
        orientation: Orientation,
        sigma: float = 1.0,
        *,
        epsilon: ArrayLike = 0.01,
        delta: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        kind: str = "staggered",
        niter: int = 2000,
        rtol: float = 1e-3,
    ) -> None:
        super().__init__(None, False)
        if not isinstance(orientation, Orientation):
            raise TypeError(f"orientation must be an Orientation, not {type(orientation).__name__}")
        self.sigma = check_positive("sigma", sigma, zero=True)
        self.niter, self.rtol = check_count("niter", niter), check_positive("rtol", rtol)
        self.dims = orientation.dims
        # An operator holds only its angles until it is used, so the spare one costs little.
        gradient = partial(orientation.gradient, epsilon, delta=delta, weights=weights, kind=kind)
        self._gradients = {np.dtype(name): gradient(dtype=name) for name in ("float32", "float64")}

    def _normalize(self, x: ArrayLike) -> tuple[Array, float]:
        """Return ``x`` flat and at unit peak, lest its squares overflow, and also that peak."""
        x = check_model("x", x, self.dims)
        peak = float(np.abs(x).max()) or 1.0
        return x.ravel() / peak, peak

    def __call__(self, x: Array) -> float:
        x, peak = self._normalize(x)
        derivatives = self._gradients[x.dtype].matvec(x).reshape(len(self.dims), -1)
        return self.sigma * peak * float(_lengths(derivatives).sum())

    def prox(self, x: Array, tau: float) -> Array:
        """The minimizer of ``tau f(u) + |u - x|^2 / 2``, in the shape and precision of ``x``."""
        data, peak = self._normalize(x)
        radius = self.sigma * check_positive("tau", np.squeeze(to_host(tau))) / peak
        D, shape = self._gradients[data.dtype], (len(self.dims), data.size)
        # Below this, the gap is the rounding of the derivatives.
        rounding = radius * data.size * float(np.finfo(data.dtype).eps)
        u, p, t = data, np.zeros(shape, data.dtype), 1.0
        previous = p
        for _ in range(self.niter):
            derivatives = D.matvec(u).reshape(shape)
            penalty = radius * float(_lengths(derivatives).sum())
            gap, objective = penalty - dot(p, derivatives), penalty + dot(u - data, u - data) / 2
            if gap <= self.rtol * objective + rounding:
                break
            # The gradient step is affine in p, so it can be extrapolated in place of p.
            ascent = p + derivatives / D.squared_norm_bound
            t, momentum = (1 + math.sqrt(1 + 4 * t * t)) / 2, t - 1
            p, previous = ascent + momentum / t * (ascent - previous), ascent
            p *= radius / np.maximum(_lengths(p), radius)
            u = data - D.rmatvec(p.ravel())
        else:
            warn(
                f"the proximal step of DirectionalTV did not reach rtol={self.rtol:g} in "
                f"{self.niter} iterations: raise niter or rtol",
                ConvergenceWarning,
            )
        return like(x, (u * peak).reshape(np.shape(x)))  # type: ignore[no-any-return]
