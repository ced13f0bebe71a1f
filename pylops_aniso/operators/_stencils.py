"""The three gradient stencils and their transposes, in plain array code.

Each is exact for a linear function and reads nothing outside the volume:

- ``staggered``: index i is the cell between samples i and i + 1, where every derivative is taken
  at the cell's centre. The last index of an axis has no cell, and holds zero.
- ``forward``: ``x[i + 1] - x[i]``, and the backward difference at the last sample.
- ``centered``: ``(x[i + 1] - x[i - 1]) / 2``, and one-sided differences at both ends.

Along an axis of length one the derivative is zero, and the others are left as they are.
"""

from pylops.utils.backend import get_array_module

from .._core.typing import Array


def _join(*parts: Array) -> Array:
    joined: Array = get_array_module(parts[0]).concatenate(parts)
    return joined


def _pairs(x: Array, axis: int, kind: str, derivative: bool) -> Array:
    """Return the differences or means of neighbours along ``axis``, placed as ``kind`` has them."""
    x = x.swapaxes(0, axis)
    d = x[1:] - x[:-1] if derivative else (x[1:] + x[:-1]) / 2
    if kind == "staggered":
        y = _join(d, 0 * d[-1:])
    elif kind == "forward":
        y = _join(d, d[-1:])
    else:
        y = _join(d[:1], (d[1:] + d[:-1]) / 2, d[-1:])
    return y.swapaxes(0, axis)


def _pairs_transpose(y: Array, axis: int, kind: str, derivative: bool) -> Array:
    """Apply the transpose of `_pairs`."""
    y = y.swapaxes(0, axis)
    if kind == "staggered":
        d = y[:-1]
    elif kind == "forward":
        d = _join(y[:-2], y[-2:-1] + y[-1:])
    else:
        halves = _join(y[:1], y[1:-1] / 2, y[-1:])
        d = halves[1:] + halves[:-1]
    d = _join(0 * d[:1], d, 0 * d[:1])
    x = d[:-1] - d[1:] if derivative else (d[:-1] + d[1:]) / 2
    return x.swapaxes(0, axis)


def partial_derivative(x: Array, axis: int, kind: str, transpose: bool = False) -> Array:
    """The derivative along ``axis`` at unit sampling, or its transpose."""
    if x.shape[axis] == 1:
        return 0 * x
    for other in range(x.ndim) if kind == "staggered" else [axis]:
        if x.shape[other] > 1:
            x = (_pairs_transpose if transpose else _pairs)(x, other, kind, other == axis)
    return x


def gradient(x: Array, kind: str) -> list[Array]:
    """The derivatives along the array's axes."""
    return [partial_derivative(x, axis, kind) for axis in range(x.ndim)]


def gradient_transpose(components: Array | list[Array], kind: str) -> Array:
    """Apply the transpose of `gradient`."""
    first, *rest = (partial_derivative(c, a, kind, True) for a, c in enumerate(components))
    return sum(rest, first)


def mix(coefficients: Array, table: Array, components: Array | list[Array]) -> list[Array]:
    """Multiply by the matrix whose entry (a, b) is the volume ``coefficients[table[a, b]]``."""
    products = (
        [coefficients[i] * c for i, c in zip(row, components, strict=True)] for row in table
    )
    return [sum(rest, first) for first, *rest in products]
