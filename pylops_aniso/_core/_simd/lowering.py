"""Teach numba the vectors of `lanes`, as LLVM's own vector types."""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .processor import BYTES

_INDEX, _FLAGS = ir.IntType(32), ("contract", "nsz")
_OPERATORS = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}


class _Lanes(types.Type):  # type: ignore[misc]
    """The numba type of a vector of one dtype."""

    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"lanes({dtype})")


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    """The representation of `_Lanes` in LLVM."""

    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _indices(values: Iterable[int]) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(_INDEX, len(values)), values)


def _splat(builder: Any, value: Any, count: int) -> Any:
    """Emit a vector that has ``value`` in all its ``count`` lanes."""
    empty = ir.Constant(ir.VectorType(value.type, count), None)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, _indices([0] * count))


def _call(builder: Any, name: str, result: Any, args: list[Any]) -> Any:
    """Emit a call of the LLVM intrinsic ``name``."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


class _Access:
    """The code that reads or writes a vector, for a call whose arguments begin ``(a, start)``."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self._builder, self.kind = builder, _Lanes(signature.args[0].dtype)
        self.vector, self.align = context.get_value_type(self.kind), BYTES // self.kind.count
        start, self._count = (
            context.cast(builder, args[i], signature.args[i], types.intp)
            if isinstance(signature.args[i], types.Integer)
            else None
            for i in (1, -1)
        )
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        self.address = builder.bitcast(builder.gep(data, [start]), self.vector.as_pointer())

    def branches(self) -> Any:
        """Emit the branches for a whole vector and for a partial one, by the call's ``count``."""
        count: Any = self._count
        is_whole = self._builder.icmp_signed(">=", count, count.type(self.kind.count))
        return self._builder.if_else(is_whole, likely=True)

    def masked(self, name: str, result: Any, before: list[Any], after: list[Any]) -> Any:
        """Emit a masked load or store, which touches only the first ``count`` lanes."""
        builder, n = self._builder, self.kind.count
        counts = _splat(builder, builder.trunc(self._count, _INDEX), n)
        mask = builder.icmp_signed("<", _indices(range(n)), counts)
        args = [*before, self.address, _INDEX(self.align), mask, *after]
        vector = f"v{n}f{self.kind.dtype.bitwidth}"
        return _call(builder, f"llvm.masked.{name}.{vector}.p0{vector}", result, args)


