"""Short vectors as values inside kernels.

Numba does not vectorise loops as short as a patch's row or a voxel's four channels. These
intrinsics emit LLVM's portable vector IR, which becomes AVX-512, AVX2, SSE or NEON.

Float vectors take `+ - * / < >` with each other and with a scalar on the right, and integer ones
`+ * & >>`. Comparisons give masks, which take `&`. Loads and stores index a C-contiguous array as
if it were flat, and honour `NUMBA_BOUNDSCHECK` for the whole vector.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from patchloom.native.compiling import inline

Lanes = Any
"""Annotates a vector value inside a kernel."""

_I32 = ir.IntType(32)


class Vector(types.Type):
    """The Numba type of `count` lanes of `dtype`."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(name=f"Vector({dtype}x{count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.count))


FLOAT4 = Vector(types.float32, 4)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))
    )


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Vector) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(vector.count - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    pointer = builder.gep(array.data, [index])
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


def _loader(count: int) -> Any:
    def load(_: Any, array: Any, index: Any) -> Any:
        if array.layout != "C":
            return None
        vector = Vector(array.dtype, count)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = _address(context, builder, signature, arguments, vector)
            return builder.load(pointer, align=1, typ=context.get_value_type(vector))

        return vector(array, index), emit

    return intrinsic(load)


load4 = _loader(4)
load8 = _loader(8)
load32 = _loader(32)


@intrinsic
def gather(_: Any, array: Any, indices: Any, offset: Any) -> Any:
    """Load one element at each lane's flat index plus `offset`, by plain loads."""
    result = Vector(array.dtype, indices.count)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector = context.get_value_type(result)(None)
        for number in map(_I32, range(result.count)):
            index = builder.zext(builder.extract_element(arguments[1], number), arguments[2].type)
            place = (arguments[0], builder.add(index, arguments[2]))
            one = types.none(array, types.intp)
            pointer = _address(context, builder, one, place, Vector(array.dtype, 1))
            value = builder.load(builder.bitcast(pointer, vector.type.element.as_pointer()))
            vector = builder.insert_element(vector, value, number)
        return vector

    return (result(array, indices, types.intp), emit) if array.layout == "C" else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at a flat index, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _address(context, builder, signature, arguments, Vector(array.dtype, 1))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.bitcast(pointer, cgutils.voidptr_t)
        builder.call(function, [pointer, _I32(0), _I32(3), _I32(1)])

    return types.none(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write `vector` to `array`, from the flat `index` on."""
    if array.layout != "C" or array.dtype != vector.dtype:
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _address(context, builder, signature, arguments, vector)
        builder.store(arguments[2], pointer, align=1)

    return types.none(array, index, vector), emit


@intrinsic
def float4(_: Any, x: Any, y: Any, z: Any, w: Any) -> Any:
    """Make a vector of four numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(FLOAT4)(None)
        for number, value in enumerate(arguments):
            vector = builder.insert_element(vector, value, _I32(number))
        return vector

    return FLOAT4(*[types.float32] * 4), emit


@intrinsic
def full8(_: Any, value: Any) -> Any:
    """Make a vector of eight equal numbers: int32 for an integer, and else float32."""
    result = Vector(types.int32 if isinstance(value, types.Integer) else types.float32, 8)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = builder.insert_element(context.get_value_type(result)(None), arguments[0], _I32(0))
        return _shuffle(builder, one, one, [0] * 8)

    return result(result.dtype), emit


def shuffler(lanes: Sequence[int]) -> Any:
    """Return a function that picks these lanes from two vectors laid end to end."""

    def pick(_: Any, first: Any, second: Any) -> Any:
        return Vector(first.dtype, len(lanes))(first, first), lambda _, builder, __, args: _shuffle(
            builder, args[0], args[1], lanes
        )

    return intrinsic(pick)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Take each lane from `chosen` where `mask` is set, and else from `other`."""
    return chosen(mask, chosen, chosen), lambda _, builder, __, args: builder.select(*args)


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """Pack a mask into an integer, with the first lane in the lowest bit."""
    return types.int64(mask), lambda _, builder, __, args: builder.zext(
        builder.bitcast(args[0], ir.IntType(mask.count)), ir.IntType(64)
    )


@intrinsic
def count_bits(_: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, value: Any) -> Any:
    """Return the position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(
        args[0], cgutils.false_bit
    )


@intrinsic
def lane(_: Any, vector: Any, number: Any) -> Any:
    """Read one lane."""
    return vector.dtype(vector, types.int32), lambda _, builder, __, args: builder.extract_element(
        *args
    )


@intrinsic
def concat(_: Any, low: Any, high: Any) -> Any:
    """Put two vectors end to end."""
    joined = Vector(low.dtype, 2 * low.count)
    return joined(low, low), lambda _, builder, __, args: _shuffle(
        builder, args[0], args[1], range(joined.count)
    )


@intrinsic
def split(_: Any, vector: Any) -> Any:
    """Undo `concat`."""
    half = Vector(vector.dtype, vector.count // 2)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [
            _shuffle(builder, arguments[0], arguments[0], range(start, start + half.count))
            for start in (0, half.count)
        ]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(half, 2)(vector), emit


@intrinsic
def to_float(_: Any, vector: Any) -> Any:
    """Convert integer lanes to float32."""
    result = Vector(types.float32, vector.count)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convert = builder.sitofp if vector.dtype.signed else builder.uitofp
        return convert(arguments[0], context.get_value_type(result))

    return result(vector), emit


@intrinsic
def to_int(_: Any, vector: Any) -> Any:
    """Convert float lanes to int32, rounding toward zero."""
    result = Vector(types.int32, vector.count)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fptosi(arguments[0], context.get_value_type(result))

    return result(vector), emit


def _call(builder: Any, name: str, returns: Any, vector: Any) -> Any:
    lanes = f"v{vector.type.count}{vector.type.element.intrinsic_name}"
    kind = ir.FunctionType(returns, [vector.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{lanes}")
    return builder.call(function, [vector])


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    """Take each lane's square root."""
    return vector(vector), lambda _, builder, __, args: _call(builder, "sqrt", args[0].type, *args)


@intrinsic
def reduce_add(_: Any, vector: Any) -> Any:
    """Add up int32 lanes."""
    return types.int32(vector), lambda _, builder, __, args: _call(
        builder, "vector.reduce.add", _I32, *args
    )


@intrinsic
def squared_differences(_: Any, first: Any, second: Any, mask: Any) -> Any:
    """Square the differences of the bytes where `mask` is 255, and add them in fours, as int32."""
    count = first.count

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, keep = arguments
        larger = builder.select(builder.icmp_unsigned(">", a, b), a, b)
        smaller = builder.select(builder.icmp_unsigned("<", a, b), a, b)
        gap = builder.and_(builder.sub(larger, smaller), keep)
        # Bytes are widened where they lie, since moving them across lanes is slow on some AVX2.
        words = builder.bitcast(gap, ir.VectorType(ir.IntType(16), count // 2))
        low = builder.and_(words, words.type([255] * (count // 2)))
        high = builder.lshr(words, words.type([8] * (count // 2)))
        return builder.add(_paired_squares(builder, low), _paired_squares(builder, high))

    return Vector(types.int32, count // 4)(first, first, first), emit


def _paired_squares(builder: Any, words: Any) -> Any:
    """Even and odd squares, added: the shape that x86 does in one `pmaddwd`."""
    count = words.type.count
    wide = builder.zext(words, ir.VectorType(_I32, count))
    squares = builder.mul(wide, wide)
    return builder.add(*(_shuffle(builder, squares, squares, range(at, count, 2)) for at in (0, 1)))


def _lanewise(
    floats: Callable[..., Any], integers: Callable[..., Any] | None = None, gives: Any = None
) -> Callable[..., Any]:
    """Return the definition of an intrinsic that takes a vector, and a vector or a scalar."""

    def apply(_: Any, vector: Any, other: Any) -> Any:
        combine = floats if isinstance(vector.dtype, types.Float) else integers
        if combine is None:
            return None

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            left, right = arguments
            if not isinstance(other, Vector):
                one = builder.insert_element(left.type(None), right, _I32(0))
                right = _shuffle(builder, one, one, [0] * vector.count)
            return combine(builder, left, right)

        result = Vector(gives or vector.dtype, vector.count)
        return result(vector, vector if isinstance(other, Vector) else vector.dtype), emit

    return apply


def _choice(symbol: str) -> Any:
    return _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b))


minimum = intrinsic(_choice("<"))
maximum = intrinsic(_choice(">"))


def _overload_operator(symbol: Any, apply: Callable[..., Any]) -> None:
    """Emit the operator in place. Numba's `overload` would compile a function for each type."""

    @type_callable(symbol)
    def infer(context: Any) -> Any:
        def result_type(left: Any, right: Any) -> Any:
            found = isinstance(left, Vector) and apply(None, left, right)
            return found[0] if found else None

        return result_type

    @lower_builtin(symbol, Vector, types.Any)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return apply(None, *signature.args)[1](context, builder, signature, arguments)


def _comparison(symbol: str) -> Any:
    return _lanewise(lambda builder, a, b: builder.fcmp_ordered(symbol, a, b), gives=types.boolean)


_overload_operator(operator.add, _lanewise(ir.IRBuilder.fadd, ir.IRBuilder.add))
_overload_operator(operator.sub, _lanewise(ir.IRBuilder.fsub))
_overload_operator(operator.mul, _lanewise(ir.IRBuilder.fmul, ir.IRBuilder.mul))
_overload_operator(operator.and_, _lanewise(ir.IRBuilder.and_, ir.IRBuilder.and_))
_overload_operator(operator.rshift, _lanewise(ir.IRBuilder.ashr, ir.IRBuilder.ashr))
_overload_operator(operator.lt, _comparison("<"))
_overload_operator(operator.gt, _comparison(">"))
_overload_operator(operator.truediv, _lanewise(ir.IRBuilder.fdiv))


@inline
def dot(a: Lanes, b: Lanes) -> float:
    """Multiply two vectors of four floats and add up the lanes."""
    product = a * b
    return (lane(product, 0) + lane(product, 1)) + (lane(product, 2) + lane(product, 3))


@inline
def total(values: Lanes) -> float:
    """Add up eight floats."""
    low, high = split(values)
    return dot(low + high, float4(1, 1, 1, 1))


@inline
def ramp() -> Lanes:
    """Return the floats from 0 to 7."""
    return concat(float4(0, 1, 2, 3), float4(4, 5, 6, 7))
