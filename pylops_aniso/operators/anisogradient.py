"""The gradient, rotated into the structure's frame and weighted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pylops import LinearOperator
from pylops.utils.backend import get_array_module

from .._core.checks import (
    ENGINES,
    check_angle,
    check_axis,
    check_choice,
    check_dims,
    check_dtype,
    check_field,
    check_positive,
    check_weights,
)
from .._core.typing import Array, Shape
from ._gram import WIDTH, gram, plain_gram
from ._kernels.rows import sweep
from ._real import RealOperator
from ._rotations import scaled_rotation, structure_tensor
from ._stencils import gradient, gradient_transpose, mix


def _is_compiled(engine: str, x: Array) -> bool:
    """Tell whether the kernels take ``x``, which they do only if it is NumPy's."""
    return engine == "numba" and get_array_module(x) is np


class _Gram(RealOperator):
    """The operator ``grad' T grad``, from the upper triangle of T."""

    def __init__(self, tensor: Array, kind: str, engine: str, dtype: DTypeLike, name: str) -> None:
        self.tensor, self.kind, self.engine = tensor, kind, engine
        super().__init__(dtype=dtype, dims=tensor.shape[1:], dimsd=tensor.shape[1:], name=name)

    def _forward(self, x: Array) -> Array:
        if not _is_compiled(self.engine, x):
            return plain_gram(x, self._beside(x, self.tensor), self.kind)
        out = np.empty_like(x)
        gram(x, out, self.tensor, self.kind)
        return out

    _backward = _forward


class _AnisoGradient(RealOperator):
    """The base of the 2D and 3D gradients, which takes checked angles and relative weights."""

    def __init__(
        self,
        dims: Shape,
        angles: list[Array],
        ratios: list[Array],
        weights: ArrayLike | None,
        kind: str,
        sampling: float | Sequence[float],
        zaxis: int,
        engine: str,
        dtype: DTypeLike,
        name: str,
    ) -> None:
        ndim = len(dims)
        super().__init__(dtype=check_dtype(dtype), dims=dims, dimsd=(ndim, *dims), name=name)
        self.kind = check_choice("kind", kind, WIDTH)
        self.engine = check_choice("engine", engine, ENGINES)
        self.zaxis = check_axis("zaxis", zaxis, ndim)
        steps = np.broadcast_to(check_field("sampling", sampling, (ndim,)), ndim)
        self.sampling = tuple(check_positive("sampling", step) for step in steps.tolist())
        weights = check_weights("weights", 1.0 if weights is None else weights, dims)
        self._real = np.finfo(self.dtype).dtype
        self._angles = [angle.astype(self._real) for angle in angles]
        along = weights.astype(self._real)
        self._sigmas = [along, *(along * ratio.astype(self._real) for ratio in ratios)]
        self._table = np.arange(ndim**2).reshape(ndim, ndim)

    @cached_property
    def _matrix(self) -> Array:
        """The volumes of ``sqrt(Sigma) R``, built on first use since `gram` does without them."""
        out = np.empty((self._table.size, *self.dims), self._real)
        return scaled_rotation(self._angles, self._sigmas, out, self.zaxis, self.sampling)

    @cached_property
    def squared_norm_bound(self) -> float:
        """An upper bound on the largest eigenvalue of `gram`, to set the steps of a solver."""
        gains = [step**-2 for step in self.sampling]
        # A one-sided difference at an edge lifts the 4 of the usual stencils, to less than 5.
        gain = 4 * max(gains) if self.kind == "staggered" else 5 * sum(gains)
        return gain * max(float(sigma.max()) for sigma in self._sigmas)

    def _forward(self, x: Array) -> Array:
        if _is_compiled(self.engine, x):
            return sweep(x, np.empty(self.dimsd, x.dtype), self._matrix, self._table, self.kind)
        parts = mix(self._beside(x, self._matrix), self._table, gradient(x, self.kind))
        return cast(Array, get_array_module(x).stack(parts))

    def _backward(self, x: Array) -> Array:
        if _is_compiled(self.engine, x):
            return sweep(x, np.empty(self.dims, x.dtype), self._matrix, self._table.T, self.kind)
        return gradient_transpose(mix(self._beside(x, self._matrix), self._table.T, x), self.kind)

    def gram(self) -> LinearOperator:
        r"""The normal operator :math:`\mathbf{D}^H \mathbf{D}`, fused into one pass.

        Returns
        -------
        :obj:`pylops.LinearOperator`
            The same matrix as ``self.H @ self``: a symmetric, positive semidefinite, anisotropic
            Laplacian. It suits the ``NRegs`` of
            :func:`pylops.optimization.leastsquares.normal_equations_inversion`.
        """
        tensor = np.empty((math.comb(len(self.dims) + 1, 2), *self.dims), self._real)
        structure_tensor(self._angles, self._sigmas, tensor, self.zaxis, self.sampling)
        return _Gram(tensor, self.kind, self.engine, self.dtype, f"{self.name}.H@{self.name}")


