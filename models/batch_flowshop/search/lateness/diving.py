"""Looks for a solution below a node: fixes the batches of the largest shares, a few at a time."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from lotbench.models.batch_flowshop.search.lateness.column_generation import FRACTIONAL, ColumnGeneration
from lotbench.models.batch_flowshop.search.lateness.master import Solved
from lotbench.models.batch_flowshop.search.lateness.restriction import FixedBatch, Restriction

STEPS = 8  # a step fixes one in this many of the fractional batches that do not overlap


def dive(generation: ColumnGeneration) -> Iterator[None]:
    """Fix batches and solve again, until the LP is integral or cannot beat the incumbent."""
    for _ in range(len(generation.jobs)):
        if not generation.may_improve() or not (batches := _disjoint_batches(generation.solved)):
            return
        fixed = batches[: 1 + len(batches) // STEPS]
        generation.restrict(reduce(Restriction.narrowed, fixed, generation.restriction), generation.bound)
        yield from generation.look_ahead(0)
        generation.offer_rounded()


def _disjoint_batches(solved: Solved) -> list[FixedBatch]:
    """Disjoint fractional batches by falling share, those up to the last binding due row first."""
    members, shares = solved.columns.members, solved.shares
    order = np.argsort((solved.columns.leaders > solved.last_binding()) - shares, kind="stable")
    batches, used = [], np.zeros(members.shape[1], bool)
    for index in order[shares[order] < 1 - FRACTIONAL].tolist():
        if not (used & members[index]).any():
            used |= members[index]
            batches.append(FixedBatch(np.flatnonzero(members[index]).tolist()))
    return batches
