"""`relax-and-fix`, `local-branching` and `lns`, on our formulations and on users' own."""

import _thread
import itertools
import json
import threading
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from ortools.sat.python import cp_model

import lotbench
from lotbench.catalogue import PROBLEMS
from lotbench.errors import SolverFailure
from lotbench.heuristics.any_model import lns
from lotbench.heuristics.any_model.groups import derived_groupings, named_groups
from lotbench.heuristics.any_model.restricted import Effort
from lotbench.heuristics.any_model.restricted_cp import RestrictedCp
from lotbench.heuristics.any_model.restricted_milp import RestrictedMilp
from lotbench.models.flowshop_streaming.formulations import milp
from lotbench.solvers import highs, precedences
from lotbench.solvers.reduction import reduced
from lotbench.solving.run import Budget, Run

METHODS = ["relax-and-fix", "local-branching", "lns"]
SHOP = lotbench.generate("flowshop-streaming", 3, lots=4, machines=8, sublots=2)  # no quick bound is its optimum
LARGER = lotbench.generate("flowshop-streaming", 7, lots=9, machines=5, sublots=1)
JOB_SHOP = lotbench.generate("jobshop-streaming", 3, lots=5, machines=4, sublots=2)
NOTHING = np.zeros(0, int)


def solve(instance, method, **settings):
    return lotbench.solve(instance, method, **{"time_limit": 60, "threads": 1} | settings)


