"""Kernels that run the plan of a cosine transform on many lines at once.

Each lane holds a line, so every step is the same for all lanes. Two vectors of real lines are the
two parts of one complex transform. The work array holds all real parts, and then all imaginary
ones. A plan addresses it in numbers, and keeps its complex factors as pairs.
"""

import math
from typing import TypeAlias

from ..kernels import inlined, kernel
from ..typing import Array
from .lanes import Lanes, give_lines, load, prefetch, store, take_lines, width, zeros

Complex: TypeAlias = tuple[Lanes, Lanes]
Work: TypeAlias = tuple[Array, int]  # the work array, and where its imaginary parts start
Table: TypeAlias = tuple[Array, Array]  # the place and the twiddle factor of each entry

_HALF, _THIRD = math.sqrt(0.5), math.sin(2 * math.pi / 3)
_COS1, _COS2 = math.cos(2 * math.pi / 5), math.cos(4 * math.pi / 5)
_SIN1, _SIN2 = math.sin(2 * math.pi / 5), math.sin(4 * math.pi / 5)


@inlined
def _get(work: Work, at: int) -> Complex:
    """Load the complex vector whose real part starts at ``at`` in the work array."""
    return load(work[0], at), load(work[0], at + work[1])


@inlined
def _set(work: Work, at: int, z: Complex) -> None:
    """Store a complex vector with its real part from ``at`` on in the work array."""
    store(work[0], at, z[0])
    store(work[0], at + work[1], z[1])


@inlined
def _times(z: Complex, c: float, s: float) -> Complex:
    """Return ``z (c + i s)``."""
    return c * z[0] - s * z[1], c * z[1] + s * z[0]


@inlined
def _plus(a: Complex, factor: float, b: Complex) -> Complex:
    """Return ``a + factor b``."""
    return a[0] + factor * b[0], a[1] + factor * b[1]