class AnisoGradient2D(_AnisoGradient):
    r"""Derivatives along and across the layers of a section.

    The output has shape ``(2, *dims)``: the derivative along the layers, x', then the one across
    them, z', each scaled by the root of its weight.

    Parameters
    ----------
    dims : :obj:`tuple`
        Number of samples along each of the two axes.
    tilt : :obj:`float` or :obj:`numpy.ndarray`
        Angle of the layers in radians, positive where an event gets later as x grows. It is
        measured in the units of ``sampling``. An array has shape ``dims``, as do those below.
    epsilon : :obj:`float` or :obj:`numpy.ndarray`, optional
        Weight across the layers, relative to that along them. 1 is isotropic.
    weights : :obj:`float` or :obj:`numpy.ndarray`, optional
        Local weight of both squared derivatives, for example 0 on a fault.
    kind : :obj:`str`, optional
        Stencil: ``"staggered"``, ``"forward"`` or ``"centered"``. See Notes.
    sampling : :obj:`float` or :obj:`tuple`, optional
        Sampling step, or one for each axis in the order of ``dims``.
    zaxis : :obj:`int`, optional
        The time or depth axis. The other one is x.
    engine : :obj:`str`, optional
        ``"numba"`` for threaded kernels, or ``"numpy"`` for plain array code. Input that is not a
        NumPy array always takes the latter.
    dtype : :obj:`str`, optional
        Type of the output. Complex input gives complex output of the same precision.
    name : :obj:`str`, optional
        Name of the operator, for :func:`pylops.utils.describe.describe`.

    See Also
    --------
    AnisoGradient3D : The same for a volume.

    Notes
    -----
    With tilt :math:`\theta_i` and weight :math:`w_i`, the operator gives at each sample

    .. math::
        (\mathbf{D}\mathbf{m})_i = \sqrt{w_i}
        \begin{bmatrix} 1 & 0 \\ 0 & \sqrt{\epsilon_i} \end{bmatrix}
        \begin{bmatrix} \cos\theta_i & \sin\theta_i \\ -\sin\theta_i & \cos\theta_i \end{bmatrix}
        \begin{bmatrix} (\nabla_x \mathbf{m})_i \\ (\nabla_z \mathbf{m})_i \end{bmatrix}

    The ``"staggered"`` stencil takes both derivatives at the centre of a cell of 2 x 2 samples,
    which makes it the most accurate on dipping events. Index :math:`i` of the coefficients and of
    the output is the cell between samples :math:`i` and :math:`i + 1`, and the last index of each
    axis holds zero. It does not see a checkerboard. The ``"forward"`` and ``"centered"`` stencils
    are the usual differences, and turn one-sided at the edges.

    No stencil reaches outside the array, so all three are exact for a linear function up to the
    edges. The derivative along an axis of length one is zero.

    Examples
    --------
    >>> import numpy as np
    >>> from pylops_aniso import AnisoGradient2D
    >>> x, z = np.mgrid[:4, :5]
    >>> along, across = AnisoGradient2D((4, 5), np.arctan(0.5)) @ (z - 0.5 * x)
    >>> np.allclose(along, 0)
    True
    """

    def __init__(
        self,
        dims: Sequence[int],
        tilt: ArrayLike,
        epsilon: ArrayLike = 0.01,
        *,
        weights: ArrayLike | None = None,
        kind: str = "staggered",
        sampling: float | Sequence[float] = 1.0,
        zaxis: int = -1,
        engine: str = "numba",
        dtype: DTypeLike = "float64",
        name: str = "A",
    ) -> None:
        dims = check_dims("dims", dims, (2,))
        angles = [check_angle("tilt", tilt, dims)]
        ratios = [check_weights("epsilon", epsilon, dims)]
        super().__init__(dims, angles, ratios, weights, kind, sampling, zaxis, engine, dtype, name)