def positional(shop):
    """A user's model of a flow shop with one sublot to a lot."""
    lots, machines = range(len(shop.lots)), range(shop.machine_count)
    model = pyo.ConcreteModel()
    model.at = pyo.Var(lots, lots, domain=pyo.Binary)
    model.end = pyo.Var(lots, machines, domain=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    for p in lots:
        model.rules.add(sum(model.at[:, p]) == 1)
        model.rules.add(sum(model.at[p, :]) == 1)
        for m in machines:
            work = sum(float(lot.size * lot.times[m]) * model.at[j, p] for j, lot in enumerate(shop.lots))
            model.rules.add(model.end[p, m] >= work + (model.end[p - 1, m] if p else 0))
            model.rules.add(model.end[p, m] >= work + (model.end[p, m - 1] if m else 0))
    model.objective = pyo.Objective(expr=model.end[lots[-1], machines[-1]])

    def decode(value):
        return shop.equal_solution([max(lots, key=lambda j: value(model.at[j, p])) for p in lots])

    def encode(solution):
        return [(model.at[j, p], 1) for p, j in enumerate(shop.order_of(solution))]

    return lotbench.Formulation(model, decode, encode)


def assert_claims_nothing(result, instance):
    assert result.model is None and result.claimed_bound is None
    assert result.bound == solve(instance, lambda instance: None).bound  # the quick bounds alone
    assert lotbench.check(instance, result.solution).objective == result.objective


@pytest.mark.parametrize("method", ["lns", "local-branching"])
@pytest.mark.parametrize("model", ["ip", "milp", "cp"])
def test_it_ends_by_itself_at_the_optimum_and_reports_no_bound(method, model):
    result = solve(SHOP, method, model=model, time_limit=float("inf"), **({"radius": 3} if method != "lns" else {}))
    assert (result.objective, result.stopped_by) == (solve(SHOP, "auto").objective, "finished")
    assert result.details["model"] == model
    assert_claims_nothing(result, SHOP)


@pytest.mark.parametrize("threads", [1, 2])
def test_neighbourhoods_grow_to_the_whole_model(threads, monkeypatch):
    monkeypatch.setattr(lns, "FEW_DECISIONS", 0)
    shop = lotbench.generate("batch-flowshop", 1, jobs=6)
    result = solve(shop, "lns", time_limit=float("inf"), threads=threads)
    assert (result.objective, result.stopped_by) == (solve(shop, "auto").objective, "finished")
    assert result.details["iterations"] > 1


@pytest.mark.parametrize(
    ("instance", "model"),
    [
        (lotbench.generate("batch-flowshop", 1, jobs=12), "liao"),
        (lotbench.generate("flowshop-streaming", 7, lots=9, machines=2, sublots=1), "ip"),
        (JOB_SHOP, "milp"),
        (JOB_SHOP, "cp"),
        (lotbench.generate("serial-batch", 1, jobs=40), "cp"),
    ],
)
def test_lns_improves_and_repeats_itself(instance, model):
    first, second = (solve(instance, "lns", model=model, iterations=6, seed=4, step_nodes=5) for _ in range(2))
    assert first.solution == second.solution
    assert first.objective < next(point["objective"] for point in first.history if point["objective"])
    assert_claims_nothing(first, instance)


@pytest.mark.parametrize("method", METHODS)
def test_a_users_model_in_every_form(method):
    shop = lotbench.generate("flowshop-streaming", 3, lots=4, machines=3, sublots=1)
    results = [solve(shop, method, model=model, iterations=3) for model in (positional, positional(shop))]
    assert results[0].solution == results[1].solution
    assert [result.parameters["model"] for result in results] == ["positional", "model"]
    for result in results:
        assert result.message is None and json.dumps(result.to_dict())
        assert_claims_nothing(result, shop)


def test_on_the_command_line(cli, tmp_path):
    (tmp_path / "mine.py").write_text("import lotbench\ndef build(shop): return lotbench.build_model(shop, 'liao')\n")
    for model in ("liao", f"{tmp_path}/mine.py:build"):
        printed = cli("solve", "example:liao-1", "-m", "relax-and-fix", "--set", f"model={model}", "--json").out
        assert json.loads(printed)["details"]["model"] == model


@pytest.mark.parametrize("method", METHODS)
def test_a_changed_model_keeps_its_rule_even_from_an_optimal_start(method):
    shop = lotbench.generate("flowshop-streaming", 1, lots=3, machines=1, sublots=2)  # any order meets the bound
    model = lotbench.build_model(shop, "ip")
    model.makespan.setub(None)
    model.released = pyo.Constraint(expr=model.b[2, 1, 1] >= 50)
    model.first = pyo.Constraint(expr=model.y[2, 1] + model.y[2, 3] == 2)
    start = solve(shop, "auto")
    result = solve(shop, method, model=model, start=start)
    assert result.solution["sequence"][0] == "2" and result.solution["starts"]["2"][0][0] == 50
    assert (result.objective, result.claimed_bound) == (start.objective + 50, None)


def test_the_search_follows_the_models_own_objective():
    model = lotbench.build_model(LARGER, "milp")
    model.objective.deactivate()
    model.backwards = pyo.Objective(expr=sum(model.at[j, 10 - j] for j in range(1, 10)), sense=pyo.maximize)
    assert solve(LARGER, "lns", model=model).solution["sequence"] == list("987654321")


@pytest.mark.parametrize("model", ["ip", "cp", positional])
def test_it_begins_at_the_start(model):
    start = solve(LARGER, "neh")
    seen = []

    def watched(shop):
        given = positional(shop)
        return replace(given, decode=lambda value: seen.append(given.decode(value)) or seen[-1])

    result = solve(LARGER, "lns", model=watched if model is positional else model, start=start, iterations=1)
    assert result.objective <= start.objective and not result.warnings
    assert model is not positional or seen[0]["sequence"] == start.solution["sequence"]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_failing_decode_is_named_and_loses_nothing(threads):
    def fragile(shop):
        given, calls = positional(shop), itertools.count()
        return replace(given, decode=lambda value: given.decode(value) if next(calls) < 1 else 1 / 0)

    result = solve(LARGER, "lns", model=fragile, threads=threads)
    assert result.stopped_by == "error" and "fragile raised ZeroDivisionError" in result.message
    assert "1 / 0" in result.output and result.objective is not None


def test_a_refused_solution_and_a_hanging_build_are_named():
    def sloppy(shop):
        return replace(positional(shop), decode=lambda value: shop.equal_solution([0]))

    def stuck(shop):
        while not release.wait(0.01):
            pass

    result = solve(LARGER, "lns", model=sloppy, iterations=1)
    assert result.solution is None and "sloppy gave a solution that the checker refuses" in result.message
    release = threading.Event()
    result = solve(LARGER, "lns", model=stuck, time_limit=0.05)
    release.set()
    assert result.stopped_by == "overrun" and "stuck had not returned" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_model_proves_nothing(method):
    model = lotbench.build_model(SHOP, "ip")
    model.too_soon = pyo.Constraint(expr=model.makespan <= solve(SHOP, "auto").objective - 1)
    result = solve(SHOP, method, model=model)
    assert result.status == "unknown" and "infeasible" in result.message


@pytest.mark.parametrize("failures", [2, 1000])
def test_a_solver_that_fails_on_a_neighbourhood_loses_nothing(monkeypatch, failures):
    calls, solve_fixed = itertools.count(), RestrictedMilp.solve_fixed

    def unreliable(*arguments):
        if next(calls) < failures:
            raise SolverFailure("no licence")
        return solve_fixed(*arguments)

    monkeypatch.setattr(RestrictedMilp, "solve_fixed", unreliable)
    result = solve(LARGER, "lns", iterations=8)
    assert result.objective is not None and "no licence" in result.warnings[0]
    assert result.stopped_by == ("iterations" if failures == 2 else "finished")


def test_ctrl_c_returns_the_best_so_far():
    once = threading.Lock()

    def interrupt(seconds, objective, bound):
        if objective is not None and once.acquire(blocking=False):
            _thread.interrupt_main()

    shop = lotbench.read("taillard:ta022")
    result = solve(shop, "lns", time_limit=float("inf"), threads=2, progress=interrupt)
    assert (result.stopped_by, result.status) == ("interrupt", "feasible")


@pytest.mark.slow
def test_the_chosen_solver_gets_its_options(capfd):
    options = {"solver": "scip", "solver_options": {"presolving/maxrounds": 0}, "solver_log": True}
    result = solve(LARGER, "lns", iterations=3, **options)
    assert "SCIP" in capfd.readouterr().err
    assert_claims_nothing(result, LARGER)


@pytest.mark.parametrize(
    ("method", "settings", "cause"),
    [
        ("relax-and-fix", {"model": "cp"}, "needs a Pyomo model"),
        ("lns", {"model": "neh"}, "'neh' has no model. Methods that have one: milp, cp, ip"),
        ("lns", {"model": "lns"}, "'lns' has no model"),
        ("lns", {"model": 5}, "expected a name, a function, a Formulation or a model"),
        ("lns", {"model": "absent.py:build"}, "absent.py: cannot be read"),
        ("lns", {"solver_options": {"presolv": "off"}}, "presolve"),
        ("lns", {"model": "cp", "solver_options": {"presolve": "off"}}, "CP-SAT"),
    ],
)
def test_bad_input(method, settings, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        solve(SHOP, method, **settings)


def test_groups_take_variables_in_any_form():
    model = positional(LARGER).model
    restricted = RestrictedMilp(model, Run(LARGER, Budget()))
    given = [model.at, model.at[:, 2], model.at[0, 0], [model.at[1, :], (model.at[2, 2],)], {"a": model.at[3, 3]}, []]
    assert [len(group) for group in named_groups(given, restricted)] == [81, 9, 1, 10, 1, 0]


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        (lambda model: model.at, "groups: expected a list of groups"),
        (lambda model: [model.at, [model.end]], "groups[1]: end[0,0] is continuous"),
        (lambda model: [["at"]], "groups[0]: expected a variable of the model, or several, found 'at'"),
        (lambda model: [[2 * model.at[0, 0]]], "groups[0]: expected a variable"),
        (lambda model: [model.clone().at], "groups[0]: expected a variable"),
    ],
)
def test_a_bad_group_is_explained(groups, cause):
    given = positional(LARGER)
    assert cause in solve(LARGER, "lns", model=replace(given, groups=groups(given.model))).message


