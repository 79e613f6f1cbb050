"""The no-wait makespan as a tour: distances, bounds, kernels and the method, against enumeration and plain twins."""

import math
from contextlib import suppress
from itertools import combinations, pairwise, permutations
from random import Random

import numpy as np
import pytest
from flowshop_streaming.option_twin import any_shops, value_of_order
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment, linprog
from support import assert_solves

import lotbench
from lotbench.compiling.kernel import as_ints
from lotbench.compiling.random_numbers import below, random_state
from lotbench.errors import TooLarge
from lotbench.features import Feature, Objective, OutOfScope
from lotbench.heuristics.flowshop_streaming.tour import auto, or_opt, patching
from lotbench.models.flowshop_streaming.search.tour import branch_and_cut, root
from lotbench.models.flowshop_streaming.search.tour.arcs import Arcs, price
from lotbench.models.flowshop_streaming.search.tour.assignment import assign
from lotbench.models.flowshop_streaming.search.tour.network import Network
from lotbench.models.flowshop_streaming.search.tour.separation import violated_subsets
from lotbench.models.flowshop_streaming.search.tour.subtour_lp import SubtourLp
from lotbench.shops.flowshop_streaming.distances import NO_ARC, SCOPE, distances
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.solving.run import Budget, Run, Stopped

SHOPS = st.one_of(
    any_shops(SCOPE.features & ~left_out, Feature.NO_WAITING, [Objective.MAKESPAN], most_lots=4, fewest_lots=fewest)
    for left_out in (Feature.CHANGEOVERS, Feature.ATTACHED_SETUPS)
    for fewest in (1, 3)
)


def new_run(instance=None):
    return Run(instance or taillard("ta001"), Budget(60))


def taillard(name):
    return lotbench.read(f"taillard:{name}", buffers="no-wait")


