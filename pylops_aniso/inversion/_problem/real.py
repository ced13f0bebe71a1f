"""Any operator or matrix of the user's, as an operator from real models to real data."""

from typing import Any

import numpy as np
import pylops
import scipy.sparse

from ..._core.devices import is_foreign, on_device, to_host
from ..._core.typing import Array, Shape

# The imaginary share of the energy that an operator may return for real data. Shifts and filters by
# FFT leave some at the Nyquist frequency.
_STRAY = 0.05
_ROUNDING = 1e-10  # the imaginary share of the energy below which complex data count as real


def as_operator(Op: Any, y: Any = None, name: str = "Op") -> Any:
    """Wrap a matrix as an operator, or check that ``Op`` has ``matvec`` and ``rmatvec``.

    The result takes NumPy's arrays, and gives ``Op`` the kind of array that ``y`` is.
    """
    Op = to_host(Op)
    if scipy.sparse.issparse(Op) or (isinstance(Op, np.ndarray) and Op.ndim == 2):
        matrix = scipy.sparse.csr_array(Op) if scipy.sparse.issparse(Op) else np.asarray(Op)
        if matrix.dtype.kind not in "biufc":
            raise TypeError(f"{name} must hold numbers, not {matrix.dtype}")
        transposed = matrix.T
        return pylops.FunctionOperator(
            lambda x: matrix @ x,
            lambda y: (transposed @ y.conj()).conj(),
            *matrix.shape,
            dtype=np.result_type(matrix.dtype, np.float32),
        )
    if not all(hasattr(Op, name) for name in ("shape", "matvec", "rmatvec")):
        raise TypeError(f"{name} must be a linear operator or a matrix, not {type(Op).__name__}")
    if not is_foreign(y):
        return Op
    products = on_device(Op.matvec, y), on_device(Op.rmatvec, y)
    bridged = pylops.FunctionOperator(*products, *Op.shape, dtype=getattr(Op, "dtype", None))
    bridged.dims = getattr(Op, "dims", Op.shape[1:])
    bridged.dimsd = getattr(Op, "dimsd", Op.shape[:1])
    return bridged


def _imaginary_share(values: Array) -> float:
    """Return the share of the energy of complex values that is in their imaginary part."""
    peak = float(np.abs(values).max(initial=0))
    if not 0 < peak < np.inf:
        return 0.0
    return float(np.sum((values.imag / peak) ** 2) / np.sum(np.abs(values / peak) ** 2))


class RealView:
    """A view of ``Op`` with real data. Complex data become pairs along their last axis.

    Attributes
    ----------
    is_paired : :obj:`bool`
        Whether the data are complex.
    """

    def __init__(self, Op: Any, y: Array, dimsd: Shape) -> None:
        self.Op = Op
        self.is_paired = y.dtype.kind == "c" and not _imaginary_share(y) <= _ROUNDING
        self._is_complex = y.dtype.kind == "c" or np.dtype(getattr(Op, "dtype", None)).kind == "c"
        self._is_complex_y, self._is_first = y.dtype.kind == "c", True
        self.dimsd = (*dimsd[:-1], (1 + self.is_paired) * dimsd[-1])

    def real(self, data: Array) -> Array:
        """Flatten data to real numbers. Complex data alternate real and imaginary parts."""
        data = np.ravel(data)
        if not self.is_paired:
            return data.real
        return np.stack([data.real, data.imag], axis=-1).ravel()

    def matvec(self, x: Array) -> Array:
        """Apply the operator. The first call checks that it is real or complex as the data are."""
        data = np.asarray(self.Op.matvec(x))
        if self._is_first:  # the first model is random, so any imaginary part shows
            share = _imaginary_share(data) if data.dtype.kind == "c" else 0.0
            if not self._is_complex_y and share > _STRAY:
                raise TypeError("Op must be real for real data, but it returns complex values")
            if self.is_paired and share <= _ROUNDING and data.any():
                raise TypeError("y is complex, but Op returns real values: pass y.real")
        self._is_first = False
        return self.real(data)

    def rmatvec(self, y: Array) -> Array:
        if self._is_complex:
            y = y[::2] + 1j * y[1::2] if self.is_paired else y + 0j
        return np.asarray(self.Op.rmatvec(y)).real
