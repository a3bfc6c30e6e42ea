"""A Numba SIMD type of 16 values, so that a kernel written for one signal computes 16 at once.

Recursive filters and short FFTs cannot be vectorised along time, and the compiler does not reliably vectorise them
across signals. These are LLVM's own vectors, which it maps onto whatever registers the processor has.
Arrays of them are C-contiguous (rows, 16).
"""

import hashlib
import inspect
import operator
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing import signature
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
_AVX_512 = "+avx512f" in os.environ.get("NUMBA_CPU_FEATURES", get_host_cpu_features())  # as Numba chooses
# A recursion in double precision takes this many lanes at a time. More would not keep their state in registers.
PART = LANES if _AVX_512 else 4
# A matrix product takes this many columns at a time. With fewer, the multipliers would wait for their own results.
WIDE = 4 * LANES if _AVX_512 else LANES
# Callers leave out an intrinsic's first parameter, which a type checker cannot know.
intrinsic: Callable[..., Any] = extending.intrinsic


@cache
def _sources(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles on first use, and keeps the result on disk if any cache folder can be written."""
    # Numba caches by this name, and checks only the function's file. The digests cover the files that it calls.
    function.__qualname__ += f"_{_sources(Path(__file__).parent)}{_sources(Path(inspect.getfile(function)).parent)}"
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        return njit(nogil=True, error_model="numpy")(function)


class Lanes(types.Type):
    def __init__(self, dtype: types.Float, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _order(indices: Any) -> ir.Constant:
    indices = list(indices)
    return ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Lanes) -> Any:
    """Lanes in another precision, or a scalar in every lane."""
    vector = context.get_value_type(target)
    if source == target:
        return value
    if isinstance(source, Lanes):
        return (builder.fpext if target.dtype == types.float64 else builder.fptrunc)(value, vector)
    scalar = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(ir.Constant(vector, None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _order([0] * target.count))


def _widest(*kinds: Any) -> Lanes | None:
    return max((kind for kind in kinds if isinstance(kind, Lanes)), key=lambda kind: kind.dtype.bitwidth, default=None)


def _elementwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(values, call.args, strict=True)
        return emit(builder, *(_convert(context, builder, *pair, call.return_type) for pair in pairs))

    return lower


def _operator(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: _widest(a, b))
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *kinds)(_elementwise(emit))


for _name, _functions in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}.items():
    for _function in _functions:
        _operator(_function, lambda builder, a, b, name=_name: getattr(builder, name)(a, b, flags=("contract",)))


def _llvm(name: str, builder: Any, value: Any) -> Any:
    full_name = f"llvm.{name}.v{value.type.count}{value.type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type]), full_name)
    return builder.call(function, [value])


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int = LANES) -> Any:
    """The address of row `index` of a (rows, 16) array, or of the `count` values from `index` on in a flat one."""
    assert kind.layout == "C"
    start = builder.mul(index, index.type(LANES)) if kind.ndim == 2 else index
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.bitcast(first, context.get_value_type(Lanes(kind.dtype, count)).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return Lanes(array.dtype)(array, types.intp), lower


@intrinsic
def load_like(_: Any, like: Any, flat: Any, index: Any) -> Any:
    """From `index` on, as many values as `like` has lanes."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, flat, values[1], values[2], like.count), align=4)

    return Lanes(flat.dtype, like.count)(like, flat, types.intp), lower


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    count = value.count if isinstance(value, Lanes) else LANES

    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        converted = _convert(context, builder, values[2], value, Lanes(array.dtype, count))
        builder.store(converted, _address(context, builder, array, values[0], values[1], count), align=4)

    return types.void(array, types.intp, value), lower


@intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """Prefetch a row into the L2 cache. It may lie outside the array."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        given = [address, *map(cgutils.int32_t, (0, 2, 1))]  # for reading, locality 2, data cache
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), given)

    return types.void(array, types.intp), lower


def _part_address(context: Any, builder: Any, kind: Any, array: Any, row: Any, lane: Any) -> Any:
    whole = builder.bitcast(
        _address(context, builder, kind, array, row), context.get_value_type(kind.dtype).as_pointer()
    )
    return builder.bitcast(builder.gep(whole, [lane]), context.get_value_type(Lanes(kind.dtype, PART)).as_pointer())


@intrinsic
def load_part(_: Any, array: Any, row: Any, lane: Any) -> Any:
    """`PART` lanes of a row, from `lane` on, in double precision."""
    part = Lanes(types.float64, PART)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        value = builder.load(_part_address(context, builder, array, *values), align=4)
        return _convert(context, builder, value, Lanes(array.dtype, PART), part)

    return part(array, types.intp, types.intp), lower


@intrinsic
def store_part(_: Any, array: Any, row: Any, lane: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        converted = _convert(context, builder, values[3], value, Lanes(array.dtype, PART))
        builder.store(converted, _part_address(context, builder, array, *values[:3]), align=4)

    return types.void(array, types.intp, types.intp, value), lower


@intrinsic
def single(_: Any, value: Any) -> Any:
    return Lanes(types.float32)(value), _elementwise(lambda builder, x: x)


@intrinsic
def zero_part(_: Any) -> Any:
    part = Lanes(types.float64, PART)
    return part(), lambda context, builder, call, values: ir.Constant(context.get_value_type(part), None)


@intrinsic(prefer_literal=True)
def zeros(_: Any, count: Any) -> Any:
    """`count` lanes in single precision. It must be a constant."""
    kind = Lanes(types.float32, count.literal_value)
    return kind(count), lambda context, builder, call, values: ir.Constant(context.get_value_type(kind), None)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a < b else otherwise`, lane by lane."""
    lower = _elementwise(lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("<", a, b), x, y))
    return signature(_widest(a, b, then, otherwise), a, b, then, otherwise), lower


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return value(value), _elementwise(lambda builder, x: _llvm("sqrt", builder, x))


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    return value(value), _elementwise(lambda builder, x: _llvm("fabs", builder, x))


