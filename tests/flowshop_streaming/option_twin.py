"""The flow shop's options in plain Python, as difference constraints between events, and small instances."""

from fractions import Fraction
from itertools import permutations, product

from hypothesis import strategies as st
from scipy.optimize import linprog
from support import TIME_SCALES, written

import lotbench
from lotbench.features import ANY_SETUP, COMPLETION_OBJECTIVES, FIXED_SIZES, LINE_OPTIONS, NO_BUFFERS, Feature

ZERO = "zero"


def is_possible(features):
    clashes = features & (NO_BUFFERS | Feature.INTERMINGLING) and Feature.NO_IDLING in features
    has_nothing_to_attach = Feature.ATTACHED_SETUPS in features and not features & ANY_SETUP
    return not (clashes or has_nothing_to_attach or NO_BUFFERS in features)


@st.composite
def shops(draw, features, objective, most_lots=5, fewest_lots=1):
    """With these features, unless all times of a kind happen to be 0."""
    time, machines = draw(TIME_SCALES), draw(st.sampled_from([3, 2, 4, 1]))
    fixed = draw(st.sampled_from([time, st.sampled_from([1, 0, 9, 30])]))
    is_divisible = Feature.DIVISIBLE_LOTS in features
    if features & (Feature.CONSISTENT_SIZES | Feature.INTERMINGLING):
        counts, most_items = draw(st.sampled_from([[2, 2], [2, 1], [1, 2, 1], [3], [3, 1]])), 4
    else:
        counts, most_items = draw(st.lists(st.sampled_from([2, 1, 3, 5]), min_size=fewest_lots, max_size=most_lots)), 9

    def row(values, length=machines):
        return st.lists(values, min_size=length, max_size=length)

    size = st.sampled_from([1, 2.5, 7]) if is_divisible else st.integers(1, most_items)
    keys = {"size": size, "times": row(time)}
    keys |= {"setups": row(fixed)} if Feature.SETUPS in features else {}
    keys |= {"sublot_setups": row(fixed)} if Feature.SUBLOT_SETUPS in features else {}
    keys |= {"release": st.sampled_from([2, 0, 7.5, 60])} if Feature.RELEASE_DATES in features else {}
    keys |= {"due": st.sampled_from([10, 0, -3, 25.5, 60, 150, 400])} if objective != "makespan" else {}
    keys |= {"weight": st.sampled_from([1, 2, 0, 0.5, 7])} if draw(st.booleans()) else {}
    data = {
        "problem": "flowshop-streaming",
        "objective": str(objective),
        "sizing": "consistent" if Feature.CONSISTENT_SIZES in features else "equal",
        "divisible": is_divisible,
        "idling": Feature.NO_IDLING not in features,
        "intermingling": Feature.INTERMINGLING in features,
        "attached": Feature.ATTACHED_SETUPS in features,
        "buffers": "blocking" if Feature.BLOCKING in features else "no-wait" if features & NO_BUFFERS else "unlimited",
        "lots": [draw(st.fixed_dictionaries(keys)) | {"sublots": count} for count in counts],
    }
    if Feature.TRANSFERS in features:
        data["transfers"] = draw(row(fixed, machines - 1))
    if Feature.CHANGEOVERS in features:
        data["changeovers"] = draw(row(row(row(fixed, len(counts)), len(counts))))
    return lotbench.from_dict(data)


@st.composite
def any_shops(draw, among=FIXED_SIZES | LINE_OPTIONS, always=Feature.BASIC, objectives=COMPLETION_OBJECTIVES, **sizes):
    """With any possible mixture of some features, and all of some others."""
    features = always
    for feature in among:
        if draw(st.booleans()) and is_possible(features | feature):
            features |= feature
    return draw(shops(features, draw(st.sampled_from(objectives)), **sizes))


def constraints(instance, lots):
    """For sublots of these lots in turn: (later, earlier, time, time per item, whose items), which says that the later
    event is at least so long after the earlier one."""
    found = []

    def after(later, earlier, time=0, rate=0, at=0, exactly=False):
        found.append((later, earlier, time, rate, at))
        if exactly:
            found.append((earlier, later, -time, -rate, at))

    for (at, index), machine in product(enumerate(lots), range(instance.machine_count)):
        lot, is_same_lot = instance.lots[index], at > 0 and lots[at - 1] == index
        setup = written(lot.sublot_setups[machine]) if lot.sublot_setups else 0
        if not is_same_lot:
            setup += written(lot.setups[machine]) if lot.setups else 0
            if instance.changeovers:
                setup += written(instance.changeovers[machine][lots[at - 1] if at else index][index])
        held, starts, done, leaves = ((event, at, machine) for event in ("held", "starts", "done", "leaves"))
        after(held, ("leaves", at - 1, machine) if at else ZERO, exactly=is_same_lot and not instance.idling)
        after(starts, held, setup, exactly=True)
        after(done, starts, 0, written(lot.times[machine]), at, exactly=True)
        after(leaves, done, exactly=instance.buffers != "blocking")
        taken = held if instance.attached else starts
        if machine == 0:
            after(taken, ZERO, written(lot.release))
        else:
            transfer = written(instance.transfers[machine - 1]) if instance.transfers else 0
            after(taken, ("leaves", at, machine - 1), transfer, exactly=instance.buffers != "unlimited")
    return found


