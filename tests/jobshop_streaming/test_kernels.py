"""The searches' kernels against plain Python."""

from graphlib import CycleError, TopologicalSorter
from itertools import combinations, pairwise, permutations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from jobshop_streaming.helpers import random_schedule, random_shop

import lotbench
from lotbench.compiling.kernel import HUGE, ints
from lotbench.compiling.random_numbers import random_state
from lotbench.heuristics.jobshop_streaming import blocks
from lotbench.heuristics.jobshop_streaming.graph_moves import BACKWARDS, FORWARDS, critical_path, move_past
from lotbench.heuristics.jobshop_streaming.permutations import decode, nearest_on_machine, new_decoder, try_swaps
from lotbench.heuristics.jobshop_streaming.population import Population, distance
from lotbench.shops.jobshop_streaming.evaluator import Evaluator

SEEDS = st.integers(0, 999)


def started(instance, seed):
    evaluator = Evaluator(instance)
    schedule, search = random_schedule(evaluator, seed), blocks.new_search(evaluator.operations, random_state(seed))
    blocks.restart(search, evaluator.operations, schedule.parts, schedule.order)
    return evaluator, schedule, search


def sequences_in(operations, order):
    return {machine: [each for each in order if operations.machines[each] == machine] for machine in range(3)}


def moved(sequence, mover, passed):
    rest = [each for each in sequence if each != mover]
    rest.insert(sequence.index(passed), mover)
    return rest


def is_acyclic(operations, sequences):
    sorter = TopologicalSorter({each: [before] for each, before in enumerate(operations.route_before.tolist())})
    for earlier, later in (arc for sequence in sequences.values() for arc in pairwise(sequence)):
        sorter.add(later, earlier)
    try:
        sorter.prepare()
    except CycleError:
        return False
    return True


def assert_timed_afresh(evaluator, parts, graph):
    fresh = evaluator.schedule(parts, graph.order)
    assert (fresh.ends == graph.longest_to[:-1]).all() and graph.longest_from.max() == fresh.ticks
    assert (graph.order[graph.places] == np.arange(len(graph.order))).all()
    return fresh


@given(SEEDS, st.sampled_from([2, 7]))
def test_the_search_keeps_its_times_equal_to_a_fresh_timing(seed, size):
    evaluator, schedule, search = started(random_shop(seed, size), seed)
    for _ in range(10):
        blocks.improve(search, 7, 10**6, 3)
        fresh = assert_timed_afresh(evaluator, schedule.parts, search.graph)
        assert lotbench.check(evaluator.instance, evaluator.solution(fresh)).objective == evaluator.objective(fresh)
    best = evaluator.schedule(schedule.parts, search.best_order)
    assert best.ticks == search.counters[blocks.BEST_MAKESPAN] <= schedule.ticks


@given(SEEDS)
def test_a_critical_path_has_no_slack(seed):
    evaluator, schedule, search = started(random_shop(seed), seed)
    operations, path = evaluator.operations, search.path[: critical_path(search.graph, search.path, search.random)]
    ends = np.cumsum(search.graph.durations[path]).tolist()
    assert [*schedule.starts[path], schedule.ticks] == [0, *ends]
    for a, b in pairwise(path):
        assert operations.route_after[a] == b or operations.machines[a] == operations.machines[b]


@given(SEEDS)
def test_a_move_is_made_unless_it_closes_a_cycle(seed):
    evaluator, schedule, search = started(random_shop(seed), seed)
    operations, graph, draw = evaluator.operations, search.graph, np.random.default_rng(seed)
    for _ in range(20):
        before = sequences_in(operations, graph.order.tolist())
        machine = max(before, key=lambda machine: len(before[machine]))
        mover, passed = draw.choice(before[machine], 2, replace=False).tolist()
        after = before | {machine: moved(before[machine], mover, passed)}
        direction = FORWARDS if graph.places[mover] < graph.places[passed] else BACKWARDS
        is_made = move_past(graph, direction, mover, passed, search.carried, search.is_carried)
        assert is_made == is_acyclic(operations, after)
        assert sequences_in(operations, graph.order.tolist()) == (after if is_made else before)
        assert_timed_afresh(evaluator, schedule.parts, graph)


@given(SEEDS)
def test_an_estimate_is_the_longest_path_through_the_reordered_operations(seed):
    evaluator, schedule, search = started(random_shop(seed, least_time=1), seed)
    operations, graph = evaluator.operations, search.graph
    path = search.path[: critical_path(graph, search.path, search.random)].tolist()
    for source, target in permutations(range(len(path)), 2):
        run = path[min(source, target) : max(source, target) + 1]
        if any(graph.machine_after[a] != b for a, b in pairwise(run)):
            continue
        estimate, is_tabu = blocks.estimate_move(search, source, target)
        sequences, machine = sequences_in(operations, schedule.order.tolist()), operations.machines[run[0]]
        sequences[machine] = moved(sequences[machine], path[source], path[target])
        reordered = moved(run, path[source], path[target])
        overtakes = any(operations.sibling_before[a] == b for a, b in combinations(reordered, 2))
        if overtakes or not is_acyclic(operations, sequences):
            assert estimate == HUGE
        elif estimate < HUGE or len(run) == 2:
            heads = [graph.longest_to[operations.route_before[each]] for each in reordered]
            tails = [graph.longest_from[operations.route_after[each]] for each in reordered]
            heads[0] = max(heads[0], graph.longest_to[graph.machine_before[run[0]]])
            tails[-1] = max(tails[-1], graph.longest_from[graph.machine_after[run[-1]]])
            stretches = combinations(range(len(run) + 1), 2)
            longest = max(heads[a] + graph.durations[reordered[a:b]].sum() + tails[b - 1] for a, b in stretches)
            assert (estimate, is_tabu) == (longest, False)


@given(SEEDS)
def test_a_child_keeps_every_order_on_which_its_parents_agree(seed):
    evaluator = Evaluator(random_shop(seed, least_time=1))
    operations, one, other = evaluator.operations, *(random_schedule(evaluator, seed, side) for side in (0, 1))
    parts, _, order = Population(operations).child(one, other, np.random.default_rng(seed))
    between = evaluator.schedule(parts, order)

    def arcs(schedule):
        sequences = sequences_in(operations, schedule.order.tolist()).values()
        return {arc for sequence in sequences for arc in combinations(sequence, 2)}

    assert arcs(one) & arcs(other) <= arcs(between)
    assert distance(one, one) == 0 < distance(one, other)
    assert lotbench.check(evaluator.instance, evaluator.solution(between)).objective == evaluator.objective(between)


@given(SEEDS, st.sampled_from([2, 7]))
def test_each_tried_swap_is_decoded_on_its_own(seed, size):
    operations = Evaluator(random_shop(seed, size)).operations
    decoder, symbols = new_decoder(operations), np.random.default_rng(seed).permutation(operations.sublots)
    decode(decoder, symbols)
    swaps, given_symbols = nearest_on_machine(decoder), symbols.tolist()
    try_swaps(decoder, symbols, swaps, makespans := ints(len(swaps)))
    assert symbols.tolist() == given_symbols
    for (one, other), makespan in zip(swaps, makespans, strict=True):
        swapped = symbols.copy()
        swapped[[one, other]] = symbols[[other, one]]
        assert decode(new_decoder(operations), swapped) == makespan