@pytest.mark.parametrize(
    ("instance", "model", "sizes"),
    [
        (lotbench.generate("batch-flowshop", 1, jobs=7), "liao", [[7] * 7, [7] * 7]),
        (LARGER, "ip", [[16] * 9]),
    ],
)
def test_groups_are_derived_from_the_indices(instance, model, sizes):
    restricted = RestrictedMilp(lotbench.build_model(instance, model), Run(instance, Budget()))
    assert [list(map(len, each)) for each in derived_groupings(restricted.structure(NOTHING))] == sizes


class Picks(lotbench.OwnInstance):
    """The cheapest items whose weights add up to the total."""

    problem: str = "picks"
    weights: list[int]
    costs: list[int]
    total: int


@pytest.fixture
def picks():
    def check(instance, solution):
        if sum(instance.weights[item] for item in solution["items"]) != instance.total:
            return "the weights miss the total"
        return sum(instance.costs[item] for item in solution["items"])

    def in_pyomo(instance):
        model, items = pyo.ConcreteModel(), range(len(instance.costs))
        model.x = pyo.Var(items, domain=pyo.Binary)
        model.total = pyo.Constraint(expr=sum(instance.weights[i] * model.x[i] for i in items) == instance.total)
        model.cost = pyo.Objective(expr=sum(instance.costs[i] * model.x[i] for i in items))
        return lotbench.Formulation(model, lambda value: {"items": [i for i in items if value(model.x[i])]})

    def in_cp(instance):
        model, items = cp_model.CpModel(), range(len(instance.costs))
        left = [model.new_bool_var("") for _ in items]
        model.add(sum(instance.weights[i] * ~left[i] for i in items) == instance.total)
        model.maximize(sum(instance.costs[i] * left[i] for i in items))
        return lotbench.Formulation(model, lambda value: {"items": [i for i in items if value(~left[i])]})

    lotbench.register(Picks, check=check, generate=lambda draw: None, methods=[in_pyomo, in_cp])
    yield Picks
    del PROBLEMS["picks"]


