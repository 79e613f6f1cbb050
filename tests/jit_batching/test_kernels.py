"""The arrays, the evaluator and every kernel against plain Python. Here a solution is a tuple of counts."""

import math
import random
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jit_batching import twin

import lotbench
from lotbench.bounds.jit_batching.lagrangian import lagrangian, new_relaxation
from lotbench.compiling.kernel import as_ints
from lotbench.compiling.random_numbers import below, random_state
from lotbench.heuristics.jit_batching import rts
from lotbench.heuristics.jit_batching.elite_set import admit, members_of, new_elite_set
from lotbench.heuristics.jit_batching.neighbourhood import best_move, descend, raise_to_takt
from lotbench.heuristics.jit_batching.oscillation import oscillate
from lotbench.heuristics.jit_batching.relinking import new_paths, relink, start_at
from lotbench.heuristics.jit_batching.starts import retreat
from lotbench.models.jit_batching.search import knapsack
from lotbench.models.jit_batching.search.rounding import round_off
from lotbench.shops.jit_batching.choices import acceptable_values
from lotbench.shops.jit_batching.evaluator import evaluate
from lotbench.shops.jit_batching.shop import BatchingShop
from lotbench.solving.checking import judge
from lotbench.solving.run import Budget, Run


class Case:
    def __init__(self, instance):
        self.instance, self.shop = instance, BatchingShop(instance, Run(instance, Budget()))
        self.table, self.rows = self.shop.table, [twin.acceptable(p.demand) for p in instance.products]
        self.solutions = twin.every_solution(instance)

    def picks(self, counts):
        return self.table.starts[:-1] + as_ints([row.index(q) for row, q in zip(self.rows, counts, strict=True)])

    def counts(self, picks):
        return tuple(self.table.counts[picks].tolist())

    def value(self, counts):
        return twin.value(self.instance, counts)

    def fits(self, counts):
        return twin.is_feasible(self.instance, counts)

    def moves(self, counts, rho):
        """Each neighbour, with the product that moves."""
        return [
            (i, (*counts[:i], q, *counts[i + 1 :]))
            for i, row in enumerate(self.rows)
            for place, q in enumerate(row)
            if 0 < abs(place - row.index(counts[i])) <= rho
        ]

    def near(self, counts, rho):
        return [other for _, other in self.moves(counts, rho)]

    def repaired(self, counts):
        above = (c for c in self.solutions if all(a >= b for a, b in zip(c, counts, strict=True)) and self.fits(c))
        return next(above, None)

    def descended(self, counts, rho, depth=1):
        """None if no feasible solution is in reach."""
        while True:
            reach = [counts, *self.near(counts, rho)]
            reach += [far for near in reach[1:] for far in self.near(near, rho)] if depth == 2 else []
            best = min(filter(self.fits, reach), key=self.value, default=None)
            if best in (None, counts):
                return best
            counts = best


cases = twin.shops().map(Case)


@pytest.fixture(params=[0, 2, 4, 6, 7])
def untied(request):
    """Unlike products, so that a search never chooses between equal values; with a random source."""
    case = Case(lotbench.generate("jit-batching", request.param, products=3, demand=25, beta=0.3))
    assert len({p.demand for p in case.instance.products}) == 3
    return case, random.Random(request.param)


def test_acceptable_values_of_table_1():
    assert acceptable_values(50).tolist() == [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 13, 17, 25, 50]
    assert acceptable_values(10).tolist() == [1, 2, 3, 4, 5, 10]
    assert all(acceptable_values(demand).tolist() == twin.acceptable(demand) for demand in range(1, 400))


def test_the_arrays_and_quick_bounds_import_no_numba():
    modules = ["shops.jit_batching.feasibility", "shops.jit_sequencing.line"]
    modules += ["bounds.jit_batching.quick", "bounds.jit_sequencing.quick"]
    script = "".join(f"import lotbench.{module}; " for module in modules) + "import sys; print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"


@given(cases)
def test_the_range_of_totals_is_the_twins(case):
    totals = twin.feasible_totals(case.instance)
    assert (case.shop.least_total, case.shop.most_total) == (min(totals), max(totals))


@given(cases, st.data())
def test_the_evaluators_equal_the_checker(case, data):
    counts = data.draw(st.sampled_from(case.solutions))
    batching, rounded = case.shop.evaluate(case.picks(counts)), evaluate(case.table, case.picks(counts))
    solution = case.shop.solution(batching)
    assert case.shop.encode(solution) == batching == (counts, case.value(counts))
    assert judge(case.instance, solution).objective == (batching.ticks if rounded.is_feasible else None)
    assert rounded.objective == pytest.approx(float(batching.ticks), abs=1e-9)


@given(cases, st.data())
def test_the_knapsack_of_one_total_matches_enumeration(case, data):
    instance, table, products = case.instance, case.table, len(case.rows)
    total = data.draw(st.integers(case.shop.least_total, case.shop.most_total))
    relaxation, states = new_relaxation(products), knapsack.new_states(products, 999)
    fitting = [c for c in case.solutions if sum(c) <= total and twin.is_feasible(instance, c, total)]
    best = min((twin.value(instance, counts, total) for counts in fitting), default=math.inf)
    bound = lagrangian(table, relaxation, total, total, math.inf)
    assert bound <= best and (bound == math.inf) == (not fitting)
    if fitting:
        round_off(table, relaxation, total)
        rounded = case.counts(relaxation.picks)
        assert rounded in fitting and not any(other > rounded for other in case.near(rounded, 1) if other in fitting)
        assert knapsack.optimise(table, relaxation, states, total, float(best), 10**6) == knapsack.SOLVED
        assert twin.value(instance, case.counts(relaxation.picks), total) == best
        assert knapsack.optimise(table, relaxation, states, total, float(best), 0) == knapsack.GAVE_UP
        assert knapsack.optimise(table, relaxation, states, total, float(best) - 0.001, 10**6) == knapsack.CUT_OFF


