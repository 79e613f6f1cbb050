"""Finds subsets of cities that a fractional tour leaves less than once."""

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, as_ints, ints, kernel
from lotbench.models.flowshop_streaming.search.tour.arcs import Masks
from lotbench.solvers.program import Vector
from lotbench.solving.run import Run

TOLERANCE = 1e-6
LEAST_VIOLATION = 1e-3


def violated_subsets(size: int, tails: Ints, heads: Ints, flows: Vector, run: Run) -> Masks:
    """The components of the arcs with flow or, if there is but one, light cuts. Each is given by its smaller side.

    As much flows into a subset as out of it, so the undirected minimum cut decides.
    """
    labels = _components(size, tails, heads)
    if labels.any():
        found = list(labels == np.arange(labels.max() + 1)[:, None])
    else:
        # Some minimum cut below 1, if there is one, cuts no arc of full flow.
        is_full = flows > 1 - TOLERANCE
        labels = _components(size, tails[is_full], heads[is_full])
        count = int(labels.max()) + 1
        weights = np.zeros((count, count))
        np.add.at(weights, (labels[tails], labels[heads]), flows)
        weights += weights.T
        found, merged_into, attachments = [], as_ints(range(count)), np.zeros(count)
        members, order = ints(count), merged_into.copy()
        for left in range(count, 1, -1):
            run.checkpoint()
            if _merge_last_two(weights, order[:left], attachments, merged_into, members) < 2 * (1 - LEAST_VIOLATION):
                found.append(members[labels] > 0)
    sides = (~subset if 2 * subset.sum() + subset[0] > size else subset for subset in found)
    distinct = {side.tobytes(): side for side in sides if side.sum() > 1}
    return np.array(list(distinct.values()), bool).reshape(-1, size)


def _components(size: int, tails: Ints, heads: Ints) -> Ints:
    labels = as_ints(range(size))
    _label(tails, heads, labels)
    return labels


@kernel
def _label(tails: Ints, heads: Ints, labels: Ints) -> None:
    """Label the connected components from 0, by union-find in which a city points to a lower one."""
    for arc in range(len(tails)):
        one, other = tails[arc], heads[arc]
        while labels[one] != one:
            labels[one] = labels[labels[one]]
            one = labels[one]
        while labels[other] != other:
            labels[other] = labels[labels[other]]
            other = labels[other]
        labels[max(one, other)] = min(one, other)
    count = 0
    for city in range(len(labels)):
        if labels[city] == city:
            labels[city] = count
            count += 1
        else:
            labels[city] = labels[labels[city]]


@kernel
def _merge_last_two(weights: Floats2, order: Ints, attachments: Floats, merged_into: Ints, members: Ints) -> float:
    """A phase of Stoer and Wagner's method. Returns the weight of the cut around the last vertex, and its `members`."""
    last = len(order) - 1
    for vertex in order:
        attachments[vertex] = 0
    for place in range(last):
        added, tightest, most = order[place], place + 1, -1.0
        for later in range(place + 1, last + 1):
            attachments[order[later]] += weights[added, order[later]]
            if attachments[order[later]] > most:
                tightest, most = later, attachments[order[later]]
        order[place + 1], order[tightest] = order[tightest], order[place + 1]
    kept, gone = order[last - 1], order[last]
    for vertex in range(len(members)):
        members[vertex] = merged_into[vertex] == gone
        if members[vertex]:
            merged_into[vertex] = kept
    for vertex in order:
        weights[kept, vertex] = weights[vertex, kept] = weights[kept, vertex] + weights[gone, vertex]
    return float(attachments[gone])