@intrinsic
def frexp(_: Any, value: Any) -> Any:
    """The mantissa in [1, 2) and the exponent of positive single-precision lanes."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        vector = values[0].type
        bits = builder.bitcast(values[0], _order([0] * LANES).type)
        mantissa = builder.or_(builder.and_(bits, _order([0x7FFFFF] * LANES)), _order([127 << 23] * LANES))
        exponent = builder.sub(builder.lshr(bits, _order([23] * LANES)), _order([127] * LANES))
        parts = [builder.bitcast(mantissa, vector), builder.sitofp(exponent, vector)]
        return context.make_tuple(builder, call.return_type, parts)

    return types.UniTuple(value, 2)(Lanes(types.float32)), lower


@intrinsic
def transpose(_: Any, flat: Any, starts: Any, time: Any, out: Any) -> Any:
    """`out[time + i, lane] = flat[starts[lane] + time + i]` for four values of i.

    It transposes 4 x 4 blocks, since AVX2 is slow to move values between the halves of a register.
    """

    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        source, offsets, at, target = values
        first = context.make_array(starts)(context, builder, offsets).data
        four = context.get_value_type(Lanes(flat.dtype, 4)).as_pointer()
        begins = [builder.add(builder.load(builder.gep(first, [at.type(lane)])), at) for lane in range(LANES)]
        places = [builder.bitcast(_address(context, builder, flat, source, begin), four) for begin in begins]
        rows = [builder.load(place, align=4) for place in places]
        for width in (8, 16):  # row i ends with lanes i, i + 4, i + 8 and i + 12, side by side
            pairs = [(rows[i], rows[i + 4]) for i in range(len(rows)) if i % 8 < 4]
            rows = [builder.shuffle_vector(*pair, _order(range(width))) for pair in pairs]
        zips = [_order(i // 4 * 4 + side + i % 4 // 2 + i % 2 * LANES for i in range(LANES)) for side in (0, 2)]
        for _ in range(2):
            rows = [builder.shuffle_vector(rows[i], rows[i + 2], order) for i in range(2) for order in zips]
        for i, row in enumerate(rows):
            builder.store(row, _address(context, builder, out, target, builder.add(at, at.type(i))), align=4)

    return types.void(flat, starts, types.intp, out), lower


@intrinsic
def less_bits(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit i says whether `a < b` in lane i."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(LANES)), ir.IntType(64))

    return types.int64(a, b), lower


@intrinsic
def count_less(_: Any, count: Any, a: Any, b: Any) -> Any:
    """`count + (a < b)` in lanes whose bits are whole numbers. It takes one instruction fewer than in floats."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        whole = _order([0] * LANES).type
        less = builder.sext(builder.fcmp_ordered("<", *values[1:]), whole)
        return builder.bitcast(builder.sub(builder.bitcast(values[0], whole), less), values[0].type)

    return count(count, a, b), lower


@intrinsic
def counted(_: Any, count: Any) -> Any:
    """What `count_less` has added to zeros, as floats."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.sitofp(builder.bitcast(values[0], _order([0] * LANES).type), values[0].type)

    return count(count), lower


@intrinsic
def trailing_zeros(_: Any, bits: Any) -> Any:
    return bits(bits), lambda context, builder, call, values: builder.cttz(values[0], ir.IntType(1)(0))