def _width(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.get_constant(types.intp, _Lanes(signature.args[0].dtype).count)


def _zeros(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.get_value_type(signature.return_type)(None)


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    access = _Access(context, builder, signature, args)
    if len(args) == 2:
        return builder.load(access.address, align=access.align)
    lanes = cgutils.alloca_once(builder, access.vector)
    with access.branches() as (whole, part):
        with whole:
            builder.store(builder.load(access.address, align=access.align), lanes)
        with part:
            builder.store(access.masked("load", access.vector, [], [access.vector(None)]), lanes)
    return builder.load(lanes)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    access = _Access(context, builder, signature, args)
    if len(args) == 3:
        builder.store(args[2], access.address, align=access.align)
        return context.get_dummy_value()
    with access.branches() as (whole, part):
        with whole:
            builder.store(args[2], access.address, align=access.align)
        with part:
            access.masked("store", ir.VoidType(), [args[2]], [])
    return context.get_dummy_value()


def _total(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value, n = args[0], signature.args[0].count
    while n := n // 2:
        low, high = (
            builder.shuffle_vector(value, value, _indices(range(i, i + n))) for i in (0, n)
        )
        value = builder.fadd(low, high, flags=_FLAGS)
    return builder.extract_element(value, _INDEX(0))


def _signed(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    lanes, by = args
    return builder.select(builder.fcmp_ordered("<", by, by.type(None)), builder.fneg(lanes), lanes)


def _choose(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])


def _inverse_root(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, vector = signature.return_type, args[0].type
    root = _call(builder, f"llvm.sqrt.v{kind.count}f{kind.dtype.bitwidth}", vector, list(args))
    return builder.fdiv(vector([1.0] * kind.count), root)


def _ahead(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.shuffle_vector(*args, _indices(range(1, signature.args[0].count + 1)))


def _behind(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    n = signature.args[0].count
    return builder.shuffle_vector(*args, _indices([2 * n - 1, *range(n - 1)]))


def _prefetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address = builder.bitcast(_Access(context, builder, signature, args).address, cgutils.voidptr_t)
    given = [address, _INDEX(0), _INDEX(2), _INDEX(1)]  # to read, in the second-level data cache
    _call(builder, "llvm.prefetch.p0i8", ir.VoidType(), given)
    return context.get_dummy_value()


def _riffled(builder: Any, rows: list[Any], unit: int, span: int) -> list[Any]:
    """Emit a perfect shuffle of squares ``unit`` numbers wide, within squares ``span`` wide."""
    n, shuffled = len(rows), []
    for i in range(n):
        pair, half = divmod(i % span // unit, 2)
        first = i - i % span + pair * unit + i % unit
        lanes = []
        for j in range(n):
            place, source = divmod(j % span // unit, 2)
            lanes.append(source * n + j - j % span + half * span // 2 + place * unit + j % unit)
        two = rows[first], rows[first + span // 2]
        shuffled.append(builder.shuffle_vector(*two, _indices(lanes)))
    return shuffled


def _transpose(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    access = _Access(context, builder, signature, args)
    n = access.kind.count
    addresses = [builder.gep(access.address, [_INDEX(i)]) for i in range(n)]
    rows = [builder.load(address, align=access.align) for address in addresses]
    # Shuffles are cheapest within 16 bytes. So transpose the squares of that size, then move them.
    piece = 16 // access.align
    for unit, span in (1, piece), (piece, n):
        for _ in range((span // unit).bit_length() - 1):  # so many riffles make a transpose
            rows = _riffled(builder, rows, unit, span)
    for row, address in zip(rows, addresses, strict=True):
        builder.store(row, address, align=access.align)
    return context.get_dummy_value()


def _arithmetic(instruction: str, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit a sum, difference or product of vectors. A scalar operand fills all lanes."""
    kind = signature.return_type
    operands = (
        value
        if given == kind
        else _splat(builder, context.cast(builder, value, given, kind.dtype), kind.count)
        for value, given in zip(args, signature.args, strict=True)
    )
    return getattr(builder, instruction)(*operands, flags=_FLAGS)


def _combined(a: Any, b: Any) -> Any:
    """Return the type of a vector combined with a like vector or a float, or else None."""
    for one, other in (a, b), (b, a):
        if isinstance(one, _Lanes) and (other == one or isinstance(other, types.Float)):
            return one
    return None


def register(*functions: Callable[..., Any]) -> None:
    """Compile the functions of `lanes`, given in the order of these rules, and the arithmetic."""
    register_model(_Lanes)(_Model)
    rules = (
        (lambda a: types.intp, _width),
        (lambda a: _Lanes(a.dtype), _zeros),
        (lambda a, start, count=None: _Lanes(a.dtype), _load),
        (
            lambda a, start, lanes, count=None: types.none if lanes == _Lanes(a.dtype) else None,
            _store,
        ),
        (lambda lanes: lanes.dtype, _total),
        (lambda lanes, by: lanes, _signed),
        (lambda a, b, less, other: less, _choose),
        (lambda lanes: lanes, _inverse_root),
        (lambda lanes, following: lanes, _ahead),
        (lambda lanes, preceding: lanes, _behind),
        (lambda a, start: types.none, _prefetch),
        (lambda a, start: types.none, _transpose),
    )
    for function, (typer, generate) in zip(functions, rules, strict=True):
        type_callable(function)(lambda _, typer=typer: typer)
        lower_builtin(function, types.VarArg(types.Any))(generate)
    for function, instruction in _OPERATORS.items():
        type_callable(function)(lambda _: _combined)
        for pair in set(product((_Lanes, types.Float), repeat=2)) - {(types.Float, types.Float)}:
            lower_builtin(function, *pair)(partial(_arithmetic, instruction))
