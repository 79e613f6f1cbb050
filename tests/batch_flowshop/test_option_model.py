"""`liao` with options, against enumeration."""

import math

import pyomo.environ as pyo
import pytest
from batch_flowshop import twin
from hypothesis import given, settings
from hypothesis import strategies as st
from support import written

import lotbench
from lotbench.errors import TooLarge
from lotbench.features import Feature
from lotbench.models.batch_flowshop.formulations import extended_liao
from lotbench.solvers import highs
from lotbench.solvers.translation import translated
from lotbench.solving.run import Budget, Run, meets

FEW = settings(max_examples=settings().max_examples // 4)
SHOPS = twin.any_shops(most_jobs=4).filter(lambda instance: instance.features() or instance.objective != "makespan")
# The short job would fit between the other two if it could take longer on the second machine.
STRETCHABLE = lotbench.BatchFlowShop(
    capacity=1,
    buffers="no-wait",
    jobs=[{"size": 1, "times": times, "release": at} for at, times in enumerate([(1, 1, 5), (1, 1, 1), (5, 1, 1)])],
)


def alone(instance):
    """With no other bound to help it, or to end it early."""
    run = Run(instance, Budget(60))
    run.stops_at_proof = False
    extended_liao.solve(instance, run)
    return run


def value_in_model(instance, solution):
    built = extended_liao.build(instance, run := Run(instance, Budget(60)))
    matrices = translated(built.model, run)
    values = highs.completed(matrices.program, matrices.vector(built.encode(solution)), run, math.inf)
    return (matrices.program.cost @ values + matrices.program.offset) * float(built.unit)


@settings(max_examples=settings().max_examples // 2)
@given(SHOPS)
def test_it_finds_and_proves_the_optimum(instance):
    optimum, run = twin.optimum(instance), alone(instance)
    assert run.bound <= optimum == run.objective and meets(run.bound, run.objective, run.step)


@given(SHOPS, st.data())
def test_any_batches_have_their_own_value(instance, data):
    batches = data.draw(st.sampled_from(list(twin.partitions(instance))).flatmap(st.permutations))
    solution = {"batches": [[], *([instance.jobs[job].name for job in batch] for batch in batches)]}
    assert value_in_model(instance, solution) == pytest.approx(float(twin.value(instance, batches)), abs=1e-6)


def test_a_batch_is_not_stretched():
    in_order = {"batches": [["1"], ["2"], ["3"]]}
    assert value_in_model(STRETCHABLE, in_order) == pytest.approx(lotbench.check(STRETCHABLE, in_order).objective)
    model = lotbench.build_model(STRETCHABLE, "liao")
    model.no_stretching.deactivate()
    assert lotbench.solve(STRETCHABLE, model).model["objective"] < twin.optimum(STRETCHABLE)


@FEW
@given(
    SHOPS,
    st.sampled_from([1e-9, 1e-5, 0.1234567, 1000003, 1e9]),
    st.sampled_from([1, 1e-4, 0.333333333333, 1e6]),
    st.sampled_from([(0, 0), (10**9, 10**9), (0, 10**11), (0, -(10**11))]),
)
def test_large_and_small_numbers_give_no_false_bound(instance, factor, heavier, shifts):
    def scaled(value, by=factor, shift=0):
        return float(written(value) * written(by) + shift)

    data = instance.to_dict()
    for job, own in zip(data["jobs"], instance.jobs, strict=True):
        job |= {"times": [*map(scaled, own.times)], "weight": scaled(own.weight, heavier)}
        job |= {"release": scaled(own.release, shift=shifts[0]), "due": scaled(own.due or 0, shift=shifts[1])}
    instance = lotbench.from_dict(data)
    optimum, run = twin.optimum(instance), alone(instance)
    assert run.bound <= optimum <= run.objective
    assert lotbench.lower_bounds(instance, model="liao")["lp"] <= float(optimum) + abs(float(optimum)) * 1e-12


@FEW
@given(SHOPS)
def test_a_changed_model_keeps_its_own_times(instance):
    late = 5000
    model = lotbench.build_model(instance, "liao", room=late)
    model.closed = pyo.Constraint(expr=(model.C[1, 1] - model.P[1, 1]) * model.time_unit >= late)
    result = lotbench.solve(instance, model, threads=1)
    jobs = [job | {"release": late} for job in instance.to_dict()["jobs"]]
    expected = twin.optimum(lotbench.from_dict(instance.to_dict() | {"jobs": jobs}))
    if instance.objective == "flow-time":
        expected += sum(written(job.weight) * (late - written(job.release)) for job in instance.jobs)
    assert result.message is None and result.solution["starts"][0][0] >= late
    assert result.objective == pytest.approx(float(expected))


@pytest.mark.parametrize("method", ["relax-and-fix", "local-branching", "lns"])
def test_heuristics_on_the_model(method):
    result = lotbench.solve(STRETCHABLE, method, threads=1, iterations=20, start={"batches": [["3"], ["2"], ["1"]]})
    assert result.details["model"] == "liao" and result.objective == twin.optimum(STRETCHABLE)


def test_the_papers_heuristics_refuse_the_options():
    for method in ("liao-heuristic", "tsh", "ffja"):
        with pytest.raises(lotbench.InputError, match="does not handle"):
            lotbench.solve(STRETCHABLE, method)


@FEW
@given(twin.any_shops(always=Feature.RELEASE_DATES, most_jobs=9))
def test_the_size_is_not_underestimated(instance):
    run = Run(instance, Budget(60))
    program = translated(extended_liao.build(instance, run).model, run).program
    assert len(program.values) <= extended_liao._terms(instance)


def test_a_large_model_is_refused_before_it_is_built():
    with pytest.raises(TooLarge, match="'auto' serves"):
        lotbench.build_model(lotbench.BatchFlowShop(capacity=1, jobs=[{"size": 1, "times": [1] * 50}] * 200), "liao")
