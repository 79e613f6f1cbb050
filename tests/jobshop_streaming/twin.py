"""The job shop by enumeration, in plain Python, and small random instances."""

from itertools import product

from flowshop_streaming.twin import equal_split
from hypothesis import strategies as st
from support import TIME_SCALES, written

import lotbench


@st.composite
def shops(draw, sizing=None, divisible=None, most_operations=8):
    """Routes skip and revisit machines."""
    time, divisible = draw(TIME_SCALES), draw(st.booleans()) if divisible is None else divisible
    route = st.lists(st.tuples(st.sampled_from("abc"), time), min_size=1, max_size=3)
    lot = st.fixed_dictionaries({"size": st.integers(1, 4), "sublots": st.integers(1, 3), "route": route})
    lots = draw(st.lists(lot, min_size=1, max_size=3))
    while sum(lot["sublots"] * len(lot["route"]) for lot in lots) > most_operations:
        max(lots, key=lambda lot: lot["sublots"])["sublots"] -= 1
        lots = [lot for lot in lots if lot["sublots"]]
    sizing = sizing or draw(st.sampled_from(["equal"] if divisible else ["equal", "consistent"]))
    return lotbench.from_dict({"problem": "jobshop-streaming", "sizing": sizing, "divisible": divisible, "lots": lots})


def splits(total, count):
    return [sizes for sizes in product(range(total + 1), repeat=count) if sum(sizes) == total]


def best_schedule(instance, sizes):
    """Every order in which the operations can be dispatched, without those that cannot beat the best."""
    best, seen = [float("inf")], set()

    def dispatch(ends, free):
        state = frozenset(ends.items())
        if state in seen or max(ends.values(), default=0) >= best[0]:
            return
        seen.add(state)
        waiting = False
        for index, lot in enumerate(instance.lots):
            for sublot, step in product(range(len(sizes[index])), range(len(lot.route))):
                needed = [(index, sublot - 1, step)] * (sublot > 0) + [(index, sublot, step - 1)] * (step > 0)
                if (index, sublot, step) not in ends and all(key in ends for key in needed):
                    waiting, (machine, time) = True, lot.route[step]
                    duration = sizes[index][sublot] * written(time)
                    end = max([ends[key] for key in needed] + [free.get(machine, 0) * (duration > 0)]) + duration
                    dispatch(ends | {(index, sublot, step): end}, free | ({machine: end} if duration else {}))
        if not waiting:
            best[0] = max(ends.values())

    dispatch({}, {})
    return best[0]


def optimum(instance, grid=1):
    """For free divisible sizes, the best on a grid: no lower than the optimum."""
    options = [
        [[written(size) / grid for size in split] for split in splits(lot.size * grid, lot.sublots)]
        if instance.sizing == "consistent"
        else [equal_split(instance, lot)]
        for lot in instance.lots
    ]
    return min(best_schedule(instance, sizes) for sizes in product(*options))
