import random
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from serial_batch import twin

import lotbench
from lotbench.compiling.kernel import as_ints, ints
from lotbench.features import Feature, OutOfScope
from lotbench.models.serial_batch.search import certificates
from lotbench.models.serial_batch.search.from_end import SearchFromEnd
from lotbench.models.serial_batch.search.from_start import SearchFromStart
from lotbench.models.serial_batch.search.memo import forget, is_dominated, new_memo
from lotbench.models.serial_batch.search.subset_sums import find_subset_sums, is_subset_sum, words_for
from lotbench.models.serial_batch.search.tree import FOUND, REFUTED
from lotbench.shops.serial_batch.arrays import arrays_of


def from_end(instance):
    return SearchFromEnd(instance, longest(instance))


def from_start(instance):
    return SearchFromStart(instance, certificates.new_knapsack(arrays_of(instance), longest(instance)))


def longest(instance):
    shop = arrays_of(instance)
    return int(shop.stage1_times.sum() + shop.stage2_times.sum())


SEARCHES = from_end, from_start


def outcome(search, instance, target):
    search.aim(int(target / twin.tick(instance)))
    return search.advance(10**8)


def dispatched(instance, order):
    """The released jobs, where each batch goes to the machine that is free first."""
    queues = [[] for _ in range(instance.machines[0])]
    for batch in order:
        min(queues, key=lambda queue: twin.released_jobs(instance, [queue])[-1][0] if queue else 0).append(batch)
    return twin.released_jobs(instance, queues)


@pytest.mark.parametrize("seed", range(24))
def test_each_search_is_exact_where_the_relaxation_is(seed):
    """With stage-2 times of 0 or 1, the relaxation is the problem itself."""
    draw = random.Random(seed)
    batches = [
        {"size": draw.randint(1, 6), "times": [draw.choice([0, 1, 1, 2, 30]), draw.choice([0, 1, 1, 1])]}
        for _ in range(5)
    ]
    instance = lotbench.from_dict(
        {"problem": "serial-batch", "machines": [2 + seed % 2, draw.randint(1, 3)], "batches": batches}
    )
    machines = instance.machines[1]
    best = min(
        max(r - (-sum(t for s, t in jobs if s >= r) // machines) for r, _ in jobs)
        for jobs in twin.first_stages(instance)
    )
    for search in (kind(instance) for kind in SEARCHES):
        assert outcome(search, instance, best) == FOUND
        assert outcome(search, instance, best - twin.tick(instance)) == REFUTED


@given(twin.small_instances(Feature.BASIC))
def test_the_searches_refute_what_the_relaxation_misses_and_find_an_order_for_the_rest(instance):
    relaxed = twin.relaxed_optimum(instance)
    for kind, target in ((from_end, relaxed), (from_start, twin.optimum(instance))):
        search = kind(instance)
        assert outcome(search, instance, relaxed - twin.tick(instance)) == REFUTED
        assert outcome(search, instance, target) == FOUND
        order = search.found_order().tolist()
        assert sorted(order) == list(range(len(instance.batches)))
        assert twin.relaxed_second_stage(instance, dispatched(instance, order)) <= target


@pytest.mark.parametrize("kind", SEARCHES)
def test_the_searches_refuse_release_by_job(kind):
    with pytest.raises(OutOfScope, match="release by job"):
        kind(lotbench.read("example:ghafari", release="job"))


@given(st.lists(st.tuples(st.sampled_from([0, 1, 61, 62, 63, 124]) | st.integers(0, 400), st.booleans()), max_size=7))
def test_subset_sums_are_those_of_enumeration(numbers):
    kept, sums = [number for number, is_left_out in numbers if not is_left_out], ints(words_for(300))
    find_subset_sums(sums, len(sums), *as_ints(as_ints(numbers).reshape(-1, 2).T))
    expected = {sum(subset) for size in range(len(kept) + 1) for subset in combinations(kept, size)}
    assert {total for total in range(301) if is_subset_sum(sums, total)} == expected & set(range(301))


def test_the_memo_holds_only_nodes_with_the_same_batches_and_no_earlier_machine_to_be_dominated():
    draw, memo, seen, hits = random.Random(0), new_memo(200, 3), [], 0
    for _ in range(500):
        batches, free = {0, *draw.sample([59, 60, 130, 199], 2)}, sorted(draw.choices(range(20), k=3))
        is_placed = as_ints([batch in batches for batch in range(200)])
        if is_dominated(memo, is_placed, as_ints(free)):
            assert any(other == batches and all(map(int.__le__, times, free)) for other, times in seen)
            hits += 1
        assert is_dominated(memo, is_placed, as_ints(free))
        seen.append((batches, free))
    assert hits > 250
    forget(memo)
    assert not is_dominated(memo, is_placed, as_ints(free))
