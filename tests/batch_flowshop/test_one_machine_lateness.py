"""Branch, cut and price for the maximum lateness on one machine, against the twin and against `subsets`."""

import json
import math
from contextlib import suppress
from itertools import combinations, islice

import numpy as np
import pytest
from batch_flowshop import twin
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, SHARED_DATA, assert_bounds_hold, assert_solves, needs_shared_data

import lotbench
from lotbench.compiling.kernel import ints
from lotbench.features import Feature
from lotbench.models.batch_flowshop.search.lateness import odd_sets, pricing, small_trees
from lotbench.models.batch_flowshop.search.lateness.column_generation import ColumnGeneration
from lotbench.models.batch_flowshop.search.lateness.jobs import UrgentJobs
from lotbench.models.batch_flowshop.search.lateness.restriction import ODD_SET, Restriction, Row
from lotbench.models.batch_flowshop.search.restricted_master import Simplex
from lotbench.shops.batch_flowshop.sequences import SequenceShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Budget, Run, Stopped

shops = twin.small_instances(Feature.ONE_MACHINE, "max-lateness")


def drawn(seed, jobs, capacity=10, sizes=(1, 10), scale=1):
    random = np.random.default_rng(seed)
    rows = random.integers([sizes[0], 1, 0], [sizes[1], 99, 6 * jobs], (jobs, 3), endpoint=True).tolist()
    jobs = [{"size": size, "times": [time * scale], "due": due * scale} for size, time, due in rows]
    return lotbench.BatchFlowShop(capacity=capacity, jobs=jobs, objective="max-lateness")


def opened(instance):
    """Column generation, with each job alone as the incumbent."""
    shop = SequenceShop(instance)
    incumbent = Incumbent(shop, Run(instance, Budget(math.inf)))
    incumbent.offer(shop.evaluate(np.arange(len(instance.jobs))))
    return ColumnGeneration(UrgentJobs(shop), incumbent)