@given(cases, st.booleans(), st.data())
def test_the_best_move_is_the_twins(case, feasible_only, data):
    counts = data.draw(st.sampled_from(case.solutions))
    near = [other for other in case.near(counts, 2) if case.fits(other) or not feasible_only]
    expected = min((float(case.value(other)) for other in near), default=math.inf)
    assert best_move(case.table, case.picks(counts), 2, feasible_only).objective == pytest.approx(expected, abs=1e-9)


@given(cases, st.data())
def test_a_repair_ends_at_the_least_feasible_solution_above(case, data):
    counts = data.draw(st.sampled_from(case.solutions))
    picks = case.picks(counts)
    assert (case.counts(picks) if raise_to_takt(case.table, picks) else None) == case.repaired(counts)


@pytest.mark.parametrize("depth", [1, 2])
def test_a_descent_ends_where_the_twins_does(untied, depth):
    case, draw = untied
    for counts in draw.sample(case.solutions, 6):
        picks = case.picks(counts)
        found = descend(case.table, picks, 2, depth) < math.inf
        assert (case.counts(picks) if found else None) == case.descended(counts, 2, depth)


def test_the_retreat_from_the_corner_is_the_twins(untied):
    case, _ = untied
    counts, horizon = case.solutions[-1], twin.written(case.instance.horizon)
    picks = case.picks(counts)

    def rank(move):
        product, lowered = move
        room = horizon // twin.batch_time(case.instance.products[product], lowered[product])
        return -min(room, sum(counts)), case.value(lowered)

    while not case.fits(counts) and (moves := [move for move in case.moves(counts, 1) if move[1] < counts]):
        _, counts = min(moves, key=rank)
    assert not retreat(case.table, picks, 1000) and case.counts(picks) == counts


def test_an_elite_set_keeps_the_best_distinct_solutions():
    kept = new_elite_set(3, 1)
    for member in (5, 3, 3, 9, 7, 1, 8):
        admit(kept, as_ints([member]), member)
    assert sorted(kept.members[:, 0]) == sorted(kept.objectives) == [1, 3, 5]


def test_oscillation_admits_the_third_infeasible_solution_on_its_way(untied):
    case, _ = untied
    walk, guides = [next(filter(case.fits, case.solutions))], new_elite_set(2, 3)
    for _ in range(len(case.table.counts) + 3):
        walk.append(min(case.near(walk[-1], 2), key=case.value))
    oscillate(case.table, guides, case.picks(walk[0]), 2, 3)
    assert [*map(case.counts, members_of(guides)[0])] == [c for c in walk if not case.fits(c)][2:3]


def test_path_relinking_finds_the_twins_candidates(untied):
    (case, draw), width = untied, 3
    origin, guide = draw.sample(case.solutions, 2)
    feasible, paths = new_elite_set(5, 3), new_paths(width, 3)
    start_at(paths, case.picks(origin))
    front, candidates = [origin], set()
    while front != [guide]:
        nearer = {new for old in front for i, new in case.moves(old, 1) if (new[i] - old[i]) * (guide[i] - old[i]) > 0}
        front = sorted(nearer, key=case.value)[:width]
        candidates |= {*filter(case.fits, front), *(case.descended(counts, 2) for counts in front)} - {None}
        assert relink(case.table, feasible, paths, case.picks(guide), 2, 1, 1)
        assert {*map(case.counts, members_of(paths.front)[0])} == set(front)
    assert not relink(case.table, feasible, paths, case.picks(guide), 2, 1, 1)
    assert {*map(case.counts, members_of(feasible)[0])} == set(sorted(candidates, key=case.value)[:5])


@pytest.mark.parametrize(("by_count", "repairs"), [(False, False), (True, False), (False, True)])
def test_robust_tabu_search_walks_as_its_twin(untied, by_count, repairs):
    case, _ = untied
    settings = rts.PRESETS["RTS2" if by_count else "RTS1"]._replace(
        min_tenure=1, max_tenure=3, evaluate_infeasibles=repairs
    )
    counts = best = next(filter(case.fits, case.solutions))
    search, draws, left_at = rts.new_search(case.table, case.picks(counts), random_state(1)), random_state(1), {}
    for now in range(15):
        if now % 6 == 0:
            tenure = 1 + below(draws, 3)
        moves, allowed = [], []
        for i, near in case.moves(counts, 1):
            reached = near if case.fits(near) else case.repaired(near) if repairs else None
            if reached and reached[i] != counts[i]:
                moves.append((i, reached))
                is_tabu = now - left_at.get((i, by_count and near[i]), -math.inf) <= tenure
                allowed += [(i, reached)] if not is_tabu or case.value(reached) < case.value(best) else []
        if choice := moves if len(moves) == 1 else allowed:
            i, reached = min(choice, key=lambda move: case.value(move[1]))
            left_at[i, by_count and counts[i]] = now
            counts, best = reached, min(best, reached, key=case.value)
        rts.iterate(case.table, search, settings, 1, False)
        assert (case.counts(search.picks), case.counts(search.best)) == (counts, best)
