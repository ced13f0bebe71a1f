"""Teach numba the vectors of `lanes`, as LLVM's own vector types."""

import operator
from collections.abc import Callable, Iterable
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


class _Call:
    """One call in a kernel. Each function of `lanes` has a method of its name that emits its code.

    A call that touches memory has arguments that begin ``(a, start)``, and may end with a count.
    """

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self._context, self._builder = context, builder
        self._args, self._types = list(args), signature.args
        self._kind = _Lanes(*_dtypes(signature.args))
        self._vector, self._n = context.get_value_type(self._kind), self._kind.count
        self._align, self._suffix = BYTES // self._n, f"v{self._n}f{self._kind.dtype.bitwidth}"

    def _cast(self, index: int, kind: Any) -> Any:
        """Emit the conversion of an argument to the numba type ``kind``."""
        return self._context.cast(self._builder, self._args[index], self._types[index], kind)

    def _intrinsic(self, name: str, result: Any, args: list[Any]) -> Any:
        """Emit a call of the LLVM intrinsic ``name``."""
        signature = ir.FunctionType(result, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(self._builder.module, signature, f"llvm.{name}")
        return self._builder.call(function, args)

    def _address(self) -> Any:
        """Emit the address of the vector that starts at ``a[start]``."""
        array = self._context.make_array(self._types[0])(
            self._context, self._builder, self._args[0]
        )
        first = self._builder.gep(array.data, [self._cast(1, types.intp)])
        return self._builder.bitcast(first, self._vector.as_pointer())

    def _branches(self) -> Any:
        """Emit the branches for a whole vector and for a partial one, by the call's count."""
        is_whole = self._builder.icmp_signed(">=", self._cast(-1, types.intp), self.width())
        return self._builder.if_else(is_whole, likely=True)

    def _masked(self, name: str, result: Any, before: list[Any], after: list[Any]) -> Any:
        """Emit a masked load or store, which touches only as many lanes as the call's count."""
        counts = _splat(self._builder, self._cast(-1, types.int32), self._n)
        mask = self._builder.icmp_signed("<", _indices(range(self._n)), counts)
        args = [*before, _INDEX(self._align), mask, *after]
        return self._intrinsic(f"masked.{name}.{self._suffix}.p0{self._suffix}", result, args)

    def width(self) -> Any:
        return self._context.get_constant(types.intp, self._n)

    def zeros(self) -> Any:
        return self._vector(None)

    def load(self) -> Any:
        builder, address = self._builder, self._address()
        if len(self._args) == 2:
            return builder.load(address, align=self._align)
        lanes = cgutils.alloca_once(builder, self._vector)
        with self._branches() as (whole, part):
            with whole:
                builder.store(builder.load(address, align=self._align), lanes)
            with part:
                builder.store(self._masked("load", self._vector, [address], [self.zeros()]), lanes)
        return builder.load(lanes)

    def store(self) -> None:
        lanes, address = self._args[2], self._address()
        if len(self._args) == 3:
            self._builder.store(lanes, address, align=self._align)
            return
        with self._branches() as (whole, part):
            with whole:
                self._builder.store(lanes, address, align=self._align)
            with part:
                self._masked("store", ir.VoidType(), [lanes, address], [])

    def total(self) -> Any:
        builder, value, n = self._builder, self._args[0], self._n
        while n := n // 2:
            halves = (
                builder.shuffle_vector(value, value, _indices(range(i, i + n))) for i in (0, n)
            )
            value = builder.fadd(*halves, flags=_FLAGS)
        return builder.extract_element(value, _INDEX(0))

    def signed(self) -> Any:
        builder, (lanes, by) = self._builder, self._args
        return builder.select(
            builder.fcmp_ordered("<", by, self.zeros()), builder.fneg(lanes), lanes
        )

    def choose(self) -> Any:
        return self._builder.select(
            self._builder.fcmp_ordered("<", *self._args[:2]), *self._args[2:]
        )

    def inverse_root(self) -> Any:
        root = self._intrinsic(f"sqrt.{self._suffix}", self._vector, self._args)
        return self._builder.fdiv(self._vector([1.0] * self._n), root)

    def ahead(self) -> Any:
        return self._builder.shuffle_vector(*self._args, _indices(range(1, self._n + 1)))

    def behind(self) -> Any:
        lanes = [2 * self._n - 1, *range(self._n - 1)]
        return self._builder.shuffle_vector(*self._args, _indices(lanes))

    def prefetch(self) -> None:
        address = self._builder.bitcast(self._address(), cgutils.voidptr_t)
        # To read, in the second-level data cache.
        self._intrinsic("prefetch.p0i8", ir.VoidType(), [address, _INDEX(0), _INDEX(2), _INDEX(1)])

    def transpose(self) -> None:
        builder, first = self._builder, self._address()
        addresses = [builder.gep(first, [_INDEX(i)]) for i in range(self._n)]
        rows = [builder.load(address, align=self._align) for address in addresses]
        # Shuffles are cheapest within 16 bytes. So transpose squares of that size, then move them.
        piece = 16 // self._align
        for unit, span in (1, piece), (piece, self._n):
            for _ in range((span // unit).bit_length() - 1):  # so many riffles make a transpose
                rows = _riffled(builder, rows, unit, span)
        for row, address in zip(rows, addresses, strict=True):
            builder.store(row, address, align=self._align)

    def arithmetic(self, instruction: str) -> Any:
        """Emit a sum, difference or product of vectors. A scalar operand fills all lanes."""
        for i, given in enumerate(self._types):
            if given != self._kind:
                self._args[i] = _splat(self._builder, self._cast(i, self._kind.dtype), self._n)
        return getattr(self._builder, instruction)(*self._args, flags=_FLAGS)


def _combined(a: Any, b: Any) -> Any:
    """Return the type of a vector combined with a like vector or a float, or else None."""
    for one, other in (a, b), (b, a):
        if isinstance(one, _Lanes) and (other == one or isinstance(other, types.Float)):
            return one
    return None


def _dtypes(args: Iterable[Any]) -> set[Any]:
    """Return the dtypes of the arrays and the vectors among the numba types ``args``."""
    return {arg.dtype for arg in args if isinstance(arg, types.Array | _Lanes)}


def _typer(annotation: Any) -> Callable[..., Any]:
    """Make the rule that types the calls of a function, from the annotation of its result."""

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        dtype, *others = _dtypes((a, b, c, d))
        results = {int: types.intp, float: dtype, None: types.none}
        return None if others else results.get(annotation, _Lanes(dtype))

    return typer


def _emitter(method: str, *args: Any) -> Callable[..., Any]:
    """Make the rule that emits a call by a ``method`` of `_Call`, which gets these ``args``."""
    return lambda *call: getattr(_Call(*call), method)(*args)


def register(*functions: Callable[..., Any]) -> None:
    """Compile these functions of `lanes`, and the arithmetic of vectors."""
    register_model(_Lanes)(_Model)
    for function in functions:
        typer = _typer(function.__annotations__["return"])
        type_callable(function)(lambda _, typer=typer: typer)
        lower_builtin(function, types.VarArg(types.Any))(_emitter(function.__name__))
    for function, instruction in _OPERATORS.items():
        type_callable(function)(lambda _: _combined)
        for pair in (_Lanes, _Lanes), (_Lanes, types.Float), (types.Float, _Lanes):
            lower_builtin(function, *pair)(_emitter("arithmetic", instruction))