def test_relax_and_fix_backs_up(picks):
    """The relaxation takes the cheap first item, and no others make up the rest."""
    instance = picks(weights=[3, 2, 2, 2], costs=[1, 5, 6, 7], total=4)
    result = solve(instance, "relax-and-fix", model="in-pyomo")
    assert result.objective == 11 and result.details["backups"] > 0 and result.bound is None


@pytest.mark.parametrize("model", ["in-pyomo", "in-cp"])
def test_a_users_problem_needs_its_model_and_no_indices(picks, model):
    instance = picks(weights=[1] * 40, costs=[7 * item % 41 for item in range(1, 41)], total=5)
    assert solve(instance, "lns", model=model).objective == 1 + 2 + 3 + 4 + 5
    assert not set(METHODS) & {method.name for method in lotbench.methods(instance)}
    with pytest.raises(lotbench.InputError, match=r"model=mine\.py:build"):
        solve(instance, "lns")


def test_fixed_intervals_keep_their_order_but_not_their_times():
    model = cp_model.CpModel()
    starts = [model.new_int_var(0, 99, f"s{each}") for each in range(3)]
    model.add_no_overlap(model.new_fixed_size_interval_var(start, 2, "") for start in starts)
    model.minimize(starts[0] + 2 * starts[1] + 3 * starts[2])
    restricted = RestrictedCp(model, Run(SHOP, Budget()))
    late = restricted.completed(zip(starts, [10, 20, 30], strict=True), Effort()).point
    assert restricted.solve_fixed(np.array([True, True, True]), late, Effort()).point.values.tolist() == [0, 2, 4]
    assert restricted.solve_fixed(np.array([True, True, False]), late, Effort()).point.values.tolist() == [2, 4, 0]