@given(shops)
def test_methods_and_bounds_agree_with_the_twin(instance):
    assert_solves(instance, best := twin.optimum(instance), "partition")
    assert_bounds_hold(instance, best)


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_agrees_with_subsets(seed):
    capacity, sizes = [(10, (1, 10)), (10, (0, 5)), (10**6, (150_000, 500_000))][seed % 3]
    instance = drawn(seed, 11 + seed // 4, capacity, sizes, [1, 10**7][seed % 2])
    best = lotbench.solve(instance, "subsets", 60, threads=1).objective
    result = lotbench.solve(instance, "partition", 60, threads=1 + seed % 2)
    assert (result.status, result.objective) == ("optimal", best)


@given(shops, st.integers(0, 99))
def test_any_duals_give_a_valid_bound(instance, seed):
    generation, random, count = opened(instance), np.random.default_rng(seed), len(instance.jobs)
    cuts = [Row(ODD_SET, 0, 0, -1.0, jobs=jobs) for jobs in combinations(range(count), 3)]
    generation.restrict(Restriction(), 0.0, [*cuts, *map(generation._due_row, range(count))])
    generation.solved = generation.lp.solve(Simplex.DUAL)
    duals = generation.solved.duals * random.uniform(0, 2, len(generation.solved.duals))
    generation._price(duals + random.uniform(0, 1, len(duals)) * random.choice([0, 0.1, 10]))
    assert generation.jobs.shop.jobs.bound(generation.ticks()) <= twin.optimum(instance)


@pytest.mark.parametrize("seed", range(20))
def test_pricing_finds_each_leaders_cheapest_batch(seed):
    random, count = np.random.default_rng(seed), 8
    jobs = UrgentJobs(SequenceShop(drawn(seed, count, *[(10, (0, 6)), (5000, (1000, 2000))][seed % 2])))
    in_set, penalties = random.random((4, count)) < 0.5, random.uniform(0, 10, 4)
    owners, sets = np.nonzero(in_set.T)
    empty_costs = random.uniform(0, 10, (count, len(jobs.levels))).cumsum(axis=1) - 5
    duals, starts = random.uniform(-5, 30, count), np.searchsorted(owners, np.arange(count + 1))
    empty_costs += random.uniform(-8, 8, empty_costs.shape)  # limits on counts can make a longer batch the cheaper
    allowed = jobs.possible_leaders() * (random.random((count, count)) < 0.9)
    prices = pricing.Prices(empty_costs, duals, penalties, starts, sets.copy())
    least, members = np.zeros(count), ints(count, count)
    pricing.price(pricing.new_pricer(jobs), prices, allowed, ints(4), least, members)

    def cost(batch):
        pairs = in_set[:, batch].sum(axis=1) // 2
        return empty_costs[batch[0], jobs.ranks[batch].max()] - duals[batch].sum() + penalties @ pairs

    batches = [list(batch) for size in range(count) for batch in combinations(range(count), size + 1)]
    batches = [batch for batch in batches if jobs.sizes[batch].sum() <= jobs.shop.jobs.capacity]
    for leader in range(count):
        own = [batch for batch in batches if batch[0] == leader and allowed[leader, batch].all()]
        assert least[leader] == pytest.approx(min([0, *map(cost, own)]))
        if least[leader] < 0:
            found = np.flatnonzero(members[leader]).tolist()
            assert found in own and cost(found) == pytest.approx(least[leader])


@pytest.mark.parametrize("seed", range(10))
def test_odd_sets_are_odd_and_violated(seed):
    random = np.random.default_rng(seed)
    cycles = np.split(random.permutation(15), [3, 8])
    members = np.array(
        [np.isin(range(15), pair) for cycle in cycles for pair in zip(cycle, np.roll(cycle, 1), strict=True)]
    )
    found = odd_sets.violated(members, shares := np.full(15, 0.5), 10)
    assert {tuple(np.flatnonzero(own)) for own in found} == {tuple(sorted(cycle)) for cycle in cycles}
    for own in found:
        assert shares @ (members[:, own].sum(axis=1) // 2) > own.sum() // 2


@pytest.mark.parametrize("seed", range(10))
def test_growing_odd_sets_agrees_with_plain_python(seed):
    random, count = np.random.default_rng(seed), 9
    members, shares = (random.random((12, count)) < 0.25).astype(np.int64), random.integers(1, 4, 12) / 16
    found, odd_shares = ints(count, count), np.ones(count)
    odd_sets._grow_all(members, shares, shares @ members, ints(12), np.zeros((2, count)), found, odd_shares)

    def is_odd(jobs):
        return members[:, jobs].sum(axis=1) % 2

    for first in range(count):
        grown, best, least = [first], [], 1
        while mates := [job for job in range(count) if job not in grown and is_odd(grown) @ members[:, job]]:
            grown.append(min(mates, key=lambda mate: shares @ is_odd([*grown, mate])))
            if len(grown) % 2 and shares @ is_odd(grown) < least - odd_sets.LEAST_GROWTH:
                best, least = sorted(grown), shares @ is_odd(grown)
        assert (np.flatnonzero(found[first]).tolist(), odd_shares[first]) == (best, least)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("search", [small_trees.restarts, small_trees.neighbourhoods])
def test_small_trees_improve_and_claim_no_false_bound(search, seed):
    incumbent = opened(instance := drawn(seed, 14, sizes=(1, 5))).incumbent
    run, before = incumbent.run, incumbent.run.objective
    with suppress(Stopped):  # by a proof
        run.advance(islice(search(SequenceShop(instance), incumbent), 100), math.inf)
    best = lotbench.solve(instance, "subsets", 60, threads=1).objective
    assert best <= run.checked(run.solution()) < before and (run.bound is None or run.bound <= best)


def test_auto_proves_more_jobs_than_subsets_can():
    instance = drawn(0, 25)
    assert_solves(instance, lotbench.solve(instance, "partition", 60, threads=1).objective, "auto")


@needs_shared_data
def test_the_kept_schedules_have_their_objectives():
    files = sorted((ROOT / "benchmarks" / "schedules" / "daste").glob("*.json"))
    assert files
    for file in files:
        kept = json.loads(file.read_text())
        instance = lotbench.read(SHARED_DATA / "one-batch-machine" / "daste" / f"{file.stem}.txt")
        assert lotbench.check(instance, kept["solution"]).objective == kept["objective"] >= kept["bound"]


def test_iterations_repeat():
    one, other = (lotbench.solve(drawn(2, 60), iterations=3) for _ in range(2))
    assert (one.solution, one.bound) == (other.solution, other.bound)
