"""The local orientation of the layers, and its conversions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.ndimage import gaussian_filter1d

from .._core.banded import linear
from .._core.checks import (
    check_angle,
    check_axis,
    check_dims,
    check_image,
    check_real,
    check_weights,
)
from .._core.stored import Stamped
from .._core.threads import blockwise
from .._core.typing import Array, Shape
from ..operators import AnisoGradient2D, AnisoGradient3D, fill, rotation
from .bounds import ANGLES


def _check_vectors(name: str, value: ArrayLike, missing: int) -> Array:
    """Check for a vector field with ``missing`` fewer components than the image has axes."""
    array = check_real(name, value)
    if array.ndim not in (3, 4) or len(array) != array.ndim - 1 - missing:
        shapes = f"({2 - missing}, n0, n1) or ({3 - missing}, n0, n1, n2)"
        raise ValueError(f"{name} must have shape {shapes}, not {array.shape}")
    check_dims(name, array.shape[1:])
    return array


def _unit(*vector: Array) -> list[Array]:
    """Scale vectors to length one, and refuse a zero vector."""
    length = reduce(np.hypot, vector)
    if not length.all():
        raise ValueError("normal must not be zero at any sample")
    return [component / length for component in vector]


def _is_unit(*vector: Array) -> bool:
    """Whether all vectors have length one, to within rounding."""
    with np.errstate(over="ignore"):
        error = np.abs(sum(c * c for c in vector) - 1).max()
    return bool(error < 100 * np.finfo(vector[0].dtype).eps)


def _downward(*normal: Array) -> list[Array]:
    """Flip the normals that point up."""
    return [np.where(normal[-1] < 0, -component, component) for component in normal]


def _slopes(*normal: Array) -> list[Array]:
    """Convert normals to slopes, which stay finite for a vertical layer."""
    *lateral, z = _downward(*normal)
    return [-component / np.maximum(z, np.finfo(z.dtype).eps) for component in lateral]


def _tilt_and_dip(*normal: Array) -> list[Array]:
    """Convert normals to the tilt t and, in 3D, the dip d at zero strike.

    The normal is then ``(-cos d sin t, -sin d, cos d cos t)``.
    """
    x, *y, z = _downward(*normal)
    tilt = np.arctan2(-x, np.abs(z))
    turned = tilt <= -math.pi / 2  # a vertical layer takes the other of its two normals
    dips = [np.arctan2(np.where(turned, c, -c), np.hypot(x, z)) for c in y]
    return [np.where(angle <= -math.pi / 2, -angle, angle) for angle in (tilt, *dips)]


class Orientation(Stamped):
    r"""The local orientation of the layers in a section or a volume.

    It keeps the arrays that it was built from, without copying them, and computes the others on
    each access. Cut it with slices, as you cut the image. All arrays have the shape and the axis
    order of the image. z points down, and distances are counted in samples.

    Parameters
    ----------
    tilt : :obj:`numpy.ndarray`
        Angle of the layers in radians, as a 2D or 3D array. It is positive where an event gets
        later as x grows or, in 3D, along the strike.
    strike, dip : :obj:`float` or :obj:`numpy.ndarray`, optional
        In 3D, the other two angles of :class:`AnisoGradient3D`. Both default to zero.
    coherence : :obj:`float` or :obj:`numpy.ndarray`, optional
        How well the orientation is defined, from 0 to 1. Defaults to 1.
    zaxis : :obj:`int`, optional
        The time or depth axis. The others, in order, are x and y.

    Attributes
    ----------
    dims : :obj:`tuple`
        Shape of the image.
    ndim : :obj:`int`
        Its number of axes.
    zaxis : :obj:`int`
        Its vertical axis.
    dtype : :obj:`numpy.dtype`
        Type of the arrays.

    Notes
    -----
    The normal :math:`\mathbf{n}` is the last row of the rotation matrix of
    :class:`AnisoGradient2D` or :class:`AnisoGradient3D`, and the slopes are
    :math:`(-n_x / n_z, -n_y / n_z)`. In 2D the slope is the tangent of the tilt.

    A plane does not fix the strike, since any direction within it will do. From a normal or from
    slopes the strike is zero, which makes the tilt the apparent dip along x. For the same reason,
    compare two 3D orientations by their normals or slopes, never by single angles.

    Examples
    --------
    >>> import numpy as np
    >>> from pylops_aniso import Orientation
    >>> Orientation.from_slopes(np.ones((30, 40)))
    Orientation(dims=(30, 40), zaxis=1, steepness 45.0 to 45.0 degrees)
    """

    __iter__ = None  # it takes slices, but is no sequence

    # Either the angles or the normal is stored.
    _angles: list[Array] | None
    _normal: Array

    def __init__(
        self,
        tilt: ArrayLike,
        *,
        strike: ArrayLike | None = None,
        dip: ArrayLike | None = None,
        coherence: ArrayLike | None = None,
        zaxis: int = -1,
    ) -> None:
        tilt = check_image("tilt", tilt)
        angles = [check_angle("tilt", tilt, tilt.shape)]
        if tilt.ndim == 3:
            strike = check_angle("strike", 0 if strike is None else strike, tilt.shape, 2 * math.pi)
            dip = check_angle("dip", 0 if dip is None else dip, tilt.shape)
            angles = [angle.astype(tilt.dtype, copy=False) for angle in (strike, tilt, dip)]
        elif strike is not None or dip is not None:
            raise ValueError("strike and dip need a 3D tilt: a section has a tilt only")
        self._angles = angles
        self._describe(tilt, coherence, zaxis)

    def _describe(self, sample: Array, coherence: ArrayLike | None, zaxis: int) -> None:
        """Take the shape and the dtype from the field ``sample``, and check the other arguments."""
        self.dims: Shape = sample.shape
        self.ndim: int = sample.ndim
        self.dtype: np.dtype[Any] = sample.dtype
        self.zaxis = check_axis("zaxis", zaxis, self.ndim)
        values = check_weights("coherence", 1 if coherence is None else coherence, self.dims)
        if values.max() > 1 + 1e-5:
            raise ValueError(f"coherence must not exceed 1, but reaches {values.max():g}")
        self._coherence = values.astype(self.dtype, copy=False)

    @classmethod
    def from_normal(
        cls, normal: ArrayLike, zaxis: int = -1, *, coherence: ArrayLike | None = None
    ) -> Self:
        """Build an orientation from the layers' normals.

        Parameters
        ----------
        normal : :obj:`numpy.ndarray`
            Shape ``(ndim, *dims)``, with components (x, z) or (x, y, z) whatever ``zaxis`` is.
            Their length and sign are free. Floats of unit length are not copied.
        zaxis, coherence : optional
            As for the class.

        Returns
        -------
        :class:`Orientation`
        """
        normal = _check_vectors("normal", normal, 0)
        if not all(blockwise(_is_unit, *normal)):
            normal = fill(np.empty(normal.shape, normal.dtype), _unit, *normal)
        self = cls.__new__(cls)
        self._angles, self._normal = None, normal
        self._describe(normal[0], coherence, zaxis)
        return self

    @classmethod
    def from_slopes(
        cls, slopes: ArrayLike, zaxis: int = -1, *, coherence: ArrayLike | None = None
    ) -> Self:
        """Build an orientation from slopes in samples per trace.

        Parameters
        ----------
        slopes : :obj:`numpy.ndarray`
            Shape ``(ndim - 1, *dims)``, or just ``dims`` in 2D. The slopes along x and y are
            positive where an event gets later, as PyLops' ``pwd_slope_estimate`` has them. Those
            of its ``slope_estimate`` have the opposite sign.
        zaxis, coherence : optional
            As for the class.

        Returns
        -------
        :class:`Orientation`
        """
        slopes = check_real("slopes", slopes)
        slopes = _check_vectors("slopes", slopes[None] if slopes.ndim == 2 else slopes, 1)
        normal = np.empty((len(slopes) + 1, *slopes.shape[1:]), slopes.dtype)
        fill(normal, lambda *s: _unit(*(-c for c in s), np.ones_like(s[0])), *slopes)
        return cls.from_normal(normal, zaxis, coherence=coherence)

    def _empty(self, components: int) -> Array:
        return np.empty((components, *self.dims), self.dtype)

    def _map_normal(self, function: Callable[..., list[Array]], components: int) -> Array:
        """Evaluate a pointwise function of the normal, whether angles or normals are stored."""
        out = self._empty(components)
        if self._angles is None:
            return fill(out, function, *self._normal)
        return fill(out, lambda *angles: function(*rotation(angles)[-1]), *self._angles)

    def _field(self, value: Array) -> Array:
        """Broadcast a scalar to the image's shape. An array is returned as it is."""
        return value if value.ndim else np.broadcast_to(value, self.dims)

    @property
    def tilt(self) -> Array:
        """Angle of x' below the horizontal, in radians."""
        return rotation_angles(self)[self.ndim - 2]

    @property
    def strike(self) -> Array | None:
        """Azimuth of x' from x towards y, in radians. None in 2D."""
        if self.ndim == 2:
            return None
        return self._field(self._angles[0] if self._angles else np.zeros((), self.dtype))

    @property
    def dip(self) -> Array | None:
        """Rotation of y' about x', in radians. None in 2D."""
        return None if self.ndim == 2 else self._field(rotation_angles(self)[2])

    @property
    def normal(self) -> Array:
        """Unit normal of shape ``(ndim, *dims)``, with components (x, [y,] z) and z >= 0."""
        if self._angles is not None or self._normal[-1].min() < 0:
            return self._map_normal(_downward, self.ndim)
        return self._normal

    @property
    def slopes(self) -> Array:
        """Slopes along x and y in samples per trace, of shape ``(ndim - 1, *dims)``.

        They stay finite: a vertical layer has the reciprocal of the machine precision.
        """
        return self._map_normal(_slopes, self.ndim - 1)

    @property
    def coherence(self) -> Array:
        """How well the orientation is defined, from 0 to 1."""
        return self._field(self._coherence)

    def gradient(
        self,
        epsilon: ArrayLike | None = None,
        *,
        delta: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        kind: str = "staggered",
        engine: str = "numba",
        dtype: DTypeLike | None = None,
        name: str = "A",
    ) -> AnisoGradient2D | AnisoGradient3D:
        """The derivatives along and across these layers, as an operator.

        Parameters
        ----------
        epsilon : :obj:`float` or :obj:`numpy.ndarray`, optional
            Weight across the layers. Defaults to that of the operator.
        delta : :obj:`float` or :obj:`numpy.ndarray`, optional
            In 3D, the weight along y'. Defaults to that of the operator, or to 1 for an
            orientation from a normal or slopes, whose strike means nothing.
        weights, kind, engine, name : optional
            As for the operator.
        dtype : :obj:`str`, optional
            Type of the operator. Defaults to that of the orientation.

        Returns
        -------
        :class:`AnisoGradient2D` or :class:`AnisoGradient3D`
        """
        if self.ndim == 2 and delta is not None:
            raise ValueError("delta needs a 3D orientation: a section has no y' direction")
        if self.ndim == 3 and delta is None and self._angles is None:
            delta = 1.0
        given = {"epsilon": epsilon, "delta": delta, "weights": weights}
        options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        options |= {"kind": kind, "zaxis": self.zaxis, "engine": engine, "name": name}
        operator = AnisoGradient2D if self.ndim == 2 else AnisoGradient3D
        options["dtype"] = self.dtype if dtype is None else dtype
        return operator(self.dims, *rotation_angles(self), **options)

    def __getitem__(self, window: slice | tuple[slice, ...]) -> Orientation:
        """The orientation of ``image[window]``, for slices. Steps rescale or mirror the slopes."""
        window = window if isinstance(window, tuple) else (window,)
        if len(window) > self.ndim or not all(isinstance(side, slice) for side in window):
            raise TypeError(f"an Orientation is cut by up to {self.ndim} slices, not {window!r}")
        window += (slice(None),) * (self.ndim - len(window))
        coherence, steps = self.coherence[window], [side.step or 1 for side in window]
        check_dims("the window", coherence.shape)
        if set(steps) != {1}:
            return self._stretched(self.normal[:, *window], steps, coherence)
        index: Any = (..., *window)
        return mapped_fields(self, lambda field: field[index], coherence)

    def resample(self, dims: Shape) -> Orientation:
        """The same layers on a grid of another size, with their slopes in its samples.

        Parameters
        ----------
        dims : :obj:`tuple`
            The new shape. The two grids cover one area, and their samples are the centres of its
            cells. Cut a window first, as in ``orientation[100:300, :200]``, for a part of it.

        Returns
        -------
        :class:`Orientation`
        """
        dims = check_dims("dims", dims, (self.ndim,))
        steps = [n / m for n, m in zip(self.dims, dims, strict=True)]
        # Normals are averaged with z down, which serves all but layers that pass the vertical.
        fields = [*self.normal, self.coherence]
        for axis, (step, n, m) in enumerate(zip(steps, self.dims, dims, strict=True)):
            if step > 1:
                sigma = (step - 1) / 2
                fields = [gaussian_filter1d(f, sigma, axis, mode="nearest") for f in fields]
            fields = [linear(n, m).apply(np.ascontiguousarray(f), axis) for f in fields]
        fields[-2] = np.maximum(fields[-2], np.finfo(self.dtype).eps)
        return self._stretched(np.array(fields[:-1]), steps, np.clip(fields[-1], 0, 1))

    def _stretched(self, normal: Array, steps: Sequence[float], coherence: Array) -> Orientation:
        """Build the orientation of ``normal`` on a grid with samples ``steps`` of ours apart."""
        lateral = [step for axis, step in enumerate(steps) if axis != self.zaxis]
        factors = np.array([*lateral, steps[self.zaxis]], self.dtype).reshape(-1, *[1] * self.ndim)
        return Orientation.from_normal(normal * factors, self.zaxis, coherence=coherence)

    def __repr__(self) -> str:
        def cosines(*blocks: Array) -> list[float]:
            z = np.abs(rotation(blocks)[-1][-1] if self._angles else blocks[0])
            return [float(z.max()), float(z.min())]

        fields = map(self._field, self._angles) if self._angles else [self._normal[-1]]
        extremes = np.degrees(np.arccos(np.minimum(blockwise(cosines, *fields), 1)))
        steepness = f"steepness {extremes.min():.1f} to {extremes.max():.1f} degrees"
        return f"Orientation(dims={self.dims}, zaxis={self.zaxis}, {steepness})"


