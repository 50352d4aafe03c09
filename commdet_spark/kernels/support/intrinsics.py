"""SIMD vectors, prefetching, new arrays and arrays by address, written in LLVM's own instructions.

This leans on parts of numba and llvmlite that a release may change. Kernels never import it: `primitives` tries it, and
turns to `portable` if it fails. The vectors are plain LLVM ones, so they compile for any processor, to the widest
instructions that it has, with the same results.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import false_bit, get_or_insert_function, intp_t, memset, pack_array, voidptr_t
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import _empty_nd_impl

from commdet_spark.arrays import Array

# Without reference counting, whose atomic updates would have all threads fight over shared arrays.
IN_PLACE_OPTIONS: dict[str, Any] = {"_nrt": False}
HELPER_OPTIONS: dict[str, Any] = {
    **IN_PLACE_OPTIONS,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
WIDTH = 16
WORD = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


MASK = _Vector(types.boolean)


def _primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Any, intrinsic(define))


def _element_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """For an intrinsic whose first two arguments are an array and a flat index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], numba.intp)])


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = ir.Constant(ir.VectorType(WORD, WIDTH), None)
    return builder.shuffle_vector(builder.insert_element(empty, value, WORD(0)), empty, first)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: _Vector) -> Any:
    return value if isinstance(kind, _Vector) else _spread(builder, context.cast(builder, value, kind, wanted.dtype))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    declaration = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(get_or_insert_function(builder.module, declaration, f"llvm.{name}"), arguments)


def _suffix(kind: _Vector) -> str:
    return f"v{WIDTH}{'f' if isinstance(kind.dtype, types.Float) else 'i'}{kind.dtype.bitwidth}"


@_primitive
def first_lanes(_: Any, count: Any) -> Any:
    """A mask of the first `count` lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        limit = _spread(builder, context.cast(builder, arguments[0], count, types.int32))
        return builder.icmp_signed("<", ir.Constant(limit.type, list(range(WIDTH))), limit)

    return MASK(count), emit


@_primitive
def load(_: Any, array: Any, start: Any, mask: Any) -> Any:
    """The elements from `start` on. Lanes outside the mask are 0, and their memory is not touched."""
    kind = _Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(kind)
        address = builder.bitcast(_element_address(context, builder, signature, arguments), vector.as_pointer())
        return _call(builder, f"masked.load.{_suffix(kind)}.p0", vector, address, WORD(1), arguments[2], vector(None))

    return kind(array, start, mask), emit


@_primitive
def read(_: Any, scratch: Any, start: Any) -> Any:
    """All lanes, from an array that has room for them."""
    kind = _Vector(scratch.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(kind).as_pointer()
        return builder.load(builder.bitcast(_element_address(context, builder, signature, arguments), pointer), align=1)

    return kind(scratch, start), emit


@_primitive
def write(_: Any, scratch: Any, start: Any, values: Any) -> Any:
    """All lanes, to an array that has room for them."""
    kind = _Vector(scratch.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _as_vector(context, builder, arguments[2], values, kind)
        address = builder.bitcast(_element_address(context, builder, signature, arguments), vector.type.as_pointer())
        builder.store(vector, address, align=1)
        return context.get_dummy_value()

    return (types.void(scratch, start, values), emit) if getattr(values, "dtype", kind.dtype) == kind.dtype else None


@_primitive
def broadcast(_: Any, value: Any) -> Any:
    kind = _Vector(types.unliteral(value))
    return kind(kind.dtype), lambda context, builder, signature, arguments: _spread(builder, arguments[0])


@_primitive
def gather(_: Any, array: Any, indices: Any, mask: Any) -> Any:
    """The elements at some 32-bit indices, of an array that is not empty. Lanes outside the mask are 0.

    It is slow unless they are in the cache.
    """
    kind = _Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, data = context.get_value_type(kind), context.make_array(array)(context, builder, arguments[0]).data
        _, places, wanted = arguments
        if "+avx512f" in context.codegen().magic_tuple()[2]:
            # The processor's indices are signed, so they are counted from element 2^31.
            middle, places = builder.gep(data, [intp_t(2**31)]), builder.xor(places, places.type(-(2**31)))
            # llvmlite takes no vector of indices, so the instruction is made with one index and then given the vector.
            addresses = builder.gep(middle, [WORD(0)])
            addresses.indices, addresses.type = [places], ir.VectorType(data.type, WIDTH)
            name = f"masked.gather.{_suffix(kind)}.v{WIDTH}p0"
            return _call(builder, name, vector, addresses, WORD(1), wanted, vector(None))
        # Elsewhere a mask may cost a branch for each lane, so the lanes outside it read the first element instead.
        places, found = builder.select(wanted, places, places.type(None)), vector(None)
        for lane in map(WORD, range(WIDTH)):
            place = builder.zext(builder.extract_element(places, lane), intp_t)
            found = builder.insert_element(found, builder.load(builder.gep(data, [place])), lane)
        return builder.select(wanted, found, vector(None))

    return kind(array, indices, mask), emit


@_primitive
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    kind = chosen if isinstance(chosen, _Vector) else otherwise

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        options = (_as_vector(context, builder, arguments[at], signature.args[at], kind) for at in (1, 2))
        return builder.select(arguments[0], *options)

    return kind(mask, chosen, otherwise), emit


@_primitive
def as_floats(_: Any, values: Any) -> Any:
    """As float64. Integers must be below 2^31."""
    kind = _Vector(types.float64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convert = builder.fpext if isinstance(values.dtype, types.Float) else builder.sitofp
        return convert(arguments[0], context.get_value_type(kind))

    return kind(values), emit


@_primitive
def bits_of(_: Any, mask: Any) -> Any:
    """A mask as an integer, the first lane in the lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), emit


