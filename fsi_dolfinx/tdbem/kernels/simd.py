"""Short vectors of floats for Numba, whose arithmetic is one vector instruction each.

LLVM's loop vectoriser gives up on kernels as long as ours, and does so silently. So kernels
compute on `Lanes`, an LLVM vector type: it reads like a float, and LLVM maps it to AVX-512,
AVX2 or NEON as the processor allows. `abs`, `min`, `max`, `math.sqrt` and `math.floor` act lane
by lane, comparisons give masks, and `where` replaces branches.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8  # doubles in the widest register of today's processors
_LINE = 64  # bytes in a cache line

Lanes: TypeAlias = Any  # for annotations: the values exist only in compiled code


class _Vector(types.Type):
    def __init__(self, width: int, element: Any = types.float64) -> None:
        self.width = width
        self.element = element
        super().__init__(f"{type(self).__name__}{width}{element}")


class _Reals(_Vector):
    pass


class _Mask(_Vector):
    pass


@register_model(_Reals)
@register_model(_Mask)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        lane = ir.IntType(1) if isinstance(kind, _Mask) else manager[kind.element].get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.width))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, like: _Vector) -> Any:
    """A vector as it is, or a number copied to every lane."""
    if isinstance(kind, _Vector):
        return value
    value = context.cast(builder, value, kind, like.element)
    empty = ir.Constant(ir.VectorType(value.type, like.width), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), like.width)(None))


def _binary(function: Any, operand: type[_Vector], result: type, emit: Callable[..., Any]) -> None:
    """Teach Numba `function` on two vectors, or on a vector and a number."""

    def infer(a: Any, b: Any) -> Any:
        vectors = [kind for kind in (a, b) if isinstance(kind, operand)]
        return result(vectors[0].width, vectors[0].element) if vectors else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        like = signature.return_type
        return emit(builder, *(_broadcast(context, builder, *pair, like) for pair in pairs))

    type_callable(function)(lambda context: infer)
    for kinds in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(function, *kinds)(lower)


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda a: a if isinstance(a, _Reals) else None)
    lower_builtin(function, _Reals)(lambda context, builder, _, args: emit(builder, *args))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(x.type, [x.type])
        symbol = f"llvm.{name}.v{x.type.count}{x.type.element.intrinsic_name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), [x])

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-adds and nothing else: sums keep their order.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _choose(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    for _operator in getattr(operator, _name), getattr(operator, "i" + _name):
        _binary(_operator, _Reals, _Reals, _arithmetic(_instruction))
_binary(operator.lt, _Reals, _Mask, _compare("<"))
_binary(operator.gt, _Reals, _Mask, _compare(">"))
_binary(operator.and_, _Mask, _Mask, lambda builder, a, b: builder.and_(a, b))
_binary(operator.or_, _Mask, _Mask, lambda builder, a, b: builder.or_(a, b))
_binary(min, _Reals, _Reals, _choose("<"))
_binary(max, _Reals, _Reals, _choose(">"))
_unary(operator.neg, lambda builder, x: builder.fneg(x))
_unary(abs, _llvm("fabs"))
_unary(math.sqrt, _llvm("sqrt"))
_unary(math.floor, _llvm("floor"))


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` holds, and `b` in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args[1:], signature.args[1:], strict=True)
        return builder.select(args[0], *(_broadcast(context, builder, *p, mask) for p in pairs))

    return _Reals(mask.width, mask.element)(mask, a, b), emit


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, width: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), width)
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, offset: Any, width: Any) -> Any:
    """`width` floats of a contiguous array from a flat `offset`, unchecked. `width` is constant."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], width.literal_value)
        return builder.load(address, align=4)

    return _Reals(width.literal_value, array.dtype)(array, types.intp, width), emit


@intrinsic
def zeros_like(_: Any, x: Any) -> Any:
    """Zeros with the width and the precision of `x`."""
    return x(x), lambda context, builder, signature, args: args[0].type(None)