def from_angles(
    angles: Array | list[Array], coherence: Array | None = None, zaxis: int = -1
) -> Orientation:
    """Build an orientation from ``(tilt,)`` or ``(strike, tilt, dip)``."""
    named = dict(zip(ANGLES[angles[0].ndim], angles, strict=True))
    return Orientation(**named, coherence=coherence, zaxis=zaxis)


def given_angles(orientation: Orientation) -> list[Array] | None:
    """Return the angles that an orientation was built from, or None if it came from normals."""
    angles = orientation._angles
    return None if angles is None else [orientation._field(angle) for angle in angles]


def unchecked(normal: Array, coherence: Array, zaxis: int) -> Orientation:
    """Wrap unit normals as an orientation without reading them, as for a volume on disk."""
    self = Orientation.__new__(Orientation)
    self._angles, self._normal = None, normal
    self._describe(normal[0], None, zaxis)
    self._coherence = coherence
    return self


def mapped_fields(
    orientation: Orientation, function: Callable[[Array], Array], coherence: Array | None = None
) -> Orientation:
    """Build an orientation from ``function`` of each stored array, for example from a cut of it.

    The old coherence is not carried over.
    """
    zaxis = orientation.zaxis
    if (angles := given_angles(orientation)) is None:
        return Orientation.from_normal(function(orientation._normal), zaxis, coherence=coherence)
    return from_angles(list(map(function, angles)), coherence, zaxis)


def rotation_angles(orientation: Orientation) -> list[Array]:
    """Return ``[tilt]`` or ``[strike, tilt, dip]``, each a field or a scalar."""
    if orientation._angles is not None:
        return orientation._angles
    strike = [np.zeros((), orientation.dtype)] * (orientation.ndim - 2)
    angles = orientation._empty(orientation.ndim - 1)
    return [*strike, *fill(angles, _tilt_and_dip, *orientation._normal)]
