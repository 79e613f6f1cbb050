"""The starts of `cp` are named here as the checker names them."""

from collections.abc import Sequence

from lotbench.problems.base import Solution
from lotbench.problems.given_times import Key
from lotbench.shops.jobshop_streaming.operations import Operations
from lotbench.solvers.formulation import OwnTimes


def times_of(operations: Operations, earliest: Solution, starts: Sequence[float]) -> OwnTimes:
    """`starts` has one for each of the operations. The machines' order is that of the decoded solution."""
    names = [lot.name for lot in operations.instance.lots]
    in_lot = operations.sublots - operations.firsts[operations.lots]
    places = zip(operations.lots.tolist(), in_lot.tolist(), operations.steps.tolist(), strict=True)
    keys: list[Key] = [(names[lot], sublot, step) for lot, sublot, step in places]
    order = {key: earliest["starts"][key[0]][key[1]][key[2]] for key in keys}
    return OwnTimes(earliest, dict(zip(keys, starts, strict=True)), machine_order=order)
