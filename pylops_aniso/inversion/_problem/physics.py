"""The user's nonlinear forward model, and its Jacobian."""

import math
from typing import Any

import numpy as np

from ..._core.devices import Function, on_device
from ..._core.typing import Array
from ..._layout import Layout
from ..._solves import AdjointError, Forward, Limits
from .real import RealView, as_operator

# The changes of the data that the finite differences make, as shares of the residual, and the
# relative error that the Jacobian may have against them.
_STEPS, _MISS = (1e-2, 1e-3), 0.2


class Physics:
    """A user's nonlinear ``function`` and its ``jacobian``.

    Models are on the grid, and in the user's units. After `bind`, a `Forward` applies the Jacobian
    at the latest model and counts all calls. The user's functions get the kind of array that ``y``
    is.

    Attributes
    ----------
    start : :obj:`numpy.ndarray`
        The first model. Until `first` has run, it is the user's own argument, which may be None.
    """

    def __init__(self, function: Function, jacobian: Function, start: Any, y: Any) -> None:
        self._function, self._jacobian = on_device(function, y), on_device(jacobian, y)
        self.start, self._kind = start, y

    def first(self, layout: Layout, start: Array, y: Array) -> Any:
        """Run the forward model at the ``start``, and return the Jacobian.

        Its data need not be finite where the observed ones, ``y``, are absent.
        """
        self._layout, self.start, self._count = layout, start, y.size
        self._first, absent = self._call(start), np.ma.getmaskarray(np.ma.masked_invalid(y))
        if not np.all(np.isfinite(self._first).ravel() | absent.ravel()):
            raise ValueError("forward gives NaN or infinite data at the first model")
        return self._operator(start)

    def _call(self, model: Array) -> Array:
        """Run the user's function on a copy of a model, and check its number of data."""
        data = np.array(self._function(self._layout.give(model).copy()))
        if data.dtype.kind not in "biufc" or data.size != self._count:
            raise ValueError(
                f"forward must return {self._count} numbers, as y has, not {data.dtype} of shape "
                f"{data.shape}"
            )
        return data

    def _operator(self, model: Array) -> Any:
        """Build the user's Jacobian at a model, and check its shape."""
        Op = as_operator(self._jacobian(self._layout.give(model).copy()), self._kind, "jacobian(m)")
        if tuple(Op.shape) != (shape := (self._count, model.size)):
            raise ValueError(f"jacobian(m) must have shape {shape}, not {tuple(Op.shape)}")
        return Op

    def bind(self, view: RealView, data_layout: Layout, active: Array | None) -> Forward:
        """Make the `Forward` of the first Jacobian, which ``view`` holds."""
        try:
            forward = Forward(view, self._layout, data_layout, False, active=active)
        except AdjointError as error:
            raise ValueError(f"jacobian(m) fails the dot test: {error}") from None
        forward.count_call()
        self._view, self._forward = view, forward
        return forward

    def subtract(self, y: Array, known: Array | None, limits: Limits | None) -> Array:
        """Take in the data, check the Jacobian, and return the residual at the start."""
        self._y, self._known = y, True if known is None else known
        residual = self._residual(self._first)
        del self._first
        self._check(residual, limits)
        return residual

    def _residual(self, data: Array) -> Array:
        """Subtract modelled data from the observed, on the grid and with zeros in the gaps."""
        layout = self._forward.data_layout
        residual = np.where(self._known, self._y - layout.take(self._view.real(data)), 0)
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(residual, layout.grid.dtype)

    def residual(self, model: Array) -> Array:
        """Return ``y - f(model)`` at the known data. The values need not be finite."""
        self._forward.count_call()
        return self._residual(self._call(model))

    def linearize(self, model: Array) -> None:
        """Let the `Forward` apply the Jacobian at this model from now on."""
        self._view.Op = None  # two of them may not fit in memory
        self._view.Op = self._operator(model)

    def _check(self, residual: Array, limits: Limits | None) -> None:
        """Compare the Jacobian with a finite difference, in the direction of steepest descent."""
        forward, start, size = self._forward, self.start, self._forward.data_grid.peak(residual)
        if not size:
            return

        def change(step: Array) -> Array:
            return np.asarray(forward.forward(step) * self._known * (forward.gain / size))

        direction = forward.grid.smooth(forward.adjoint(residual / size), [1.0] * start.ndim)
        direction *= True if forward.active is None else forward.active
        reach = np.linalg.norm(change(direction)) / np.linalg.norm(residual / size)
        wrong = ""
        for share in _STEPS if reach else ():
            trial = start + direction * float(share / reach)
            trial = limits.clip(trial) if limits else trial
            step = trial - start
            if forward.grid.peak(step) <= 1e3 * np.finfo(step.dtype).eps * forward.grid.peak(start):
                continue  # rounding would drown it
            expected, found = change(step), (residual - self.residual(trial)) / size
            if not np.isfinite(found).all():
                continue
            miss = np.linalg.norm(found - expected) / np.linalg.norm(expected)
            if miss <= _MISS:
                return
            ratio = np.vdot(found, expected) / np.vdot(expected, expected)
            wrong = f"they differ by {miss:.0%}, and their ratio is {ratio:.3g}"
        if wrong and math.isfinite(reach):
            raise ValueError(
                f"jacobian(m) fails the finite-difference test against forward: {wrong}. Check its "
                "sign and scale, the order of the model's axes, and any logarithm or inverse"
            )
