"""Vector lanes for kernels: LANES whole numbers that one instruction works on, as far as the CPU allows.

A `Lanes` value has +, -, *, << and >>, and comparisons that give a `Mask`, which has &, | and ~. The right operand
may be one number. LLVM lowers these to whatever the CPU has, and the number of lanes is fixed, so results are the same
everywhere. Sums wrap around, so the caller chooses a width that its times fit, with `width_for`.

Each function's body is its meaning in numpy, which runs where nothing is compiled.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 32
WIDTHS = (16, 32, 64)  # in bits
ALIGNMENT = 64  # bytes: a vector that straddles two cache lines loads at half the speed
Function = TypeVar("Function", bound=Callable[..., Any])


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"lanes{width}")


_MASK, _WORD, _INDEX = _Vector(1), ir.IntType(64), ir.IntType(32)
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _llvm(kind.width)))


def _of_width(dimensions: int) -> Callable[[int], Any]:
    return lambda width: types.Array(types.Integer.from_bitwidth(width), dimensions, "C")


# A kernel with one of these types is compiled for each width that it is called with.
Lanes = Annotated[NDArray[Any], _Vector]
Times = Annotated[NDArray[Any], _of_width(1)]
Times2 = Annotated[NDArray[Any], _of_width(2)]
Times3 = Annotated[NDArray[Any], _of_width(3)]
Times4 = Annotated[NDArray[Any], _of_width(4)]
Times5 = Annotated[NDArray[Any], _of_width(5)]
# These have one width, whatever that of their kernel.
Shorts = Annotated[NDArray[np.int16], types.int16[::1]]
Shorts2 = Annotated[NDArray[np.int16], types.int16[:, ::1]]
Shorts3 = Annotated[NDArray[np.int16], types.int16[:, :, ::1]]
Words = Annotated[NDArray[np.int32], types.int32[::1]]
Words2 = Annotated[NDArray[np.int32], types.int32[:, ::1]]
Words3 = Annotated[NDArray[np.int32], types.int32[:, :, ::1]]
Mask = Annotated[NDArray[np.bool_], _MASK]


def width_for(horizon: int) -> int:
    """The narrowest width that holds every number from -horizon to horizon."""
    return next(width for width in WIDTHS if horizon < 2 ** (width - 1))


def padded(count: int) -> int:
    """The length of the whole vectors that hold so many numbers."""
    return -(-count // LANES) * LANES


def times(width: int, *shape: int) -> NDArray[Any]:
    """A zeroed array of this width, whose rows are padded to whole vectors."""
    shape = (*shape[:-1], padded(shape[-1]))
    size = int(np.prod(shape)) * width // 8
    memory = np.zeros(size + ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % ALIGNMENT :][:size].view(f"int{width}").reshape(shape)


def as_times(width: int, values: Any) -> NDArray[Any]:
    """A copy of the values, as `times` makes an array."""
    array = times(width, *np.shape(values))
    array[..., : np.shape(values)[-1]] = values
    return array


def _llvm(width: int) -> Any:
    return ir.VectorType(ir.IntType(width), LANES)


def _width(kind: Any) -> int:
    return kind.width if isinstance(kind, _Vector) else kind.dtype.bitwidth


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(kind, _Vector):
        return value
    number, empty = context.cast(builder, value, kind, types.Integer.from_bitwidth(width)), _llvm(width)(None)
    return builder.shuffle_vector(builder.insert_element(empty, number, _INDEX(0)), empty, _llvm(32)([0] * LANES))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row, first = signature.args[:2]
    data = context.make_array(row)(context, builder, values[0]).data
    offset = context.cast(builder, values[1], first, types.int64)
    return builder.bitcast(builder.gep(data, [offset]), _llvm(_width(row)).as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _lowered(
    kinds: tuple[Any, ...], result: Callable[..., Any], emit: Callable[..., Any]
) -> Callable[[Function], Function]:
    """Teach numba a function of these kinds of argument, by the type of its result and the code that it emits."""

    def register(function: Function) -> Function:
        def typed(*given: Any) -> Any:
            return result(*given) if all(map(isinstance, given, kinds)) else None

        typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))  # numba counts these
        type_callable(function)(lambda _: typers[len(kinds) - 1])
        lower_builtin(function, *kinds)(emit)
        return function

    return register


def _lane_by_lane(emit: Callable[[Any, Any, Any], Any], result: Any = None) -> Callable[[Function], Function]:
    """Teach numba a function of a vector and of a second one or a number."""

    def on_vectors(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own, other = signature.args
        return emit(builder, values[0], _as_lanes(context, builder, values[1], other, own.width))

    with_number = _lowered((_Vector, types.Integer), lambda own, _: result or own, on_vectors)
    with_vector = _lowered((_Vector, _Vector), lambda own, other: (result or own) if own == other else None, on_vectors)
    return lambda function: with_number(with_vector(function))


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, own, other: builder.icmp_signed(sign, own, other)


for _name, _instruction in {
    "add": "add",
    "sub": "sub",
    "mul": "mul",
    "lshift": "shl",
    "rshift": "ashr",
    "and": "and_",
    "or": "or_",
}.items():
    for _operator in (f"__{_name}__", f"__i{_name}__"):
        _lane_by_lane(getattr(ir.IRBuilder, _instruction))(getattr(operator, _operator))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _lane_by_lane(_comparison(_sign), _MASK)(getattr(operator, _name))
_lowered((_Vector,), lambda own: own, lambda _, builder, __, values: builder.not_(values[0]))(operator.invert)


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=_width(signature.args[0]) // 8)


@_lowered((types.Array, types.Integer), lambda row, _: _Vector(_width(row)), _load)
def load(row: Times, first: int) -> Lanes:
    """The vector that begins at this place of a padded row."""
    return row[first : first + LANES].copy()


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=_width(signature.args[0]) // 8)
    return context.get_dummy_value()


@_lowered((types.Array, types.Integer, _Vector), lambda *_: types.none, _store)
def store(row: Times, first: int, lanes: Lanes) -> None:
    row[first : first + LANES] = lanes


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INDEX(0), _INDEX(3), _INDEX(1))  # to read data soon
    return context.get_dummy_value()


@_lowered((types.Array, types.Integer), lambda *_: types.none, _prefetch)
def prefetch(row: NDArray[Any], place: int) -> None:
    """Begin to fetch this place into the CPU's cache. It has no effect on any result."""