@intrinsic
def widen(_: Any, x: Any) -> Any:
    """The lanes in double precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        doubles = context.get_value_type(signature.return_type)
        return args[0] if x.element == types.float64 else builder.fpext(args[0], doubles)

    return _Reals(x.width)(x), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write `value` to a contiguous array of its type at a flat `offset`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, args[0], args[1], value.width)
        builder.store(args[2], address, align=4)

    return types.void(array, types.intp, value), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to load the cache line at a flat `offset`, which may lie beyond the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        byte = ir.IntType(8).as_pointer()
        word = ir.IntType(32)
        address = builder.bitcast(_address(context, builder, array, args[0], args[1], 1), byte)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep near, data

    return types.void(array, types.intp), emit


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(order))


@intrinsic
def least(_: Any, x: Any) -> Any:
    """The least of the lanes, as a number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        folded = args[0]
        for level in range(x.width.bit_length() - 1):
            other = _shuffle(builder, folded, folded, [k ^ 1 << level for k in range(x.width)])
            folded = _choose("<")(builder, folded, other)
        return builder.extract_element(folded, ir.IntType(32)(0))

    return x.element(x), emit


@intrinsic(prefer_literal=True)
def interleave(_: Any, a: Any, b: Any, group: Any) -> Any:
    """The lanes of `a` and `b` in one vector, taken in turns of `group`, which is constant."""
    if not isinstance(group, types.IntegerLiteral):
        return None
    order = np.arange(2 * a.width).reshape(2, -1, group.literal_value).swapaxes(0, 1).ravel()

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[1], order.tolist())

    return _Reals(len(order))(a, b, group), emit


@intrinsic(prefer_literal=True)
def alternate(_: Any, x: Any, first: Any, second: Any, like: Any) -> Any:
    """Two constant lanes of `x` in turns, with the width and the precision of `like`."""
    if not all(isinstance(lane, types.IntegerLiteral) for lane in (first, second)):
        return None
    order = [first.literal_value, second.literal_value] * (like.width // 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = args[0]
        if x.element != like.element:
            source = builder.fpext(source, context.get_value_type(_Reals(x.width)))
        return _shuffle(builder, source, source, order)

    return like(x, first, second, like), emit


@intrinsic
def quarter_turn(_: Any, x: Any) -> Any:
    """(b, −a) for each two lanes (a, b)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        swapped = _shuffle(builder, args[0], args[0], [lane ^ 1 for lane in range(x.width)])
        return _arithmetic("fmul")(builder, swapped, swapped.type([1.0, -1.0] * (x.width // 2)))

    return x(x), emit


@intrinsic
def power_of_two_near(_: Any, a: Any, b: Any) -> Any:
    """The whole number k nearest to log₂(a / b), give or take 0.09, and 2ᵏ b. For a, b > 0.

    A double's bits, read as an integer, are nearly a linear function of its logarithm.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), a.width)
        mantissa, half = integers([52] * a.width), integers([1 << 51] * a.width)
        top, bottom = (builder.bitcast(x, integers) for x in args)
        k = builder.ashr(builder.add(builder.sub(top, bottom), half), mantissa)
        scaled = builder.bitcast(builder.add(bottom, builder.shl(k, mantissa)), args[0].type)
        narrow = builder.trunc(k, ir.VectorType(ir.IntType(32), a.width))  # AVX2 converts these
        pair = builder.sitofp(narrow, args[0].type), scaled
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(a, 2)(a, b), emit


def aligned_zeros(*shape: int, dtype: type = float) -> np.ndarray:
    """Zeros that start on a cache line, so that vectors at whole offsets do not straddle two."""
    raw: np.ndarray = np.zeros(math.prod(shape) + _LINE, dtype=dtype)
    skip = -raw.ctypes.data % _LINE // raw.itemsize
    return raw[skip : skip + math.prod(shape)].reshape(shape)
