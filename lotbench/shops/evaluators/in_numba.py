"""Users' numba functions can call an evaluator, which may be an argument or a global."""

from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.core.imputils import lower_builtin, lower_constant
from numba.core.typing import signature
from numba.extending import (
    NativeValue,
    box,
    intrinsic,
    models,
    overload,
    overload_method,
    register_model,
    unbox,
)

from lotbench.shops.evaluators.faults import NONE, ROWS, Malformed
from lotbench.shops.evaluators.insertions import insert
from lotbench.shops.evaluators.native import caller_of
from lotbench.shops.evaluators.trials import evaluate, evaluate_rows, floats_at, form_at

_evaluate, _evaluate_rows, _insert = caller_of(evaluate), caller_of(evaluate_rows), caller_of(insert)


class EvaluatorType(types.Callable):
    def __init__(self) -> None:
        # A user's cached function knows these kernels' arguments and `Form`, so it must not outlive a change to them.
        super().__init__(f"Evaluator({'-'.join(getattr(each, 'fingerprint', '') for each in (evaluate_rows, insert))})")

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not 1 <= len(arguments) <= 2:
            raise TypingError("an evaluator takes an encoding, and perhaps sizes, without keywords")
        found = context.resolve_function_type(context.resolve_value_type(_call), (self, *arguments), {})
        return signature(found.return_type, *arguments, recvr=self)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, called: Any) -> Any:
        return EvaluatorType


EVALUATOR = EvaluatorType()
_frozen: dict[int, object] = {}  # the evaluators whose addresses are part of compiled functions