def salesman(seed, lots, most=30):
    """One machine whose changeovers are nearly symmetric, which makes for subtours and fractions."""
    random = Random(seed)
    both_ways = {pair: random.randint(0, most) for pair in combinations(range(lots), 2)}
    matrix = [
        [both_ways.get((min(a, b), max(a, b)), 0) + random.randint(0, most // 8) for b in range(lots)]
        for a in range(lots)
    ]
    return lotbench.FlowShop(lots=[lotbench.Lot(size=1, times=[1])] * lots, changeovers=[matrix], buffers="no-wait")


def enumerated(instance):
    """By the checker."""
    checked = new_run(instance).checked
    return min(checked(instance.equal_solution(order)) for order in permutations(range(len(instance.lots))))


def bound_by(function, instance):
    run = new_run(instance)
    with suppress(Stopped):
        function(instance, run)
    return run.bound


def held_karp(instance):
    (matrix,), lots = instance.changeovers, range(len(instance.lots))
    layer = {(1 << lot, lot): matrix[lot][lot] for lot in lots}
    for _ in lots[1:]:
        before, layer = layer, {}
        for (placed, last), cost in before.items():
            for lot in lots:
                if not placed >> lot & 1:
                    key = (placed | 1 << lot, lot)
                    layer[key] = min(layer.get(key, math.inf), cost + matrix[last][lot])
    return min(layer.values()) + len(lots)


def random_costs(random, size, most):
    return as_ints([[NO_ARC if a == b else random.randint(0, most) for b in range(size)] for a in range(size)])


def arcs_of(tour):
    return list(pairwise([*tour, tour[0]]))


def length(costs, tour):
    return sum(int(costs[arc]) for arc in arcs_of(tour))


def subsets_of(size):
    chosen = (cities for count in range(2, size) for cities in combinations(range(size), count))
    return np.array([[city in cities for city in range(size)] for cities in chosen])


def tree_alone(instance, most_nodes=None):
    """Branch and cut with no tours but its own."""
    network = Network(instance, run := new_run(instance))
    with suppress(Stopped):
        network.reduce()
        tree = branch_and_cut.BranchAndCut(network, root.solve_root(network), lambda *_: None, most_nodes)
        tree.explore(0, math.inf)
        run.details["nodes"] = tree.frontier.taken
    return run


@given(SHOPS, st.data())
def test_a_tour_is_as_long_as_its_makespan(instance, data):
    shop, lots = LineShop(instance), len(instance.lots)
    matrix = distances(shop, new_run(instance))
    order = data.draw(st.permutations(range(lots)))
    assert shop.grid.value(length(matrix, [*order, lots])) == value_of_order(instance, order)


@given(SHOPS, st.sampled_from([1, 2]))
def test_the_method_and_the_bounds_agree_with_enumeration(instance, threads):
    optimum = enumerated(instance)
    assert_solves(instance, optimum, "tour", threads=threads)
    assert bound_by(root.assignment_bound, instance) <= bound_by(root.subtour_bound, instance) <= optimum
    assert (run := tree_alone(instance)).bound == run.objective == optimum


@pytest.mark.parametrize("most", [2, 30, 10**11])
def test_the_tree_alone_agrees_with_dynamic_programming(most):
    nodes = 0
    for seed in range(12):
        run = tree_alone(instance := salesman(seed, 9, most))
        assert run.bound == run.objective == held_karp(instance)
        nodes += run.details.get("nodes", 0)
    assert nodes > 0


def test_a_tree_that_is_cut_short_claims_no_more_than_the_optimum():
    runs = [tree_alone(taillard("ta021"), nodes) for nodes in range(1, 8)]
    assert runs[0].bound < runs[-1].bound
    assert all(run.bound <= 2973 <= run.objective for run in runs)


@pytest.mark.parametrize("fault", ["noisy duals", "no numbers", "no answer"])
def test_the_proof_does_not_rest_on_the_solver(fault, monkeypatch):
    random, duals = np.random.default_rng(0), SubtourLp._duals
    if fault == "no answer":
        monkeypatch.setattr(SubtourLp, "_pivot", lambda *_: None)
    else:
        noise = 3 if fault == "noisy duals" else math.nan
        monkeypatch.setattr(SubtourLp, "_duals", lambda lp: duals(lp) + noise * random.normal(size=len(duals(lp))))
    for seed in range(3):
        run = tree_alone(instance := salesman(seed, 5))
        assert run.bound == run.objective == held_karp(instance)


@pytest.mark.parametrize("seed", range(10))
def test_any_multipliers_bound_every_tour_and_spare_its_arcs(seed):
    random, size = np.random.default_rng(seed), 6
    costs, subsets = random_costs(Random(seed), size, 9), subsets_of(size)[seed::9].copy()
    arcs = Arcs.cheaper_than(NO_ARC, costs)
    live, multipliers = random.random(len(arcs)) < 0.9, random.integers(-8, 5, 2 * size + len(subsets)) / 4
    pricing, place = price(arcs, live, subsets, multipliers), {key: at for at, key in enumerate(arcs.keys.tolist())}
    penalties = np.maximum(-multipliers[2 * size :], 0)
    reduced = costs - multipliers[:size, None] - multipliers[size : 2 * size] + (subsets.T * penalties) @ subsets
    least = [min(reduced[a, b] for b in range(size) if a != b and live[place[a * size + b]]) for a in range(size)]
    total = multipliers[: 2 * size].sum() - penalties @ (subsets.sum(axis=1) - 1) + sum(least)
    assert pricing.total == total * pricing.scale
    for rest in permutations(range(1, size)):
        used, cost = [place[a * size + b] for a, b in arcs_of([0, *rest])], length(costs, [0, *rest])
        if live[used].all():
            assert pricing.bound <= cost and pricing.usable_below(cost + 1)[used].all()


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_are_those_of_the_full_programs(seed, monkeypatch):
    monkeypatch.setattr(root, "FIRST_COLUMNS", 1)
    instance, size = salesman(seed, 7, 1000), 8
    costs = distances(LineShop(instance), new_run(instance))
    tails, heads = np.nonzero(costs < NO_ARC)
    subsets, cities = subsets_of(size), np.arange(size)[:, None]
    within, degrees = subsets[:, tails] & subsets[:, heads], np.vstack([tails == cities, heads == cities])
    full = linprog(costs[tails, heads], within, subsets.sum(axis=1) - 1, degrees, np.ones(2 * size))
    assert bound_by(root.assignment_bound, instance) == costs[linear_sum_assignment(costs)].sum()
    assert bound_by(root.subtour_bound, instance) == math.ceil(full.fun - 1e-6)


def test_the_catalogue_offers_both_bounds():
    bounds = lotbench.lower_bounds(taillard("ta001"))
    assert bounds["machine"] < bounds["assignment"] < bounds["subtour-lp"] <= 1486


def test_a_bound_that_is_stopped_early_has_no_value():
    run = Run(instance := taillard("ta001"), Budget(0))
    with pytest.raises(Stopped):
        root.subtour_bound(instance, run)
    assert not run.history


@pytest.mark.parametrize("most", [0, 2, 100, 2**40])
def test_the_assignment_is_scipys_and_its_prices_prove_it(most):
    random, run = Random(most), new_run()
    for size in (2, 3, 7, 30, 201):
        costs = random_costs(random, size, most)
        columns, prices = assign(costs, run)
        assert sorted(columns) == list(range(size))
        least = costs[linear_sum_assignment(costs)].sum()
        assert costs[range(size), columns].sum() == least == prices.sum() + (costs - prices).min(axis=1).sum()


def test_separation_finds_a_violated_subset_whenever_there_is_one():
    random, size, run, kinds = np.random.default_rng(0), 7, new_run(), set()
    subsets = subsets_of(size)
    for _ in range(200):
        flows = np.zeros((size, size))
        for share in [[0.5, 0.25, 0.25], [0.75, 0.25], [1]][random.integers(3)]:
            while ((successors := random.permutation(size)) == range(size)).any():
                pass
            flows[range(size), successors] += share
        tails, heads = map(as_ints, np.nonzero(flows))
        found = violated_subsets(size, tails, heads, flows[tails, heads], run)
        assert all(subset @ flows @ ~subset < 1 and 2 <= subset.sum() <= size / 2 for subset in found)
        least = ((subsets @ flows) * ~subsets).sum(axis=1).min()
        assert (len(found) > 0) == (least < 1)
        kinds.add(math.ceil(least * 2))
    assert kinds == {0, 1, 2}


def plain_patching(costs, successors):
    def cycle(city):
        cities = [city]
        while successors[cities[-1]] != city:
            cities.append(successors[cities[-1]])
        return cities

    def change(a, b):
        return costs[a][successors[b]] + costs[b][successors[a]] - costs[a][successors[a]] - costs[b][successors[b]]

    while len(shortest := min(map(cycle, range(len(costs))), key=len)) < len(costs):
        _, a, b = min((change(a, b), a, b) for a in shortest for b in range(len(costs)) if b not in shortest)
        successors[a], successors[b] = successors[b], successors[a]
    return cycle(0)


@pytest.mark.parametrize("seed", range(10))
def test_patching_matches_its_twin(seed):
    random = Random(seed)
    costs, successors = random_costs(random, 12, 9), random.sample(range(12), 12)
    assert patching.patched(costs, as_ints(successors)).tolist() == plain_patching(costs.tolist(), successors)


class PlainOrOpt:
    """Builds every tour that it weighs."""

    def __init__(self, costs, neighbours, tour, random):
        self.costs, self.neighbours, self.tour, self.random = costs, neighbours.tolist(), tour, random
        self.waiting = list(tour)
        self.descend()

    def starting_after(self, city):
        place = self.tour.index(city) + 1
        return self.tour[place:] + self.tour[:place]

    def exchanged(self, one, two, three):
        tour = self.starting_after(one)
        middle, end = tour.index(two) + 1, tour.index(three) + 1
        return tour[middle:end] + tour[:middle] + tour[end:]

    def exchange(self, *cities):
        self.tour = self.exchanged(*cities)
        self.waiting += [city for city in cities if city not in self.waiting]

    def moves(self, one):
        tour, costs = self.starting_after(one), self.costs
        for after_two in self.neighbours[one]:
            two, gain = tour[tour.index(after_two) - 1], costs[one, tour[0]] - costs[one, after_two]
            for after_three in self.neighbours[two]:
                gains = gain > 0 and gain + costs[two, after_two] > costs[two, after_three]
                if gains and tour.index(after_three) > tour.index(after_two):
                    yield one, two, tour[tour.index(after_three) - 1]

    def descend(self):
        while self.waiting:
            lengths = {move: length(self.costs, self.exchanged(*move)) for move in self.moves(self.waiting.pop())}
            if lengths and min(lengths.values()) < length(self.costs, self.tour):
                self.exchange(*min(lengths, key=lengths.get))

    def iterate(self, layout):
        """`layout` is the kernel's rotation of the tour, which decides the first of the four cuts."""
        kept, cuts, city = self.tour, [], below(self.random, len(self.tour))
        while len(cuts) < 4:
            if city in cuts:
                return
            cuts.append(city)
            neighbour = self.neighbours[city][below(self.random, len(self.neighbours[city]))]
            city = self.tour[self.tour.index(neighbour) - 1]
        one, two, three, four = sorted(cuts, key=layout.index)
        self.exchange(one, two, four)
        self.exchange(one, three, four)
        self.descend()
        self.tour = min(self.tour, kept, key=lambda tour: length(self.costs, tour))


@settings(max_examples=25)
@given(st.integers(0, 99), st.sampled_from([14, 2, 3, 4, 5, 9]), st.sampled_from([50, 2, 0]))
def test_or_opt_matches_its_twin(seed, size, most):
    random = Random(seed)
    costs, tour = random_costs(random, size, most), random.sample(range(size), size)
    neighbours = root.cheapest(costs, 4)
    assert (np.take_along_axis(costs, neighbours, 1) == np.sort(costs)[:, : min(4, size - 1)]).all()
    walk, twin = or_opt.new_walk(costs, neighbours, random_state(seed)), PlainOrOpt(costs, neighbours, tour, None)
    walk.tour[:], walk.places[:], twin.random = tour, np.argsort(tour), random_state(seed)
    cost = length(costs, tour) - or_opt.descend_from_all(walk)
    for _ in range(20):
        assert set(arcs_of(walk.tour.tolist())) == set(arcs_of(twin.tour)) and cost == length(costs, twin.tour)
        twin.iterate(walk.tour.tolist())
        cost -= or_opt.iterate(walk, 1)


@pytest.mark.parametrize(("name", "optimum", "threads"), [("ta001", 1486, 1), ("ta051", 6129, 2)])
def test_published_optima_are_proven_in_whole_numbers(name, optimum, threads):
    result = lotbench.solve(taillard(name), "tour", 60, threads=threads)
    assert (result.status, result.objective, result.bound_basis) == ("optimal", optimum, "whole-numbers")


def test_a_grid_that_rounds_gives_a_true_bound_and_ends():
    random = Random(1)
    lots = [lotbench.Lot(size=3, sublots=2, times=[random.random() * 10**at for at in (3, -3, 3)]) for _ in range(5)]
    instance = lotbench.FlowShop(lots=lots, buffers="no-wait", transfers=[1 / 3, 1 / 7])
    assert LineShop(instance).arrays.slack > 0
    optimum = enumerated(instance)
    assert_solves(instance, optimum, "tour")
    assert optimum * (1 - 1e-9) < tree_alone(instance).bound <= optimum


def test_iterations_repeat_and_a_start_is_kept():
    instance = taillard("ta051")
    first, again = (lotbench.solve(instance, "tour", 60, 3, iterations=2, threads=1) for _ in range(2))
    assert (first.solution, first.bound, first.details) == (again.solution, again.bound, again.details)
    assert (first.stopped_by, first.details["iterations"]) == ("iterations", 2)
    run = new_run(instance)
    run.start = first.solution
    run.stop("interrupt")
    with pytest.raises(Stopped):
        auto.solve(instance, run)
    assert run.objective == first.objective


def test_the_tree_gives_up_before_it_fills_the_memory(monkeypatch):
    monkeypatch.setattr(branch_and_cut, "MOST_BYTES", 0)
    with pytest.raises(TooLarge, match="open nodes"):
        tree_alone(taillard("ta021"))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"buffers": "unlimited"}, "needs no waiting"),
        ({"attached": True}, "changeovers together with attached setups"),
        ({"objective": "flow-time"}, "flow-time"),
        ({"lots": [{"size": 1, "times": [1], "release": 2}] * 3}, "release dates"),
    ],
)
def test_what_is_no_tour_is_refused(change, reason):
    instance = lotbench.from_dict(salesman(0, 3).to_dict() | change)
    with pytest.raises(lotbench.InputError, match=reason):
        lotbench.solve(instance, "tour")
    with pytest.raises(OutOfScope, match=reason):
        auto.solve(instance, new_run(instance))


def test_too_many_lots_are_refused():
    instance = lotbench.FlowShop(lots=[lotbench.Lot(size=1, times=[1, 2])] * (auto.MOST_LOTS + 1), buffers="no-wait")
    with pytest.raises(lotbench.InputError, match="up to 3000 lots"):
        lotbench.solve(instance, "tour")
    with pytest.raises(TooLarge):
        auto.solve(instance, new_run(instance))
