"""The Riesz transform: a derivative's phase without its gain at high wavenumbers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike
from pylops.utils.backend import get_array_module

from .._core.checks import check_axis, check_dims, check_dtype
from .._core.grid import Grid
from .._core.threads import blockwise, pointwise
from .._core.typing import Array, Shape
from ._real import RealOperator

# The fewest zeros that pad an axis, to keep opposite edges apart. A shorter axis is doubled.
_PAD = 32


def _wavenumbers(shape: Shape, dtype: DTypeLike) -> tuple[list[int], list[Array], list[Array]]:
    """Return, for each axis, the padded length, the squared wavenumbers and the multiplier ``i k``.

    The last axis has only the half of the spectrum that a real FFT keeps.
    """
    padded = [scipy.fft.next_fast_len(n + min(n - 1, _PAD), real=True) for n in shape]
    ks = [scipy.fft.fftfreq(n).astype(dtype) for n in padded]
    ks[-1] = ks[-1][: padded[-1] // 2 + 1]
    # A real, odd filter is zero at the Nyquist wavenumber.
    odd = (np.where(2 * np.arange(len(k)) == n, 0, k) for k, n in zip(ks, padded, strict=True))
    return padded, [k**2 for k in ks], [1j * k for k in odd]


def riesz(grid: Grid, x: Array, axes: Sequence[int] | None = None) -> Array:
    """The Riesz derivatives of ``x`` along ``axes``, all by default, stacked on a first axis."""
    axes = range(grid.ndim) if axes is None else axes
    padded, squares, slopes = _wavenumbers(grid.shape, grid.dtype)
    local, local_slopes = range(1, grid.ndim), np.ix_(*slopes[1:])
    column_squares = np.ravel(sum(np.ix_(*squares[1:])))
    crop = (slice(None), *map(slice, grid.shape[1:]))

    def filter_lines(gain: Array | float, lines: Array, others: Array) -> None:
        """Multiply lines along x by ``gain / |k|``. ``others`` is the rest of ``|k|^2``."""
        norm = np.sqrt(others[:, None] + squares[0])
        norm[norm == 0] = np.inf
        spectra = scipy.fft.fft(lines, padded[0])
        spectra *= gain * (1 / norm)
        lines[...] = scipy.fft.ifft(spectra, overwrite_x=True)[:, : grid.shape[0]]

    def filter_x(gain: Array | float, block: Array, columns: slice) -> None:
        blockwise(partial(filter_lines, gain), block.T, column_squares[columns])

    def synthesise(gain: Array | float, target: Array, block: Array) -> None:
        target[...] = scipy.fft.irfftn(block * gain, padded[1:], local, overwrite_x=True)[crop]

    out = grid.empty(len(axes))
    spectrum = np.empty((len(x), *map(len, squares[1:])), np.result_type(grid.dtype, np.complex64))
    pointwise(lambda block: scipy.fft.rfftn(block, padded[1:], local), x, out=spectrum)
    if 0 in axes:
        filtered = spectrum.copy()
        grid.across(partial(filter_x, slopes[0]), filtered)
        blockwise(partial(synthesise, 1.0), out[axes.index(0)], filtered)
    if any(axes):  # the other axes share the division by |k|
        grid.across(partial(filter_x, 1.0), spectrum)
    for axis, target in zip(axes, out, strict=True):
        if axis:
            blockwise(partial(synthesise, local_slopes[axis - 1]), target, spectrum)
    return out


def plain_riesz(x: Array, axis: int) -> Array:
    """The Riesz derivative along one axis, in the array module of ``x``."""
    ncp = get_array_module(x)
    (padded, *lines), axes = _wavenumbers(x.shape, x.dtype), tuple(range(x.ndim))
    square, slope = ([ncp.asarray(k) for k in np.ix_(*ks)] for ks in lines)
    norm = ncp.sqrt(sum(square))
    spectrum = ncp.fft.rfftn(x, padded, axes) * slope[axis] / ncp.where(norm == 0, 1, norm)
    derivative: Array = ncp.fft.irfftn(spectrum, padded, axes)[tuple(map(slice, x.shape))]
    return derivative


class RieszDerivative(RealOperator):
    r"""Riesz transform along one axis of a 2D or 3D array.

    It shifts the phase as a derivative does, and the ratios between its components are those of
    the gradient, but it does not amplify high wavenumbers. That makes it a stable way to read the
    orientation of a noisy image.

    Parameters
    ----------
    dims : :obj:`tuple`
        Number of samples along each axis.
    axis : :obj:`int`, optional
        Axis of the derivative.
    dtype : :obj:`str`, optional
        Type of the output. Complex input gives complex output of the same precision.
    name : :obj:`str`, optional
        Name of the operator, for :func:`pylops.utils.describe.describe`.

    Notes
    -----
    With :math:`\mathbf{F}` the Fourier transform over all axes and :math:`\mathbf{P}` a padding
    with zeros, the derivative along axis :math:`a` is

    .. math::
        \mathbf{R}_a = \mathbf{P}^T \mathbf{F}^{-1}
        \operatorname{diag}\left(\frac{i k_a}{|\mathbf{k}|}\right) \mathbf{F} \mathbf{P}

    The multiplier is odd, so the adjoint is :math:`-\mathbf{R}_a`. The padding keeps opposite
    edges at least 32 samples apart, or the whole length of a shorter axis. It also makes the
    array's border an edge: remove the mean of an image that is far from zero there.
    """

    def __init__(
        self, dims: Sequence[int], axis: int = -1, *, dtype: DTypeLike = "float64", name: str = "R"
    ) -> None:
        dims = check_dims("dims", dims)
        self.axis = check_axis("axis", axis, len(dims))
        super().__init__(dtype=check_dtype(dtype), dims=dims, dimsd=dims, name=name)

    def _forward(self, x: Array) -> Array:
        if get_array_module(x) is not np:
            return plain_riesz(x, self.axis)
        return riesz(Grid(self.dims, x.dtype), x, [self.axis]).reshape(self.dims)

    def _backward(self, x: Array) -> Array:
        return -self._forward(x)