def _publish(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.fence("release")
    return context.get_dummy_value()


@_lowered((types.Array,), lambda _: types.none, _publish)
def publish(row: NDArray[Any]) -> None:
    """Let other threads see what was written so far before anything that is written later."""


def _filled(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _as_lanes(context, builder, values[1], signature.args[1], signature.return_type.width)


@_lowered((types.Array, types.Integer), lambda like, _: _Vector(_width(like)), _filled)
def filled(like: NDArray[Any], number: int) -> Lanes:
    """A vector of that array's width, with this number in every lane."""
    return np.full(LANES, number, like.dtype)


def _converted(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    width = signature.return_type.width
    return (builder.sext if width >= signature.args[0].width else builder.trunc)(values[0], _llvm(width))


@_lowered((_Vector, types.Array), lambda _, like: _Vector(_width(like)), _converted)
def converted(lanes: Lanes, like: NDArray[Any]) -> Lanes:
    """The same numbers at that array's width."""
    return lanes.astype(like.dtype)


@_lane_by_lane(lambda builder, own, other: builder.select(builder.icmp_signed(">", own, other), own, other))
def maximum(own: Lanes, other: Lanes | int) -> Lanes:
    return np.maximum(own, other)


@_lane_by_lane(lambda builder, own, other: builder.select(builder.icmp_signed("<", own, other), own, other))
def minimum(own: Lanes, other: Lanes | int) -> Lanes:
    return np.minimum(own, other)


def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    other = _as_lanes(context, builder, values[2], signature.args[2], signature.return_type.width)
    return builder.select(values[0], values[1], other)


@_lowered((_Vector, _Vector, _Vector), lambda _, own, __: own, _where)
@_lowered((_Vector, _Vector, types.Integer), lambda _, own, __: own, _where)
def where(mask: Mask, own: Lanes, other: Lanes | int) -> Lanes:
    return np.where(mask, own, other)


def _reduction(name: str) -> Callable[[Function], Function]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = signature.args[0].width
        number = _call(builder, f"llvm.vector.reduce.{name}.v{LANES}i{width}", ir.IntType(width), values[0])
        return builder.sext(number, _WORD)

    return _lowered((_Vector,), lambda _: types.int64, emit)


@_reduction("smin")
def least(lanes: Lanes) -> int:
    return int(lanes.min())


@_reduction("smax")
def greatest(lanes: Lanes) -> int:
    return int(lanes.max())


@_reduction("add")
def total(lanes: Lanes) -> int:
    return int(lanes.sum(dtype=lanes.dtype))


def _bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), _WORD)


@_lowered((_Vector,), lambda _: types.int64, _bits)
def bits_of(mask: Mask) -> int:
    """A mask as a number, with lane 0 as its lowest bit."""
    return sum(1 << lane for lane in np.flatnonzero(mask).tolist())


def _mask(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    number = context.cast(builder, values[0], signature.args[0], types.int64)
    return builder.bitcast(builder.trunc(number, ir.IntType(LANES)), _llvm(1))


@_lowered((types.Integer,), lambda _: _MASK, _mask)
def mask_of(bits: int) -> Mask:
    return np.array([bits >> lane & 1 for lane in range(LANES)], bool)


def _on_a_word(name: str, *flags: Any) -> Callable[[Function], Function]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, name, _WORD, context.cast(builder, values[0], signature.args[0], types.int64), *flags)

    return _lowered((types.Integer,), lambda _: types.int64, emit)


@_on_a_word("llvm.cttz.i64", cgutils.false_bit)
def lowest_bit(bits: int) -> int:
    """The place of the lowest bit of a positive number."""
    return int(bits & -bits).bit_length() - 1


@_on_a_word("llvm.ctpop.i64")
def bit_count(bits: int) -> int:
    return int(bits).bit_count()
