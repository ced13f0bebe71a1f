"""A user's operator, scaled to unit gain and applied to arrays on grids."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.banded import Banded, interpolation
from .._core.boxes import box_grid
from .._core.grid import Grid
from .._core.threads import pointwise
from .._core.typing import Array, Box
from .._layout import Layout
from ..noise import Leak
from .traces import trace_matrices

_DOT_TEST = 0.1  # the relative error allowed, since many migrations are only nearly adjoints
_SHIFTED = 5e-3  # the share of their energy by which the data of a convolution may fail to shift
_NEAR = 0.3  # the most that an operator near the identity may change a model of random signs
_EXACT = 1e-5  # the relative difference that is put down to rounding
# The samples from which a model's time lies in our own work, so that a cheap operator is worth two
# calls to recognise.
_LARGE = 1 << 18


class AdjointError(ValueError):
    """The error for an operator that fails the dot test."""


class Forward:
    """``Op`` divided by its RMS gain, known only through ``matvec`` and ``rmatvec``.

    Attributes
    ----------
    gain : :obj:`float`
        The factor that ``Op`` is divided by: the given ``gain``, or else its RMS gain.
    active : :obj:`numpy.ndarray` or None
        The mask of the samples that ``Op`` is given. The others are set to zero.
    calls : :obj:`int`
        The number of products with ``Op`` and its adjoint so far.
    keeps_layout : :obj:`bool`
        Whether the data are laid out like the model.
    picks : :obj:`bool`
        Whether each datum is a multiple of one sample of the model.
    is_near_identity : :obj:`bool`
        Whether the data are nearly the model itself. That needs ``is_whole``, which says that the
        problem is linear and that no datum is absent.
    is_filter : :obj:`bool`
        Whether ``Op`` is a convolution along all axes, so that the data have the model's layers.
    leaks : :obj:`list` of `Leak`
        What the model would add to the data if it went on beyond an end of an axis along which
        ``Op`` is a convolution.
    matrices : :obj:`tuple` or None
        The matrix that ``Op`` applies to every trace, and its transpose, if `find_matrices` has
        found them. They then stand in for ``Op``, and their products count as no calls.
    """

    def __init__(
        self,
        Op: Any,
        model: Layout,
        data: Layout,
        is_whole: bool = True,
        gain: float = 0.0,
        active: Array | None = None,
    ) -> None:
        self._Op, self.layout, self.data_layout, self.active = Op, model, data, active
        self.grid, self.data_grid = model.grid, data.grid
        self.gain, self.calls, self.keeps_layout = 1.0, 0, data is model
        self.matrices: tuple[Banded, Banded] | None = None
        probe = self.grid.signs(1)
        image = self.forward(probe)
        self.gain = self.data_grid.peak(image)
        if self.gain == 0:
            raise ValueError("Op maps a random model to zero, so the data say nothing about it")
        image /= self.gain
        response = self.adjoint(image)
        energy, returned = self.data_grid.dot(image, image), self.grid.dot(probe, response)
        if abs(returned - energy) > _DOT_TEST * energy:
            raise AdjointError(
                "Op.rmatvec is not the adjoint of Op.matvec: the two sides of the dot test have a "
                f"ratio of {returned / energy:.3g}"
            )
        # Picking keeps each sign, and gives each datum a magnitude that no sign changes.
        self.picks = model.properties == 1 and not (
            self.grid.sum(lambda u, z: u * z < 0, response, probe)
            or any(self._sizes_differ(image, seed) for seed in (2, 3))
        )
        rms = math.sqrt(energy / self.grid.size)
        is_single = is_whole and self.keeps_layout and model.properties == 1
        self.is_near_identity = is_single and self.grid.peak(image / rms - probe) < _NEAR
        self.leaks: list[Leak] = []
        axes = range(0 if self.keeps_layout else self.grid.ndim - 1, self.grid.ndim)
        may_convolve = not self.picks and self.grid.shape[-1] == self.data_grid.shape[-1]
        convolved = sum(self._convolves(probe, image, axis) for axis in axes if may_convolve)
        self.is_filter = convolved == self.grid.ndim
        self.gain = gain or self.gain * rms

    def find_matrices(self) -> None:
        """Test whether the operator of a large model does the same to each trace."""
        is_plain = self.keeps_layout and self.layout.properties == 1 and self.active is None
        if is_plain and self.grid.size >= _LARGE and not (self.picks or self.is_near_identity):
            self.matrices = trace_matrices(self.grid, self.forward)

    def cut(self, box: Box) -> "Forward":
        """Return the operator on a box of whole traces, which needs its `matrices`."""
        part = copy.copy(self)
        part.grid = part.data_grid = box_grid(self.grid, box)
        return part

    def count_call(self) -> None:
        """Count a run of the nonlinear forward model whose Jacobian this operator is."""
        self.calls += 1

    def _convolves(self, probe: Array, image: Array, along: int) -> bool:
        """Test whether the data shift with the model ``along`` an axis, and if so add its `leaks`.

        For a convolution they differ by the response to the sample that came in at one end, and
        to the one that left at the other: by the two tails of its kernel.
        """
        n, grid = self.grid.shape[along], self.data_grid
        axis = along + grid.ndim - self.grid.ndim

        def shifted(grid: Grid, x: Array, axis: int) -> Array:
            if axis or not self.layout.is_distributed:  # round, so a periodic filter has no leak
                return np.roll(x, 1, axis)
            matrices: list[Banded | None] = [None] * grid.ndim
            matrices[axis] = interpolation(n, np.maximum(np.arange(n) - 1.0, 0))
            return grid.filter(x, *matrices)

        change = self.forward(shifted(self.grid, probe, along)) - shifted(grid, image, axis)
        tails, third = grid.profile(np.square(change), axis), n // 3
        tails /= grid.dot(image, image) / n
        if not third or tails[third:-third].sum() > _SHIFTED * third:
            return False
        tails = np.maximum(tails - tails[third:-third].mean(), 0)
        for order in slice(None), slice(None, None, -1):
            # The first datum has no neighbour to follow, and the last lacks half the kernel.
            tail, shares = tails[order][:third] if order.step else tails[1:third], np.zeros(n)
            shares[order][: len(tail)] = np.cumsum(tail[::-1])[::-1]
            if shares.max() > _SHIFTED:
                self.leaks.append(Leak(axis, shares))
        return True

    def _sizes_differ(self, image: Array, seed: int) -> bool:
        """Tell whether the data of other random signs differ in magnitude from ``image``."""
        other = self.forward(self.grid.signs(seed))
        sizes = np.abs(image), np.abs(other, out=other)
        return self.data_grid.sum(lambda a, b: np.abs(a - b) > _EXACT * a, *sizes) > 0

    def forward(self, model: Array) -> Array:
        if self.matrices:
            return self.matrices[0].apply(model, model.ndim - 1)
        return self.whole(model if self.active is None else model * self.active)

    def whole(self, model: Array) -> Array:
        """Apply the operator to all samples of a model, whether they are active or not."""
        return self._call(self._Op.matvec, model, self.layout, self.data_layout)

    def adjoint(self, data: Array) -> Array:
        if self.matrices:
            return self.matrices[1].apply(data, data.ndim - 1)
        model = self._call(self._Op.rmatvec, data, self.data_layout, self.layout)
        return model if self.active is None else np.multiply(model, self.active, out=model)

    def _call(self, method: Callable[[Any], Any], x: Array, source: Layout, to: Layout) -> Array:
        """Apply ``matvec`` or ``rmatvec`` to an array on a grid, and check the result."""
        # A copy goes in and a copy comes out: operators may keep, change or return their input.
        self.calls += 1
        y = to.take(method(source.flat(x.copy())))
        if y.dtype.kind == "c":
            raise TypeError("under MPI, Op must be real, but it returned complex values")
        y = pointwise(lambda v: v / self.gain, y, out=to.grid.empty())
        if to.grid.sum(lambda v: ~np.isfinite(v), y):
            raise ValueError(f"Op.{method.__name__} returned NaN or infinite values")
        return y