def earliest(instance, sublots):
    """Each event's time, for a list of (lot, size) without empty sublots."""
    times = {ZERO: 0}
    arcs = [
        (a, b, time + rate * sublots[at][1]) for a, b, time, rate, at in constraints(instance, [s[0] for s in sublots])
    ]
    is_settled = False
    while not is_settled:
        is_settled = True
        for later, earlier, length in arcs:
            if earlier in times and (later not in times or times[earlier] + length > times[later]):
                times[later], is_settled = times[earlier] + length, False
    return times


def value(instance, sublots):
    sublots = [(lot, size) for lot, size in sublots if size]
    times = earliest(instance, sublots)
    ends = {lot: times["done", at, instance.machine_count - 1] for at, (lot, _) in enumerate(sublots)}
    lots = [(instance.lots[lot], end) for lot, end in ends.items()]
    if instance.objective == "flow-time":
        return sum(written(lot.weight) * (end - written(lot.release)) for lot, end in lots)
    if instance.objective == "tardiness":
        return sum(written(lot.weight) * max(0, end - written(lot.due)) for lot, end in lots)
    return max(end - (written(lot.due) if instance.objective == "max-lateness" else 0) for lot, end in lots)


def equal_split(instance, lot):
    if instance.divisible:
        return [written(lot.size) / lot.sublots] * lot.sublots
    return [len(range(first, lot.size, lot.sublots)) for first in range(lot.sublots)]


def value_of_order(instance, order):
    """With equal sizes and whole lots."""
    return value(instance, [(lot, size) for lot in order for size in equal_split(instance, instance.lots[lot])])


def arrangements(instance):
    """Every order of sublots that are not empty, as a lot for each."""
    choices = []
    for lot in instance.lots:
        most = sum(size > 0 for size in equal_split(instance, lot))
        choices.append(range(1, most + 1) if instance.sizing == "consistent" else [most])
    for counts in product(*choices):
        if instance.intermingling:
            yield from sorted(set(permutations([lot for lot, count in enumerate(counts) for _ in range(count)])))
        else:
            yield from (
                [lot for lot in order for _ in range(counts[lot])] for order in permutations(range(len(counts)))
            )


def sizings(instance, lots):
    """Every list of (lot, size) for an arrangement. Not for free divisible sizes."""
    choices = []
    for index, lot in enumerate(instance.lots):
        if instance.sizing == "equal":
            choices.append([equal_split(instance, lot)])
        else:
            splits = product(range(1, lot.size + 1), repeat=lots.count(index))
            choices.append([split for split in splits if sum(split) == lot.size])
    for splits in product(*choices):
        left = list(map(iter, splits))
        yield [(lot, next(left[lot])) for lot in lots]


def optimum_range(instance):
    """The least and the most that the optimum can be. They differ a little for free divisible sizes."""
    if not (instance.divisible and instance.sizing == "consistent"):
        return (min(value(instance, each) for lots in arrangements(instance) for each in sizings(instance, lots)),) * 2
    least, sublots = min(_best_real_sizes(instance, lots) for lots in arrangements(instance))
    most = value(instance, sublots)
    return min(most, Fraction(least) - Fraction(1 + abs(least)) / 10**9), most


def _best_real_sizes(instance, lots):
    """By an LP. A sublot that it leaves empty still has its setups, so it stands for a very small one."""
    arcs, last = constraints(instance, lots), {lot: at for at, lot in enumerate(lots)}
    is_sum = instance.objective in ("flow-time", "tardiness")
    for lot, at in last.items():
        own = instance.lots[lot]
        due = {"makespan": 0, "flow-time": own.release}.get(instance.objective, own.due)
        arcs.append((("cost", lot * is_sum), ("done", at, instance.machine_count - 1), -due, 0, 0))
        arcs += [(("cost", lot), ZERO, 0, 0, 0)] * is_sum
    columns = [*range(len(lots)), *dict.fromkeys(arc[0] for arc in arcs)]

    def row(terms):
        return [float(terms.get(column, 0)) for column in columns]

    solved = linprog(
        row({("cost", lot): instance.lots[lot].weight for lot in last} if is_sum else {("cost", 0): 1}),
        [row({later: -1, earlier: 1, at: rate}) for later, earlier, _, rate, at in arcs],
        [-float(arc[2]) for arc in arcs],
        [row({at: 1 for at, each in enumerate(lots) if each == lot}) for lot in last],
        [instance.lots[lot].size for lot in last],
        [(0 if column in range(len(lots)) else None, None) for column in columns],
    )
    shares = [max(Fraction(share), Fraction(1, 10**13)) for share in solved.x[: len(lots)]]
    totals = {lot: sum(share for share, each in zip(shares, lots, strict=True) if each == lot) for lot in last}
    sizes = [share / totals[lot] * written(instance.lots[lot].size) for share, lot in zip(shares, lots, strict=True)]
    return solved.fun, list(zip(lots, sizes, strict=True))
