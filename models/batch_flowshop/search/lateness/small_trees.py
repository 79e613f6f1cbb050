"""Small trees beside the main one, which a wrong turn can keep from an easy optimum."""

import itertools
from collections.abc import Iterator

import numpy as np

from lotbench.models.batch_flowshop.search.lateness.branch_and_price import BranchAndPrice
from lotbench.models.batch_flowshop.search.lateness.jobs import UrgentJobs
from lotbench.models.batch_flowshop.search.lateness.restriction import FixedBatch, Restriction
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solving.incumbent import Incumbent

RESTART_NODES = 30  # every second tree has twice as many, every fourth four times, and so on
NEIGHBOURHOOD_NODES = 8
FREE_SHARES, MOST_FREE = (0.3, 0.7), 40  # of the incumbent's batches


def restarts(shop: SequenceShop, incumbent: Incumbent[Sequence]) -> Iterator[None]:
    """Search one small tree after another without end, each branched differently."""
    random = np.random.default_rng([incumbent.run.budget.seed, 2])
    for number in itertools.count(1):
        yield from BranchAndPrice(shop, incumbent, RESTART_NODES * (number & -number), random).steps()


def neighbourhoods(shop: SequenceShop, incumbent: Incumbent[Sequence]) -> Iterator[None]:
    """Search neighbourhoods without end: each frees some of the incumbent's batches, of similar urgency or time."""
    random, jobs = np.random.default_rng([incumbent.run.budget.seed, 3]), UrgentJobs(shop)
    while True:
        batches = jobs.columns_of(incumbent.best)
        places = np.argsort(np.argsort(batches.leaders if random.random() < 0.5 else batches.ranks))
        distances = np.abs(places - random.uniform(0, len(batches))) + random.exponential(
            len(batches) / 10, len(batches)
        )
        kept = np.argsort(distances)[min(MOST_FREE, int(random.uniform(*FREE_SHARES) * len(batches))) :]
        part = Restriction(memberships=tuple(FixedBatch(np.flatnonzero(own).tolist()) for own in batches.members[kept]))
        yield from BranchAndPrice(shop, incumbent, NEIGHBOURHOOD_NODES, random, part).steps()
