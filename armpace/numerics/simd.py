"""Joints as SIMD lanes: a numba value that holds one number for each of eight joints.

Kernels read like scalar code for one joint, and each operation is a vector instruction for all eight.
Lanes never mix, so a joint's numbers do not depend on which others share its group.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, overload, register_model, type_callable
from numba.np.arrayobj import make_array, populate_array

WIDTH = 8  # one group holds a six- or seven-joint arm

Lanes: TypeAlias = Any  # exists only inside kernels
LaneArray: TypeAlias = Any  # an array of Lanes, from `lanes`

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)  # allow fused multiply-add, and no other liberty with rounding


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@intrinsic  # type: ignore[untyped-decorator]
def lanes(_: Any, array: Any) -> Any:
    """View a C-ordered float array whose last axis has WIDTH entries as an array of Lanes."""
    return _view(array, array.ndim - 1, lambda builder, shape, strides: (shape[:-1], strides[:-1]))


@intrinsic  # type: ignore[untyped-decorator]
def chunks_of(_: Any, vector: Any) -> Any:
    """View a contiguous float vector as Lanes, each of WIDTH neighbouring entries."""

    def regroup(builder: Any, shape: Any, strides: Any) -> Any:
        return [builder.udiv(shape[0], shape[0].type(WIDTH))], [shape[0].type(8 * WIDTH)]

    return _view(vector, 1, regroup) if vector.ndim == 1 else None


def _view(array: Any, dimensions: int, reshape: Callable[[Any, Any, Any], Any]) -> Any:
    """The signature and code of a view as Lanes; None, which numba reports, for the wrong kind of array."""
    if not (array.dtype == types.float64 and array.layout == "C" and dimensions > 0):
        return None
    view_type = types.Array(_LANES, dimensions, "C", aligned=False)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source = make_array(array)(context, builder, arguments[0])
        shape, strides = (cgutils.unpack_tuple(builder, sizes) for sizes in (source.shape, source.strides))
        shape, strides = reshape(builder, shape, strides)
        view = make_array(view_type)(context, builder)
        data = builder.bitcast(source.data, _VECTOR.as_pointer())
        populate_array(view, data, shape, strides, itemsize=8 * WIDTH, meminfo=source.meminfo)
        if context.enable_nrt:
            context.nrt.incref(builder, view_type, view._getvalue())
        return view._getvalue()

    return view_type(array), emit


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))


@intrinsic  # type: ignore[untyped-decorator]
def spread(_: Any, scalar: Any) -> Any:
    """The same number in every lane."""
    return _LANES(scalar), lambda context, builder, _, values: _as_vector(context, builder, scalar, values[0])


def _elementwise(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Define a function of two operands, of which one may be a plain number."""

    @type_callable(function)  # type: ignore[untyped-decorator]
    def result_type(_: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(signature.args, values, strict=True)
        return emit(builder, *(_as_vector(context, builder, kind, value) for kind, value in operands))

    for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=_FUSED)


def _choice(comparison: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: builder.select(
        builder.fcmp_ordered(comparison, left, right), left, right
    )


def larger(left: Lanes, right: Lanes) -> Lanes:
    """The larger value in each lane, or of two plain numbers; `right` if either is NaN."""
    return left if left > right else right


def smaller(left: Lanes, right: Lanes) -> Lanes:
    """The smaller value in each lane, or of two plain numbers; `right` if either is NaN."""
    return left if left < right else right


def _also_for_numbers(function: Any) -> None:
    """Let kernels call a function's own Python body where neither operand is lanes."""
    overload(function, strict=False)(lambda left, right: None if _LANES in (left, right) else function)


for _function, _comparison in ((larger, ">"), (smaller, "<")):
    _elementwise(_function, _choice(_comparison))
    _also_for_numbers(_function)
for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _elementwise(getattr(operator, _name), _arithmetic(_instruction))
    _elementwise(getattr(operator, f"i{_name}"), _arithmetic(_instruction))


def _fold(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """An intrinsic that combines a plain number with each lane in turn, from the first."""

    def fold(_: Any, start: Any, values: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            result = arguments[0]
            for lane in range(WIDTH):
                result = combine(builder, result, builder.extract_element(arguments[1], ir.IntType(32)(lane)))
            return result

        return types.float64(types.float64, _LANES), emit

    return intrinsic(fold)


# The fixed order makes a sum over joints the same to the last bit, however they are grouped.
add_lanes = _fold(lambda builder, total, value: builder.fadd(total, value))
max_lanes = _fold(_choice(">"))
