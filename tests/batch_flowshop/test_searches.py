"""The searches' kernels and matrices, against the twin."""

import math
from itertools import combinations_with_replacement, pairwise, permutations, product

import numpy as np
import pytest
from batch_flowshop import twin
from hypothesis import assume, given
from hypothesis import strategies as st

import lotbench
from lotbench.compiling.kernel import HUGE, as_ints
from lotbench.heuristics.batch_flowshop import anneal, ffja, tsh
from lotbench.models.batch_flowshop.search import master, staircases
from lotbench.models.batch_flowshop.search.column_generation import ColumnGeneration
from lotbench.models.batch_flowshop.search.master import columns_of
from lotbench.models.batch_flowshop.search.partition_milp import partition_bound
from lotbench.shops.batch_flowshop.construction import offer_one_job_per_batch
from lotbench.shops.batch_flowshop.evaluator import makespan, new_batching
from lotbench.shops.batch_flowshop.shop import JohnsonShop, as_batches
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Budget, Run

CODES = [31, 977, 4099, 12007, 20011, 30011]


def fresh(instance):
    shop = JohnsonShop(instance)
    incumbent = Incumbent(shop, Run(instance, Budget(time_limit=60)))
    offer_one_job_per_batch(shop, incumbent)
    return shop, incumbent


@given(twin.shops())
def test_the_milp_over_all_batches_is_exact(instance):
    shop, incumbent = fresh(instance)
    bound = partition_bound(
        shop, incumbent, columns_of(shop.jobs, twin.all_batches(instance)), 60, master.root_limits(shop.jobs)
    )
    assert shop.grid.value(bound) == incumbent.run.objective == twin.optimum(instance)


@given(twin.shops(), st.integers(0, 10**6))
def test_pricing_matches_the_matrix_and_bounds_under_any_duals(instance, seed):
    shop, incumbent = fresh(instance)
    assume(incumbent.best.ticks > 0)
    generation = ColumnGeneration(shop, incumbent)
    random, (height, width) = np.random.default_rng(seed), map(len, shop.jobs.levels)
    steps = -np.sort(-random.integers(0, width + 1, (2, height)))
    cut_count = generation.lp.add_cuts([*{staircases.Staircase(own.tobytes(), 0) for own in steps}])
    values = np.r_[random.normal(1, 3, generation.master.builder.height), random.uniform(0, 3, cut_count)]
    duals, _ = generation.price(values)
    columns = columns_of(shop.jobs, twin.all_batches(instance))
    costs = dict(zip(columns, generation.lp.reduced_costs(columns, values), strict=True))
    assert all(duals.least_costs[batch.first_rank, batch.second_rank] <= costs[batch] + 1e-9 for batch in columns)
    limit = float(np.median(list(costs.values()))) + 1e-4
    expected = [batch for batch in columns if costs[batch] <= limit + 1e-6]
    assert sorted(generation.batches_within(duals, limit, len(expected))) == sorted(expected)
    assert generation.batches_within(duals, limit, len(expected) - 1) is None
    for each in [duals, *generation.improve_with_cuts(5)]:
        assert shop.grid.value(generation.ticks(each.bound)) <= twin.optimum(instance)


@given(twin.shops(), st.integers(1, 3))
def test_the_milp_is_exact_with_only_its_first_rows_clipped(instance, clipped):
    shop, incumbent = fresh(instance)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(master, "CLIPPED_KEYS", clipped)
        bound = partition_bound(
            shop, incumbent, columns_of(shop.jobs, twin.all_batches(instance)), 60, master.root_limits(shop.jobs)
        )
    assert shop.grid.value(bound) == twin.optimum(instance)