@_primitive
def bit_count(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@_primitive
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.cttz(arguments[0], false_bit)


def _folded(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    """Combine all lanes of floats in one fixed order, half with half."""

    def define(_: Any, values: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            rest = arguments[0]
            while half := rest.type.count // 2:
                picks = (ir.VectorType(WORD, half)(list(range(start, start + half))) for start in (0, half))
                rest = combine(builder, *(builder.shuffle_vector(rest, rest, pick) for pick in picks))
            return builder.extract_element(rest, WORD(0))

        return values.dtype(values), emit

    return _primitive(define)


sum_of = _folded(lambda builder, left, right: builder.fadd(left, right))
max_of = _folded(lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right))


def _define_operator(function: Any, on_integers: str, on_floats: str = "") -> None:
    """The instructions are methods of llvmlite's builder, or the symbol of a comparison."""
    compares = not on_integers.isidentifier()

    def result(left: Any, right: Any) -> Any:
        return (MASK if compares else left) if isinstance(left, _Vector) else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.args[0]
        pair = arguments[0], _as_vector(context, builder, arguments[1], signature.args[1], kind)
        floats = isinstance(kind.dtype, types.Float)
        if not compares:
            return getattr(builder, on_floats if floats else on_integers)(*pair)
        compare_integers = builder.icmp_signed if getattr(kind.dtype, "signed", False) else builder.icmp_unsigned
        return (builder.fcmp_ordered if floats else compare_integers)(on_integers, *pair)

    type_callable(function)(lambda _: result)
    for right in (_Vector, types.Number):
        lower_builtin(function, _Vector, right)(emit)


_define_operator(operator.add, "add", "fadd")
_define_operator(operator.sub, "sub", "fsub")
_define_operator(operator.mul, "mul", "fmul")
_define_operator(operator.and_, "and_")
_define_operator(operator.eq, "==")
_define_operator(operator.ne, "!=")
_define_operator(operator.lt, "<")
_define_operator(operator.gt, ">")


@_primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading an element into the cache. An index out of range is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = voidptr_t, ir.IntType(32)
        declaration = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = get_or_insert_function(builder.module, declaration, "llvm.prefetch.p0")
        address = builder.bitcast(_element_address(context, builder, signature, arguments), pointer)
        builder.call(hint, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, index), emit


def _allocator(cleared: bool) -> Callable[..., Any]:
    """As numpy's function for one dimension, which numba would compile anew for each type, in a tenth of a second."""

    def define(_: Any, length: Any, dtype: Any) -> Any:
        kind = types.Array(dtype.instance_type, 1, "C")

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array = _empty_nd_impl(context, builder, kind, [arguments[0]])
            if cleared:
                memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)
            return array._getvalue()

        return kind(types.intp, dtype), emit

    return _primitive(define)


empty, zeros = _allocator(cleared=False), _allocator(cleared=True)


def array_table(arrays: Sequence[Array], dtype: type) -> Array:
    """Hands a kernel any number of arrays without copying them. The caller must keep them alive."""
    assert all(array.dtype == dtype and array.flags.c_contiguous for array in arrays)
    return np.array([(array.ctypes.data, len(array)) for array in arrays], np.int64).ravel()


@_primitive
def array_at(_: Any, addresses: Any, index: Any, like: Any) -> Any:
    """One of the arrays given to `array_table`, which has the type of `like`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = context.make_array(addresses)(context, builder, arguments[0]).data
        slot = builder.shl(context.cast(builder, arguments[1], index, numba.int64), intp_t(1))
        address, length = (builder.load(builder.gep(table, [builder.add(slot, slot.type(at))])) for at in (0, 1))
        array = context.make_array(like)(context, builder, arguments[2])
        array.data, array.nitems = builder.inttoptr(address, array.data.type), length
        array.shape, array.meminfo = pack_array(builder, [length]), array.meminfo.type(None)
        return array._getvalue()

    return like(addresses, index, like), emit