@inlined
def _two(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """Return ``a + b`` and ``a - b``, the butterfly of radix two."""
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _turned(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """Return ``a - i b`` and ``a + i b``."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inlined
def _four(work: Work, places: Array, i: int, step: int) -> tuple[Complex, ...]:
    """Return the four-point DFT of the entries from ``i`` on, which are ``step`` apart."""
    a, c = _two(_get(work, places[i]), _get(work, places[i + 2 * step]))
    b, d = _two(_get(work, places[i + step]), _get(work, places[i + 3 * step]))
    (a, b), (c, d) = _two(a, b), _turned(c, d)
    return a, c, b, d


@inlined
def _put(work: Work, table: Table, i: int, j: int, pair: tuple[Complex, Complex]) -> None:
    """Store two outputs of a butterfly at entries ``i`` and ``j``, times their twiddle factors."""
    places, turns = table
    _set(work, places[i], _times(pair[0], turns[2 * i], turns[2 * i + 1]))
    _set(work, places[j], _times(pair[1], turns[2 * j], turns[2 * j + 1]))


@inlined
def _even(work: Work, table: Table, radix: int, count: int) -> None:
    """Run ``count`` butterflies of radix 8, 4 or 2 in place."""
    places = table[0]
    for n in range(count if radix == 8 else 0):
        i = 8 * n
        a, b = _four(work, places, i, 2), _four(work, places, i + 1, 2)
        _put(work, table, i, i + 4, _two(a[0], b[0]))
        _put(work, table, i + 1, i + 5, _two(a[1], _times(b[1], _HALF, -_HALF)))
        _put(work, table, i + 2, i + 6, _turned(a[2], b[2]))
        _put(work, table, i + 3, i + 7, _turned(a[3], _times(b[3], _HALF, -_HALF)))
    for n in range(count if radix == 4 else 0):
        a = _four(work, places, 4 * n, 1)
        _put(work, table, 4 * n, 4 * n + 1, (a[0], a[1]))
        _put(work, table, 4 * n + 2, 4 * n + 3, (a[2], a[3]))
    for n in range(count if radix == 2 else 0):
        pair = _two(_get(work, places[2 * n]), _get(work, places[2 * n + 1]))
        _put(work, table, 2 * n, 2 * n + 1, pair)


@inlined
def _three_or_five(work: Work, table: Table, radix: int, count: int) -> None:
    """Run ``count`` butterflies of radix 3 or 5 in place."""
    places, zero = table[0], (zeros(work[0]), zeros(work[0]))
    for n in range(count if radix == 3 else 0):
        i = 3 * n
        first = _get(work, places[i])
        a, b = _two(_get(work, places[i + 1]), _get(work, places[i + 2]))
        _set(work, places[i], _two(first, a)[0])
        _put(work, table, i + 1, i + 2, _turned(_plus(first, -0.5, a), _plus(zero, _THIRD, b)))
    for n in range(count if radix == 5 else 0):
        i = 5 * n
        first = _get(work, places[i])
        a, b = _two(_get(work, places[i + 1]), _get(work, places[i + 4]))
        c, d = _two(_get(work, places[i + 2]), _get(work, places[i + 3]))
        _set(work, places[i], _two(first, _two(a, c)[0])[0])
        even, odd = _plus(_plus(first, _COS1, a), _COS2, c), _plus(_plus(zero, _SIN1, b), _SIN2, d)
        _put(work, table, i + 1, i + 4, _turned(even, odd))
        even, odd = _plus(_plus(first, _COS2, a), _COS1, c), _plus(_plus(zero, _SIN2, b), -_SIN1, d)
        _put(work, table, i + 2, i + 3, _turned(even, odd))


@inlined
def _odd(work: Work, table: Table, radix: int, count: int, roots: Array) -> None:
    """Run ``count`` butterflies of any odd radix in place.

    The sums and differences of opposite entries are kept after the imaginary parts of ``work``.
    """
    places, lanes, length = table[0], width(roots), len(roots) // 2
    spare, zero = (work[0][2 * work[1] :], lanes), (zeros(roots), zeros(roots))
    for n in range(count):
        i = radix * n
        first = total = _get(work, places[i])
        for j in range(radix // 2):
            a, b = _two(_get(work, places[i + j + 1]), _get(work, places[i + radix - 1 - j]))
            _set(spare, 4 * lanes * j, a)
            _set(spare, 4 * lanes * j + 2 * lanes, b)
            total = _two(total, a)[0]
        _set(work, places[i], total)
        for k in range(1, radix // 2 + 1):
            even, odd, angle, step = first, zero, 0, k * (length // radix)
            for j in range(radix // 2):
                angle += step - length if angle + step >= length else step
                even = _plus(even, roots[2 * max(angle, 0)], _get(spare, 4 * lanes * j))
                odd = _plus(
                    odd, roots[2 * max(angle, 0) + 1], _get(spare, 4 * lanes * j + 2 * lanes)
                )
            _put(work, table, i + k, i + radix - k, _turned(even, odd))


@inlined
def _mix(work: Work, pairs: Array, factors: Array) -> None:
    """Multiply pairs by complex matrices. A row of ``pairs`` has two sources and two targets."""
    for i in range(len(pairs)):
        a, b = _get(work, pairs[i, 0]), _get(work, pairs[i, 1])
        for j in range(2):
            one = _times(a, factors[i, j, 0], factors[i, j, 1])
            _set(work, pairs[i, 2 + j], _two(one, _times(b, factors[i, j, 2], factors[i, j, 3]))[0])


@inlined
def _run(array: Array, half: int, plan: tuple[Array, ...]) -> None:
    """Carry out a plan on the loaded lines: mix pairs, take the FFT, and mix pairs again."""
    work, (before, first, steps, places, turns, roots, after, last) = (array, half), plan
    _mix(work, before, first)
    for i in range(len(steps)):
        radix, start, count = steps[i, 0], steps[i, 1], steps[i, 2]
        table = places[start:], turns[2 * start :]
        if radix % 2 == 0:
            _even(work, table, radix, count)
        elif radix <= 5:
            _three_or_five(work, table, radix, count)
        else:
            _odd(work, table, radix, count, roots)
    _mix(work, after, last)


@inlined
def _vector(x: Array, n: int, stride: int, number: int) -> tuple[int, int]:
    """Locate a vector of lines that lie side by side: return its start, and the lanes it fills."""
    slab, place = divmod(number, -(-stride // width(x)))
    start = slab * n * stride + place * width(x)
    return start, stride - place * width(x) if start < x.size else 0


@kernel
def transform(
    first: int,
    stop: int,
    x: Array,
    out: Array,
    lengths: tuple[int, int],
    stride: int,
    plan: tuple[Array, ...],
    half: int,
    work: Array,
) -> None:
    """Transform the lines of flat arrays. ``first:stop`` runs over pairs of vectors of lines.

    The samples of a line are ``stride`` apart. If that is one, the lines of ``x`` and ``out`` may
    have different ``lengths``.
    """
    lanes, (n, m) = width(x), lengths
    for i in range(2 * first, 2 * stop, 2):
        (a, a_count), (b, b_count) = _vector(x, n, stride, i), _vector(x, n, stride, i + 1)
        if stride == 1:
            for part in range(2):
                take_lines(x, n, (i + part) * lanes, work, part * half)
                for j in range(n, m):
                    store(work, part * half + j * lanes, zeros(x))
        else:
            c, d = _vector(x, n, stride, i + 2)[0], _vector(x, n, stride, i + 3)[0]
            for j in range(n):
                at = j * stride
                _set((work, half), j * lanes, (load(x, a + at, a_count), load(x, b + at, b_count)))
                prefetch(x, c + at)
                prefetch(x, d + at)
        _run(work, half, plan)
        if stride == 1:
            for part in range(2):
                give_lines(out, m, (i + part) * lanes, work, part * half + half // 2)
        else:
            for j in range(n):
                real, imaginary = _get((work, half), half // 2 + j * lanes)
                store(out, a + j * stride, real, a_count)
                store(out, b + j * stride, imaginary, b_count)