@pytest.mark.parametrize("seed", range(6))
def test_a_reduced_program_has_the_same_optimum(seed):
    shop = lotbench.generate("flowshop-streaming", seed, lots=6, machines=4, sublots=3)
    instance, name = (JOB_SHOP, "milp") if seed % 2 else (shop, "ip")
    model = RestrictedMilp(lotbench.build_model(instance, name), run := Run(instance, Budget(60)))
    first, draw = model.any_solution(Effort()).point, np.random.default_rng(seed)
    freed = draw.random(len(first.values)) < 0.15
    freed[model.twins[freed[model.twins].any(axis=1)]] = True
    program = model.fixed_at(model.is_binary & ~freed, first.values).with_row(model.program.cost, first.objective + 1)
    part = reduced(program)
    assert 0 < len(part.program.cost) < (program.lower < program.upper).sum()
    values = part.whole(highs.optimise(part.program, run).values)
    assert program.cost @ values == pytest.approx(program.cost @ highs.optimise(program, run).values, abs=1e-2)
    activity = np.bincount(program.rows(), program.values * values[program.columns])
    assert (program.row_lower - 1e-4 <= activity).all() and (activity <= program.row_upper + 1e-4).all()
    assert (program.lower - 1e-4 <= values).all() and (values <= program.upper + 1e-4).all()


@pytest.mark.parametrize("seed", range(5))
def test_contraction_keeps_the_longest_paths(seed):
    def longest(arcs):
        length = dict(arcs)
        for middle, tail, head in itertools.product(range(20), repeat=3):
            if (tail, middle) in length and (middle, head) in length:
                length[tail, head] = max(length.get((tail, head), 0), length[tail, middle] + length[middle, head])
        return {pair: lag for pair, lag in length.items() if set(pair) <= outer}

    draw = np.random.default_rng(seed)
    nodes, outer = draw.permutation(20).tolist(), set(range(7))
    arcs = {pair: int(draw.integers(9)) for pair in itertools.combinations(nodes, 2) if draw.random() < 0.4}
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(20), domain=pyo.NonNegativeReals)
    model.rows = pyo.Constraint(list(arcs), rule=lambda _, a, b: model.t[a] + arcs[a, b] <= model.t[b])
    model.objective = pyo.Objective(expr=sum(model.t[node] for node in outer))
    short = precedences.contracted(RestrictedMilp(model, Run(SHOP, Budget())).program).program
    rows = zip(np.split(short.columns, short.row_starts[1:-1]), short.row_lower, strict=True)
    kept = {(int(ends[1]), int(ends[0])): lag for ends, lag in rows if len(ends) == 2}
    assert set(short.columns) <= outer and longest(kept) == longest(arcs)


@pytest.mark.parametrize(("objective", "sizing"), [("max-lateness", "equal"), ("tardiness", "consistent")])
def test_a_shop_with_options_takes_a_model_that_applies(objective, sizing):
    lots = 4 if sizing == "equal" else 2
    data = lotbench.generate("flowshop-streaming", 1, lots=lots, machines=2, design="pan-ruiz", objective=objective)
    later = [lot | {"due": lot["due"] + 400 * (sizing == "equal")} for lot in data.to_dict()["lots"]]
    shop = lotbench.from_dict(data.to_dict() | {"lots": later}, sizing=sizing, buffers="blocking", sublots=2)
    optimum = solve(shop, "auto").objective
    assert (optimum < 0) == (objective == "max-lateness")
    for method in METHODS:
        result = solve(shop, method, iterations=20)
        assert result.details["model"] == ("milp" if sizing == "equal" else "ip")
        assert result.objective >= optimum if method == "relax-and-fix" else result.objective == optimum
        assert_claims_nothing(result, shop)


def test_the_milp_with_changeovers_groups_only_its_positions():
    shop = lotbench.generate("flowshop-streaming", 1, lots=4, machines=2, design="pan-ruiz")
    groups = milp.build(shop, Run(shop, Budget(60))).groups
    assert [[each.name for each in group] for group in groups] == [
        [f"at[{lot},{p}]" for lot in range(1, 5)] for p in range(1, 5)
    ]
