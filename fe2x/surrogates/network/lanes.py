"""A numba number that is 16 single-precision numbers side by side, held in vector registers.

Code written for one load path then runs 16 at once. The compiler cannot do that by itself,
because the loop over paths would have to be the innermost of every sum.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numba.np.arrayobj import make_array, populate_array

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_FLAGS = ("contract", "nsz")


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _elementwise(build: Callable[..., Any], result: Any = _LANES) -> Any:
    """An intrinsic of one tuple of lanes and numbers. Numbers are repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = []
        values = cgutils.unpack_tuple(builder, arguments[0])
        for kind, value in zip(signature.args[0], values, strict=True):
            if kind != _LANES:
                number = context.cast(builder, value, kind, types.float32)
                first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
                value = builder.shuffle_vector(
                    first, first, ir.VectorType(ir.IntType(32), WIDTH)(None)
                )
            vectors.append(value)
        return build(builder, *vectors)

    return intrinsic(lambda typing, values: (result(values), generate))


def _define(operation: Any, instruction: str) -> None:
    apply = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))

    @overload(operation)
    def _(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply((a, b))

        return implementation if _LANES in (a, b) else None


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _root(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
    return builder.call(function, [vector])


def _any_above(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_unordered(">", a, b), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


#: spread((number,)): the number in every lane.
spread = _elementwise(lambda builder, vector: vector)
#: root((a,)): the square root.
root = _elementwise(_root)
#: above((a, b, then, otherwise)): in each lane, `then` if a > b.
above = _elementwise(
    lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered(">", a, b), x, y)
)
#: any_above((a, b)): whether a > b, or either is NaN, in some lane.
any_above = _elementwise(_any_above, types.boolean)


@intrinsic
def as_lanes(typing: Any, array: Any) -> Any:
    """View a contiguous float32 array, whose last axis has WIDTH entries, as an array of lanes."""
    if array.dtype != types.float32 or array.layout != "C":
        return None
    kind = types.Array(_LANES, array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = make_array(array)(context, builder, arguments[0])
        view = make_array(kind)(context, builder)
        shape = cgutils.unpack_tuple(builder, source.shape)[:-1]
        strides = cgutils.unpack_tuple(builder, source.strides)[:-1]
        data = builder.bitcast(source.data, view.data.type)
        populate_array(view, data, shape, strides, 4 * WIDTH, source.meminfo, source.parent)
        context.nrt.incref(builder, kind, view._getvalue())
        return view._getvalue()

    return kind(array), generate