class AnisoGradient3D(_AnisoGradient):
    r"""Derivatives along and across the layers of a volume.

    The output has shape ``(3, *dims)``: the derivatives along x' and y', which lie in the layers,
    then the one across them, z', each scaled by the root of its weight.

    Parameters
    ----------
    dims : :obj:`tuple`
        Number of samples along each of the three axes.
    strike : :obj:`float` or :obj:`numpy.ndarray`
        Azimuth of x', from x towards y. Angles are in radians, and measured in the units of
        ``sampling``. An array has shape ``dims``, as do those below.
    tilt : :obj:`float` or :obj:`numpy.ndarray`
        Angle of x' below the horizontal.
    dip : :obj:`float` or :obj:`numpy.ndarray`
        Rotation of y' about x', downward from the horizontal.
    delta : :obj:`float` or :obj:`numpy.ndarray`, optional
        Weight along y', relative to that along x'. 1 smooths evenly within the layers, and less
        favours linear features along x', such as channels.
    epsilon : :obj:`float` or :obj:`numpy.ndarray`, optional
        Weight across the layers, relative to that along x'.
    weights : :obj:`float` or :obj:`numpy.ndarray`, optional
        Local weight of all three squared derivatives, for example 0 on a fault.
    kind : :obj:`str`, optional
        Stencil: ``"staggered"``, ``"forward"`` or ``"centered"``, as in :class:`AnisoGradient2D`.
    sampling : :obj:`float` or :obj:`tuple`, optional
        Sampling step, or one for each axis in the order of ``dims``.
    zaxis : :obj:`int`, optional
        The time or depth axis. The others, in order, are x and y.
    engine : :obj:`str`, optional
        ``"numba"`` for threaded kernels, or ``"numpy"`` for plain array code. Input that is not a
        NumPy array always takes the latter.
    dtype : :obj:`str`, optional
        Type of the output. Complex input gives complex output of the same precision.
    name : :obj:`str`, optional
        Name of the operator, for :func:`pylops.utils.describe.describe`.

    See Also
    --------
    AnisoGradient2D : The same for a section.

    Notes
    -----
    With strike :math:`\phi`, tilt :math:`\theta`, dip :math:`\psi` and weight :math:`w`, the
    operator gives at each sample

    .. math::
        (\mathbf{D}\mathbf{m})_i = \sqrt{w_i}\,
        \operatorname{diag}(1, \sqrt{\delta_i}, \sqrt{\epsilon_i})\,
        \mathbf{R}_x(\psi_i) \mathbf{R}_y(\theta_i) \mathbf{R}_z(\phi_i) (\nabla \mathbf{m})_i

    where

    .. math::
        \mathbf{R}_x = \begin{bmatrix}
            1 & 0 & 0 \\ 0 & \cos\psi & \sin\psi \\ 0 & -\sin\psi & \cos\psi \end{bmatrix}, \quad
        \mathbf{R}_y = \begin{bmatrix}
            \cos\theta & 0 & \sin\theta \\ 0 & 1 & 0 \\ -\sin\theta & 0 & \cos\theta
        \end{bmatrix}, \quad
        \mathbf{R}_z = \begin{bmatrix}
            \cos\phi & \sin\phi & 0 \\ -\sin\phi & \cos\phi & 0 \\ 0 & 0 & 1 \end{bmatrix}
    """

    def __init__(
        self,
        dims: Sequence[int],
        strike: ArrayLike,
        tilt: ArrayLike,
        dip: ArrayLike,
        delta: ArrayLike = 0.1,
        epsilon: ArrayLike = 0.0,
        *,
        weights: ArrayLike | None = None,
        kind: str = "staggered",
        sampling: float | Sequence[float] = 1.0,
        zaxis: int = -1,
        engine: str = "numba",
        dtype: DTypeLike = "float64",
        name: str = "A",
    ) -> None:
        dims = check_dims("dims", dims, (3,))
        angles = [
            check_angle("strike", strike, dims, 2 * math.pi),
            check_angle("tilt", tilt, dims),
            check_angle("dip", dip, dims),
        ]
        ratios = [check_weights("delta", delta, dims), check_weights("epsilon", epsilon, dims)]
        super().__init__(dims, angles, ratios, weights, kind, sampling, zaxis, engine, dtype, name)
