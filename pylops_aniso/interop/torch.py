"""PyTorch: a differentiable function as a forward model, and a prior as a penalty."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pylops
import torch
from numpy.typing import ArrayLike
from torch.autograd import forward_ad

from .._core.devices import to_host
from .._core.typing import Array
from ..prior import GaussianPrior

__all__ = ["ForwardModel", "penalty"]


class ForwardModel:
    """A function of a tensor as the two functions of :func:`pylops_aniso.nonlinear_inversion`.

    Parameters
    ----------
    function : :obj:`callable`
        From a tensor of the model's shape to one of data, which may be complex. Without
        forward-mode or double-backward derivatives, central differences stand in. Give Deepwave a
        fixed ``max_vel``, or its time step and absorbing layers would change with the model.
    dtype, device : optional
        The dtype and device of the function's input. The precision defaults to the model's.
    """

    def __init__(
        self, function: Callable[[Any], Any], dtype: Any = None, device: Any = None
    ) -> None:
        self._function, self._dtype, self._device = function, dtype, device
        self._has_forward_mode = True

    def _tensor(self, model: ArrayLike) -> Any:
        return torch.tensor(np.array(to_host(model)), dtype=self._dtype, device=self._device)

    def forward(self, model: ArrayLike) -> Array:
        """The predicted data."""
        with torch.no_grad():
            return np.asarray(to_host(self._function(self._tensor(model))))

    def _tangent(self, at: Any, step: Any) -> Any:
        """Return the function's derivative at the model ``at``, in the direction ``step``.

        Forward mode is tried first, then a double backward pass, and last central differences.
        """
        if self._has_forward_mode:
            with suppress(NotImplementedError), forward_ad.dual_level():
                dual = self._function(forward_ad.make_dual(at, step))
                if (tangent := forward_ad.unpack_dual(dual).tangent) is not None:
                    return tangent
            self._has_forward_mode = False
        with suppress(RuntimeError):
            return torch.autograd.functional.jvp(self._function, at, step, strict=True)[1]
        # A backward pass that leaves the graph, as that of PyLops' TorchOperator does.
        share = torch.finfo(at.dtype).eps ** (1 / 3)
        size = share * (at.abs().max() or 1) / (step.abs().max() or 1)
        with torch.no_grad():
            change = self._function(at + size * step) - self._function(at - size * step)
        return change / (2 * size)

    def jacobian(self, model: ArrayLike) -> pylops.LinearOperator:
        """The derivative of the predicted data. It holds the function's graph at that model."""
        at = self._tensor(model).requires_grad_()
        with torch.enable_grad():
            data = self._function(at)
        if not getattr(data, "requires_grad", False):
            raise TypeError("function must return a tensor that is differentiable in the model")

        def matvec(x: Array) -> Array:
            step = torch.tensor(x.real.copy()).to(at).reshape(at.shape)
            return np.ravel(to_host(self._tangent(at.detach(), step)))

        def rmatvec(y: Array) -> Array:
            weights = torch.tensor(y.copy()).to(data).reshape(data.shape)
            return np.ravel(to_host(torch.autograd.grad(data, at, weights, retain_graph=True)[0]))

        dtype = to_host(data.ravel()[:1]).dtype
        Op = pylops.FunctionOperator(matvec, rmatvec, data.numel(), at.numel(), dtype=dtype)
        Op.dims, Op.dimsd = tuple(at.shape), tuple(data.shape)
        Op.clinear = False
        return Op


class _Product(torch.autograd.Function):  # type: ignore[misc]
    """A symmetric operator times a tensor, with derivatives of any order."""

    @staticmethod
    def forward(x: Any, Op: pylops.LinearOperator) -> Any:
        return torch.tensor(Op.matvec(to_host(x).ravel())).to(x).reshape(x.shape)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, Any], output: Any) -> None:
        context.Op = inputs[1]

    @staticmethod
    def jvp(context: Any, tangent: Any, _: None) -> Any:
        return _Product.apply(tangent, context.Op)

    @staticmethod
    def vmap(info: Any, axes: tuple[int, None], x: Any, Op: Any) -> tuple[Any, int]:
        return torch.stack([_Product.apply(part, Op) for part in x.unbind(axes[0])]), 0

    @staticmethod
    def backward(context: Any, gradient: Any) -> tuple[Any, None]:
        return _Product.apply(gradient, context.Op), None


def penalty(prior: GaussianPrior, model: Any) -> Any:
    """``(m - b)' Q (m - b)`` as a differentiable scalar, to add to a loss.

    It has the prior's own weight beside the squared residuals over the noise's variance.

    Parameters
    ----------
    prior : :class:`pylops_aniso.GaussianPrior`
    model : :obj:`torch.Tensor`
        Of the prior's ``dims``, on any device. Q itself is applied on the CPU.

    Returns
    -------
    :obj:`torch.Tensor`
    """
    if tuple(model.shape) != prior.dims:
        raise ValueError(
            f"model must have the prior's shape {prior.dims}, not {tuple(model.shape)}"
        )
    departure = model - torch.tensor(prior.mean).to(model)
    return (departure * _Product.apply(departure, prior.precision)).sum()