@register_model(EvaluatorType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [
            ("address", types.int64),
            ("owner", types.voidptr),
            ("hold", types.misc.MemInfoPointer(types.voidptr)),
        ]
        super().__init__(manager, kind, members)


@intrinsic
def _address(typing: Any, evaluator: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        return cgutils.create_struct_proxy(EVALUATOR)(context, builder, value=arguments[0]).address

    return types.int64(EVALUATOR), generate


@unbox(EvaluatorType)
def _unbox(kind: Any, given: Any, c: Any) -> Any:
    """`hold` keeps the Python object, and so its tables, for as long as compiled code has the evaluator."""
    native = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    number = c.pyapi.object_getattr_string(given, "_address")
    with cgutils.if_likely(c.builder, cgutils.is_not_null(c.builder, number)):
        native.address = c.pyapi.long_as_longlong(number)
        c.pyapi.decref(number)
        native.owner = given
        native.hold = c.pyapi.nrt_meminfo_new_from_pyobject(given, given)
    return NativeValue(native._getvalue(), is_error=c.pyapi.c_api_error())


@box(EvaluatorType)
def _box(kind: Any, value: Any, c: Any) -> Any:
    owner = cgutils.create_struct_proxy(kind)(c.context, c.builder, value=value).owner
    c.pyapi.incref(owner)
    c.context.nrt.decref(c.builder, kind, value)
    return owner


@lower_constant(EvaluatorType)
def _constant(context: Any, builder: Any, kind: Any, evaluator: Any) -> Any:
    """numba does not cache a function with such addresses, so no later run gets this run's instance."""
    _frozen[id(evaluator)] = evaluator
    native = cgutils.create_struct_proxy(kind)(context, builder)
    native.address = cgutils.intp_t(evaluator._address)
    native.owner = context.add_dynamic_addr(builder, id(evaluator), info="evaluator")
    return native._getvalue()


@lower_builtin(EvaluatorType, EvaluatorType, types.misc.VarArg(types.Any))
def _lower_call(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    forward = (lambda ev, one: _call(ev, one)) if len(arguments) == 2 else (lambda ev, one, two: _call(ev, one, two))
    return context.compile_internal(builder, forward, called, arguments)


def _call(evaluator: Any, encoding: Any, sizes: Any = None) -> Any:
    """It exists in compiled code only, like the next two."""


def _converted(given: Any, dtype: Any) -> Any:
    """Return an array of this type, which is the given one if it is that already."""


def _as_rows(array: Any) -> Any:
    """This replaces `np.atleast_2d`, which takes seconds to compile."""


def _dimensions(given: Any, name: str, whole: bool, most: int) -> int:
    """Other types are refused when the user's function is compiled."""
    is_listed = isinstance(
        given, (types.Array, types.containers.List, types.containers.ListType, types.containers.UniTuple)
    )
    kinds = types.Integer if whole else (types.Integer, types.Float)
    if not is_listed or not isinstance(given.dtype, kinds) or not 1 <= getattr(given, "ndim", 1) <= most:
        raise TypingError(f"{name}: expected an array or a list of {'integers' if whole else 'numbers'}, found {given}")
    return getattr(given, "ndim", 1)


@overload(_converted)
def _converted_for(given, dtype):  # type: ignore[no-untyped-def]  # numba wants the signatures to be the same
    if isinstance(given, types.Array):
        if given.dtype == dtype.instance_type:
            return lambda given, dtype: given
        return lambda given, dtype: given.astype(dtype)

    def copied(given, dtype):  # type: ignore[no-untyped-def]
        array = np.empty(len(given), dtype)
        for place in range(len(array)):
            array[place] = given[place]
        return array

    return copied


@overload(_as_rows)
def _as_rows_for(array):  # type: ignore[no-untyped-def]
    return (lambda array: array) if array.ndim == 2 else (lambda array: array[np.newaxis])


@overload(_call)
def _call_for(evaluator, encoding, sizes=None):  # type: ignore[no-untyped-def]
    dimensions = _dimensions(encoding, "encoding", True, 2)
    has_sizes = not (sizes is None or isinstance(sizes, types.misc.NoneType | types.misc.Omitted))
    has_size_rows = has_sizes and _dimensions(sizes, "sizes", False, dimensions) == 2

    def one(evaluator, encoding, sizes=None):  # type: ignore[no-untyped-def]
        nothing = floats_at((0, 0))
        given = nothing if sizes is None else _converted(sizes, np.float64)
        address = _address(evaluator)
        value, fault = _evaluate(
            (form_at(address).evaluate, address, _converted(encoding, np.int64), given, bool(has_sizes), nothing)
        )
        if fault[0] != NONE:
            raise Malformed(fault, -1)
        return value

    def rows(evaluator, encoding, sizes=None):  # type: ignore[no-untyped-def]
        given = np.empty((1, 0)) if sizes is None else _as_rows(_converted(sizes, np.float64))
        if has_size_rows and len(given) != len(encoding):
            raise Malformed((ROWS, 0, len(given), 0, len(encoding)), -1)
        values = np.empty(len(encoding))
        address = _address(evaluator)
        row, fault = _evaluate_rows(
            (form_at(address).evaluate_rows, address, _converted(encoding, np.int64), given, bool(has_sizes), values)
        )
        if fault[0] != NONE:
            raise Malformed(fault, row)
        return values

    return one if dimensions == 1 else rows


@overload_method(EVALUATOR, "partial")
def _partial_for(evaluator, order):  # type: ignore[no-untyped-def]
    _dimensions(order, "encoding", True, 1)

    def partial(evaluator, order):  # type: ignore[no-untyped-def]
        address = _address(evaluator)
        value, fault = _insert(
            (form_at(address).insert, address, _converted(order, np.int64), np.int64(0), floats_at((0, 0)))
        )
        if fault[0] != NONE:
            raise Malformed(fault, -1)
        return value

    return partial


@overload_method(EVALUATOR, "insertions")
def _insertions_for(evaluator, order, lot):  # type: ignore[no-untyped-def]
    _dimensions(order, "encoding", True, 1)
    if not isinstance(lot, types.Integer):
        raise TypingError(f"lot: expected an integer, found {lot}")

    def insertions(evaluator, order, lot):  # type: ignore[no-untyped-def]
        lots = _converted(order, np.int64)
        values = np.empty(len(lots) + 1)
        address = _address(evaluator)
        fault = _insert((form_at(address).insert, address, lots, np.int64(lot), values))[1]
        if fault[0] != NONE:
            raise Malformed(fault, -1)
        return values

    return insertions