@given(twin.shops(5), st.integers(0, 99))
def test_staircases_hold_for_every_partition_and_the_most_violated_is_found(instance, seed):
    jobs = JohnsonShop(instance).jobs
    (sizes, capacity), (height, width) = jobs.coarse_sizes(staircases.MOST_CAPACITY), map(len, jobs.levels)
    ranks = master.ranks_of(columns_of(jobs, twin.all_batches(instance)))
    shares = np.random.default_rng(seed).uniform(0, 2 / len(ranks), len(ranks))

    def needed(steps):
        return -(-sum(size for size, (a, b) in zip(sizes, jobs.ranks.T, strict=True) if b >= steps[a]) // capacity)

    def violation(steps):
        return needed(steps) - sum(share for share, (a, b) in zip(shares, ranks, strict=True) if b >= steps[a])

    cuts = staircases.Separator(jobs).violated(ranks, shares)
    worst = max(violation(steps[::-1]) for steps in combinations_with_replacement(range(width + 1), height))
    found = staircases.steps_of(cuts, jobs)
    assert violation(found[0]) == pytest.approx(worst) if cuts else worst <= staircases.LEAST_VIOLATION
    for batches in twin.partitions(instance):
        counts = staircases.are_above(found, master.ranks_of(columns_of(jobs, batches))).sum(axis=1)
        assert all(count >= cut.least for count, cut in zip(counts, cuts, strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_agrees_with_subsets_beyond_enumeration(seed):
    instance = lotbench.generate("batch-flowshop", seed, jobs=13, sizes=["small", "wide"][seed % 3 // 2])
    data = instance.to_dict()
    as_lateness = lotbench.from_dict(
        data | {"jobs": [job | {"due": 0} for job in data["jobs"]]}, objective="max-lateness"
    )
    ours, theirs = lotbench.solve(instance, "partition", 60, threads=1), lotbench.solve(as_lateness, "subsets", 60)
    assert (ours.status, ours.objective) == (theirs.status, theirs.objective) == ("optimal", ours.bound)


@given(twin.shops())
def test_ffja_equals_its_twin(instance):
    order = [job for (job,) in twin.in_johnson_order(instance, [[job] for job in range(len(instance.jobs))])]
    batches = {job: [job] for job in order}

    def shortening(head, later):
        for job in later:
            if job in batches and twin.fits(instance, batches[head] + [job]):
                merged = {key: batch + [job] * (key == head) for key, batch in batches.items() if key != job}
                if twin.makespan(instance, merged.values()) < twin.makespan(instance, batches.values()):
                    return merged
        return None

    for position, head in enumerate(order):
        while head in batches and (merged := shortening(head, order[position + 1 :])):
            batches = merged
    assert ffja.construct(*fresh(instance)).batches() == sorted(map(sorted, batches.values()))


@pytest.mark.parametrize("neighbourhood", [tsh.SWAP, tsh.INSERT, tsh.INSERT_ANYWHERE])
@given(instance=twin.shops(), data=st.data())
def test_a_tabu_step_takes_the_best_move(neighbourhood, instance, data):
    shop, batches = JohnsonShop(instance), data.draw(st.sampled_from(list(twin.partitions(instance))))
    if neighbourhood == tsh.SWAP:
        adjacent = pairwise(twin.in_johnson_order(instance, batches))
        moves = [(source, target, set(pair)) for source, target in adjacent for pair in product(source, target)]
    else:
        empty = [[]] * (neighbourhood == tsh.INSERT_ANYWHERE and len(batches) < len(instance.jobs))
        moves = [(source, target, {job}) for source, target in permutations(batches + empty, 2) for job in source]
    makespans = []
    for source, target, moved in moves:
        changed = [batch for batch in (set(source) ^ moved, set(target) ^ moved) if batch]
        if all(twin.fits(instance, batch) for batch in changed):
            kept = [batch for batch in batches if batch not in (source, target)]
            makespans.append(shop.grid.ticks(twin.makespan(instance, kept + changed)))
    state = new_batching(instance, shop.partition_of(batches).batch_of)
    ticks = tsh.step(state, tsh.new_tabu_list(as_ints(CODES[: len(instance.jobs)]), 5), neighbourhood, HUGE)
    assert ticks == min(makespans, default=HUGE)
    assert ticks in (HUGE, makespan(state))


@given(twin.shops())
def test_a_tabu_step_does_not_return(instance):
    count = len(instance.jobs)
    state, tabu = new_batching(instance, as_ints(range(count))), tsh.new_tabu_list(as_ints(CODES[:count]), 5)
    visited = [as_batches(state.batch_of)]
    while len(visited) <= 5 and tsh.step(state, tabu, tsh.INSERT_ANYWHERE, 0) < HUGE:
        assert as_batches(state.batch_of) not in visited
        visited.append(as_batches(state.batch_of))
    assert (len(visited) > 1) == (len(twin.all_batches(instance)) > count)


@given(twin.shops(), st.data())
def test_the_tabu_list_is_a_ring_of_the_papers_hashes(instance, data):
    def hash_of(batches):
        cycles = ([*sorted(batch), min(batch)] for batch in batches)
        return sum(sum(CODES[one] * CODES[other] for one, other in pairwise(cycle)) % 65_536 for cycle in cycles)

    shop, tabu, ring = JohnsonShop(instance), tsh.new_tabu_list(as_ints(CODES[: len(instance.jobs)]), 3), [-1] * 3
    for turn in range(4):
        batches = data.draw(st.sampled_from(list(twin.partitions(instance))))
        tsh.remember(new_batching(instance, shop.partition_of(batches).batch_of), tabu)
        ring[turn % 3] = hash_of(batches)
        assert tabu.hashes.tolist() == ring


def test_a_restart_that_lands_on_a_better_solution_keeps_it():
    shop, incumbent = fresh(lotbench.generate("batch-flowshop", 0, jobs=20, sizes="small"))
    search, before = tsh.TabuSearch(shop, incumbent, incumbent.best, 7, 10), incumbent.best.ticks
    search.diversify()
    search.intensify(swaps=0, inserts=0)
    assert incumbent.best.ticks == search.best.ticks == makespan(search._state) < before


def test_restarts_from_one_best_solution_land_on_different_ones():
    shop, incumbent = fresh(lotbench.generate("batch-flowshop", 0, jobs=20, sizes="small"))
    search, landed = tsh.TabuSearch(shop, incumbent, ffja.construct(shop, incumbent), 7, 10), []
    search.intensify(80, 100)
    for _ in range(10):
        search.diversify()
        landed.append(frozenset(map(frozenset, as_batches(search._state.batch_of))))
    assert len(set(landed)) == 10


@given(twin.shops(), st.integers(0, 100))
def test_annealing_keeps_its_batches_feasible_and_times_them_as_the_twin_does(instance, stream):
    shop, incumbent = fresh(instance)
    search = anneal.SimulatedAnnealing(shop, incumbent, stream)
    state, chain, cooling = search._state, search._chain, anneal.Cooling(length=60, done=0, best_makespan=HUGE)
    for _ in range(10):
        cooling = anneal._anneal(state, chain, cooling, 6)
        for ticks, batch_of in ((makespan(state), state.batch_of), (cooling.best_makespan, chain.best_batch_of)):
            if ticks < HUGE:
                assert all(twin.fits(instance, batch) for batch in as_batches(batch_of))
                assert shop.grid.value(ticks) == twin.makespan(instance, as_batches(batch_of))


def test_annealing_does_not_depend_on_how_it_is_sliced():
    instance = lotbench.generate("batch-flowshop", 1, jobs=30, sizes="small")
    whole, sliced = (anneal.SimulatedAnnealing(*fresh(instance), 0) for _ in range(2))
    whole.work(math.inf, 150)
    for sweeps in range(1, 151):
        sliced.work(math.inf, sweeps)
    assert whole.iterations == sliced.iterations == 150
    assert whole._state.batch_of.tolist() == sliced._state.batch_of.tolist() != list(range(30))
