"""A numba value that holds one float64 for each of LANES blocks.

BSBL-FM factorizes many small matrices of one shape. Stored with the block as the last axis,
they can all be worked on by the same vector instructions. numba's loop vectorizer does not
keep such sums in registers, so the vector type is spelt out; LLVM lowers it to whatever
width the processor has. `load(a, i, j)` reads `a[i, j, :]` and checks no bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic, models, overload, register_model


def _lane_count() -> int:
    """Two registers' worth; any more, and the kernels' four running sums spill to memory.

    It follows the features that numba keys its cache on, so cached code has this width too.
    """
    features = config.CPU_FEATURES  # type: ignore[attr-defined]  # numba sets it on import
    if features is None:
        features = codegen.get_host_cpu_features()
    return 16 if "+avx512f" in features.split(",") else 8


LANES = _lane_count()
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)  # type: ignore[no-untyped-call]


def _address(context: Any, builder: Any, array_type: Any, arguments: Any) -> Any:
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [arguments[1], arguments[2], context.get_constant(types.intp, 0)]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _load(typing_context: Any, array: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments), align=8)

    return _lanes(array, types.intp, types.intp), generate


def _store(typing_context: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, array, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, _lanes), generate


def _zeros(typing_context: Any) -> Any:
    return _lanes(), lambda *_: ir.Constant(_VECTOR, [0.0] * LANES)


def _splat(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = ir.IntType(32)
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], index(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, LANES), None))

    return _lanes(types.float64), generate


def _define(python_operator: Any, instruction: str) -> None:
    def typed(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _lanes(_lanes, _lanes), generate

    apply: Any = intrinsic(typed)

    @overload(python_operator)
    def implement(left, right):  # type: ignore[no-untyped-def]  # numba compares signatures
        if left == _lanes and right == _lanes:
            return lambda left, right: apply(left, right)
        return None


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
zeros: Any = intrinsic(_zeros)
splat: Any = intrinsic(_splat)
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
