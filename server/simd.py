"""numba values that fill vector registers, in single or double precision.

numba's loop vectorizer does not keep the running sums of small matrix products in registers, so
the vector type is spelt out; LLVM lowers it to whatever the processor has. `load(a, (i, j))`
reads one register's worth from `a[i, j]` onwards, `load_pair` two, and `load_tile` as many pairs
as fill half of the registers. Nothing checks bounds, and the last axis must be contiguous.
Vectors add, subtract and multiply, also by a number.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from server.arrays import Array
from server.compiled import in_place_kernel

REGISTER_WIDTHS_BYTES = (32, 64)


def _register_bytes() -> int:
    """It follows the features that numba keys its cache on, so cached code has this width too."""
    features = config.CPU_FEATURES  # type: ignore[attr-defined]  # numba sets it on import
    if features is None:
        features = codegen.get_host_cpu_features()
    narrow, wide = REGISTER_WIDTHS_BYTES
    return wide if "+avx512f" in features.split(",") else narrow


REGISTER_BYTES = _register_bytes()


def lane_count(dtype: DTypeLike) -> int:
    """How many numbers fill a register."""
    return REGISTER_BYTES // np.dtype(dtype).itemsize


def tile_rows() -> int:
    """The pairs in a tile: AVX2 has 16 registers of 32 bytes, and AVX-512 has 32 of 64."""
    return REGISTER_BYTES // 8


class _Vector(types.Type):
    def __init__(self, dtype: Any, registers: int = 1) -> None:
        self.dtype = dtype
        self.count = registers * lane_count(dtype.name)
        super().__init__(name=f"Vector({self.count} x {dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count)
        super().__init__(manager, kind, vector)  # type: ignore[no-untyped-call]


def _address(context: Any, builder: Any, signature: Any, arguments: Any, target: Any) -> Any:
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = cgutils.unpack_tuple(builder, arguments[1])
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, context.get_value_type(target).as_pointer())


def _reading(result: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, result), align=4)

    return result(array, types.UniTuple(types.intp, array.ndim)), generate


def _item(typing_context: Any, array: Any, index: Any) -> Any:
    """`array[index]` without the test for negative indices."""
    return _reading(array.dtype, array)


def _load(typing_context: Any, array: Any, index: Any) -> Any:
    return _reading(_Vector(array.dtype), array)


def _load_pair(typing_context: Any, array: Any, index: Any) -> Any:
    return _reading(_Vector(array.dtype, registers=2), array)


def _load_tile(typing_context: Any, array: Any, index: Any) -> Any:
    return _reading(_Vector(array.dtype, registers=2 * tile_rows()), array)


def _outer(typing_context: Any, array: Any, index: Any, pair: Any) -> Any:
    """The tile whose rows are `pair` times each number from `array[index]` onwards."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, integer = (
            _address(context, builder, signature, arguments, pair.dtype),
            ir.IntType(32),
        )
        numbers = [builder.load(builder.gep(first, [integer(i)])) for i in range(tile_rows())]
        rows = [
            builder.fmul(arguments[2], _filled(context, builder, pair, number), flags=["contract"])
            for number in numbers
        ]
        while len(rows) > 1:
            count = 2 * rows[0].type.count
            both = ir.Constant(ir.VectorType(integer, count), list(range(count)))
            rows = [builder.shuffle_vector(*rows[i : i + 2], both) for i in range(0, len(rows), 2)]
        return rows[0]

    tile = _Vector(pair.dtype, registers=2 * tile_rows())
    return tile(array, types.UniTuple(types.intp, array.ndim), pair), generate


def _store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector, or one number of any precision."""
    stored = value if isinstance(value, _Vector) else array.dtype

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, stored)
        builder.store(arguments[2], address, align=4)
        return context.get_dummy_value()

    return types.none(array, types.UniTuple(types.intp, array.ndim), stored), generate


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of `array[index]`. The index may lie past the end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, integer = (
            _address(context, builder, signature, arguments, types.int8),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, integer, integer, integer])
        for_reading, to_keep, as_data = integer(0), integer(3), integer(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, for_reading, to_keep, as_data])
        return context.get_dummy_value()

    return types.none(array, types.UniTuple(types.intp, array.ndim)), generate


def _lanes_in(typing_context: Any, array: Any) -> Any:
    """`lane_count` of the array's type, as a constant that the compiler can fold."""
    count = lane_count(array.dtype.name)
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


def _filled(context: Any, builder: Any, kind: _Vector, number: Any) -> Any:
    index = ir.IntType(32)
    empty = ir.Constant(context.get_value_type(kind), None)
    first = builder.insert_element(empty, number, index(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, kind.count), None))


def _zeros(typing_context: Any, array: Any) -> Any:
    """One register of zeros in the array's precision."""
    kind = _Vector(array.dtype)
    return kind(array), lambda context, *_: ir.Constant(context.get_value_type(kind), None)


def _inverse_root(typing_context: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        name = f"llvm.sqrt.v{kind.count}f{kind.dtype.bitwidth}"
        root = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector]), name
        )
        ones = _filled(context, builder, kind, context.get_constant(kind.dtype, 1.0))
        return builder.fdiv(ones, builder.call(root, arguments))

    return kind(kind), generate


def _summed(typing_context: Any, kind: Any) -> Any:
    """The sum of a vector's numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, count = arguments[0], kind.count
        while count > 1:
            count //= 2
            turned = [(lane + count) % kind.count for lane in range(kind.count)]
            order = ir.Constant(ir.VectorType(ir.IntType(32), kind.count), turned)
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return kind.dtype(kind), generate


def _define(python_operator: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        fits = isinstance(left, _Vector) and (right == left or isinstance(right, types.Float))
        return left if fits else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, other = signature.args
        left, right = arguments
        if other != kind:
            right = _filled(context, builder, kind, context.cast(builder, right, other, kind.dtype))
        return getattr(builder, instruction)(left, right, flags=["contract"])

    type_callable(python_operator)(lambda context: result_type)
    lower_builtin(python_operator, _Vector, _Vector)(generate)
    lower_builtin(python_operator, _Vector, types.Float)(generate)


item: Any = intrinsic(_item)
load: Any = intrinsic(_load)
load_pair: Any = intrinsic(_load_pair)
load_tile: Any = intrinsic(_load_tile)
outer: Any = intrinsic(_outer)
store: Any = intrinsic(_store)
prefetch: Any = intrinsic(_prefetch)
lanes_in: Any = intrinsic(_lanes_in)
zeros: Any = intrinsic(_zeros)
inverse_root: Any = intrinsic(_inverse_root)
summed: Any = intrinsic(_summed)
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@in_place_kernel
def _use_every_operation(a: Array) -> float:
    prefetch(a, (0,))
    store(a, (0,), load_tile(a, (0,)) + outer(a, (0,), load_pair(a, (0,)) * item(a, (0,))) - 6.0)
    return float(summed(zeros(a) + inverse_root(load(a, (0,))) - 0.25) / lanes_in(a))


def self_test() -> None:
    """Raises unless the operations compile, and give 1 / sqrt(2 + 2 * 2 * 2 - 6) - 1 / 4."""
    if (answer := _use_every_operation(np.full(2 * tile_rows() * lane_count(float), 2.0))) != 0.25:
        raise ArithmeticError(f"its test gives {answer} for 0.25")
