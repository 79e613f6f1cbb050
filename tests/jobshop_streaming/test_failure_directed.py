"""Failure-directed search against enumeration, and its filter against a plain statement of the rules."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jobshop_streaming.option_twin import any_shops, optimum_range
from support import assert_solves

import lotbench
from lotbench.catalogue.scopes import declared_scope
from lotbench.features import ROUTE_OPTIONS, Feature
from lotbench.models.jobshop_streaming.search.failure_directed import disjunctive, fds, worker
from lotbench.models.jobshop_streaming.search.failure_directed.domains import new_domains
from lotbench.models.jobshop_streaming.search.failure_directed.tasks import HEAD, TAIL, task_shop
from lotbench.solving.run import Budget, Run

FIXED_SIZES = any_shops(Feature.DIVISIBLE_LOTS | ROUTE_OPTIONS)


def alone(instance, nodes=None, threads=1, seed=0):
    """With no other bound to help it."""
    run = Run(instance, Budget(60, nodes, threads=threads, seed=seed))
    run.stops_at_proof = False
    fds.solve(instance, run)
    return run


@settings(max_examples=8 * settings().max_examples)
@given(FIXED_SIZES)
def test_it_is_exact_within_its_scope_and_a_bound_beyond(instance):
    run, optimum = alone(instance), optimum_range(instance)[0]
    assert run.bound <= optimum
    if declared_scope(fds.__name__).covers(instance):
        assert (run.objective, run.bound) == (pytest.approx(optimum), pytest.approx(optimum))


@given(any_shops(Feature.RELEASE_DATES | Feature.OVERTAKING | Feature.MACHINE_CHOICE))
def test_it_is_a_method(instance):
    assert_solves(instance, optimum_range(instance)[0], "fds")


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "design",
    [
        {"lots": 8, "machines": 8, "sublots": 1},
        {"lots": 5, "machines": 4, "sublots": 2, "setups": True},
        {"lots": 6, "machines": 5, "sublots": 1, "choices": 2, "objective": "max-lateness"},
        {"lots": 6, "machines": 5, "sublots": 1, "objective": "tardiness"},
    ],
    ids=["plain", "setups", "choice", "sum"],
)
def test_it_agrees_with_cp_sat_however_often_it_restarts(monkeypatch, design, threads):
    monkeypatch.setattr(worker, "FIRST_RESTART", 2)
    instance = lotbench.generate("jobshop-streaming", threads, **design)
    run, rival = alone(instance, threads=threads), lotbench.solve(instance, "cp", threads=1)
    assert (run.objective, run.bound) == (pytest.approx(rival.bound), pytest.approx(rival.objective))


def test_its_bound_rises_with_its_nodes():
    instance = lotbench.read("taillard:ta01")
    bounds = [lotbench.solve(instance, "fds", iterations=nodes).bound for nodes in (1, 3_000, 30_000)]
    assert bounds[0] < bounds[1] < bounds[2] <= 1231


def test_many_tasks_with_setups_on_one_machine_are_exact():
    route = [{"machine": "a", "time": 1, "setup": 50}]
    lots = [{"size": 151, "sublots": sublots, "route": route} for sublots in (150, 151)]
    assert_solves(lotbench.JobShop(lots=lots, overtaking=True), 402, "fds")


def earliest_end(tasks):
    end = 0
    for head, duration, _ in sorted(tasks):
        end = max(end, head) + duration
    return end


def by_the_rules(tasks, horizon):
    """Each task's head and tail after one sweep, or None for an overload. A task is a head, a duration and a tail."""
    due_by = [[each for each in tasks if each[2] >= tail] for _, _, tail in tasks]
    if any(earliest_end(own) > horizon - tail for own, (_, _, tail) in zip(due_by, tasks, strict=True)):
        return None
    raised = []
    for at, (head, duration, tail) in enumerate(tasks):
        others, latest_start = tasks[:at] + tasks[at + 1 :], lambda task: horizon - task[2] - task[1]
        edges = [
            earliest_end(own)
            for own, (_, _, least) in zip(due_by, tasks, strict=True)
            if tail < least and earliest_end([*own, tasks[at]]) > horizon - least
        ]
        detected = earliest_end(each for each in others if head + duration > latest_start(each))
        rivals = [each for each in others if horizon - tail > latest_start(each)]
        is_not_last = earliest_end(rivals) > latest_start(tasks[at])
        raised.append([max(head, detected, *edges), horizon - max(map(latest_start, rivals)) if is_not_last else tail])
    return raised


@settings(max_examples=4 * settings().max_examples)
@given(st.sampled_from([2, 3, 5, 9, 31, 32, 33, 70]), st.integers(0, 10**6), st.sampled_from([1, 3, 9]))
def test_a_sweep_applies_its_rules(count, seed, slack):
    random = np.random.default_rng(seed)
    durations = np.r_[1, random.integers(1, 6, count - 1)]
    lots = [{"size": 1, "sublots": 1, "route": [["a", each]]} for each in durations.tolist()]
    shop = task_shop(lotbench.JobShop(lots=lots))
    domains, sweep, order = new_domains(shop), disjunctive.new_sweep(shop), random.permutation(count)
    starts = (durations[order].cumsum() - durations[order])[order.argsort()]
    heads = np.maximum(0, starts - random.integers(-1, slack, count))
    tails = (shop.horizon - starts - durations - random.integers(-1, slack, count)).clip(0)
    heads = np.minimum(heads, shop.horizon - tails - durations).clip(0)
    bounds = domains.bounds.reshape(2, 2, -1)
    bounds[HEAD, 0, :count], bounds[TAIL, 0, :count], bounds[HEAD, 1, :count] = heads, tails, 1
    bounds[TAIL, 1, count:] = 1
    fits = disjunctive._sweep(shop.tasks, domains, sweep, HEAD, 0, count)
    found = np.c_[sweep.heads, sweep.tails][:count].tolist() if fits else None
    assert found == by_the_rules(np.c_[heads, durations, tails].tolist(), shop.horizon)
