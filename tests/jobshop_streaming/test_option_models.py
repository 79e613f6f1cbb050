"""The MILP and CP models of the job shop with options, against enumeration and against each other."""

import json
import math

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jobshop_streaming import option_twin as twin
from support import assert_solves, written

import lotbench
from lotbench.catalogue.jobshop_streaming import ANY_COUNTABLE, ANY_SHOP
from lotbench.errors import TooLarge
from lotbench.features import ANY_SIZES, ROUTE_OPTIONS, Feature
from lotbench.models.jobshop_streaming.formulations import flexible_cp, milp
from lotbench.models.jobshop_streaming.formulations.layout import Layout
from lotbench.models.jobshop_streaming.search import time_indexed
from lotbench.solvers import highs
from lotbench.solvers.translation import translated
from lotbench.solving.basis import Basis
from lotbench.solving.run import Budget, Run, meets

MODELS = {"milp": milp, "cp": flexible_cp}
COUNTABLE = twin.any_shops(Feature.DIVISIBLE_LOTS | ROUTE_OPTIONS) | twin.any_shops(
    ROUTE_OPTIONS, always=Feature.CONSISTENT_SIZES
)
BASIC = twin.any_shops(ANY_SIZES, objectives=["makespan"])
SHOPS = {"milp": COUNTABLE | BASIC | twin.any_shops(ROUTE_OPTIONS, always=ANY_SIZES), "cp": COUNTABLE}
LARGER = [[(3, 2), (2, 2)], [(2, 3), (2, 2), (1, 2)], [(3, 3), (1, 1)], [(4, 1), (2, 2)]]
FEW = settings(max_examples=settings().max_examples // 6)
each_model = pytest.mark.parametrize("method", MODELS)


def shop(lots, **options):
    return lotbench.from_dict({"problem": "jobshop-streaming", "lots": lots, **options})


def step(machines, time, **setups):
    return {"options": [{"machine": machine, "time": time, **setups} for machine in machines]}


def alone(method, instance, nodes=None):
    """With no other bound to help it, or to end it early."""
    run = Run(instance, Budget(60, nodes))
    run.stops_at_proof = False
    MODELS[method].solve(instance, run)
    return run


def has_options(instance):
    return instance.features() & ROUTE_OPTIONS or instance.objective != "makespan"


def variables(model):
    return {each.name: model.get_int_var_from_proto_index(at) for at, each in enumerate(model.proto.variables)}


@each_model
def test_a_model_finds_and_proves_the_optimum(method):
    @settings(max_examples=settings().max_examples // 2)
    @given(SHOPS[method])
    def check(instance):
        (least, most), run = twin.optimum_range(instance), alone(method, instance)
        assert run.bound <= most and least <= run.objective == pytest.approx(most, rel=1e-6, abs=1e-6)
        # With real sizes nothing is within a millionth of 0.
        assert meets(run.bound, run.objective, run.step) or (run.step is None and abs(most) < 1e-8)

    check()


@FEW
@given(twin.any_shops(shapes=LARGER).filter(lambda each: ANY_COUNTABLE.covers(each) and has_options(each)))
def test_symmetry_breaking_keeps_the_optimum_of_larger_shops(instance):
    symmetric = lotbench.solve(instance, lotbench.build_model(instance, "cp"), threads=1, time_limit=60)
    assert symmetric.model["status"] == "optimal"
    cp, milp = alone("cp", instance), alone("milp", instance, nodes=100)
    assert float(cp.bound) == float(cp.objective) == symmetric.objective
    assert milp.bound <= cp.bound <= milp.objective


@st.composite
def rescaled(draw, shops):
    """In other units, perhaps with releases or due dates far from time 0, or with one very long lot."""
    data = draw(shops).to_dict()
    factor = written(draw(st.sampled_from([1, 1e-5, 0.1234567, 1000003, 98765.4321, 1e-25])))
    heavier = written(draw(st.sampled_from([1, 1e-4, 0.333333333333, 1e6])))
    late, due = draw(st.sampled_from([(0, 0), (10**9, 10**9), (0, 10**11), (0, -(10**11))]))

    def scaled(value, by):
        if isinstance(value, dict):
            return {key: scaled(each, by) for key, each in value.items()}
        if isinstance(value, list):
            return [scaled(each, by) for each in value]
        return value if isinstance(value, str) else float(written(value) * by)

    for lot in data["lots"]:
        lot |= {"route": scaled(lot["route"], factor), "weight": scaled(lot.get("weight", 1), heavier)}
        lot |= {"release": scaled(lot.get("release", 0), factor) + late}
        lot |= {} if lot.get("due") is None else {"due": scaled(lot["due"], factor) + due}
    data["lots"][0]["route"] = scaled(data["lots"][0]["route"], draw(st.sampled_from([1, 1, 1000])))
    return lotbench.from_dict(data | {"changeovers": scaled(data.get("changeovers") or {}, factor) or None})


@each_model
def test_large_and_decimal_numbers_give_no_false_bound(method):
    @FEW
    @given(rescaled(COUNTABLE))
    def check(instance):
        (_, optimum), run = twin.optimum_range(instance), alone(method, instance)
        assert run.bound <= optimum and float(optimum) <= run.objective + abs(optimum) * 1e-12

    check()


@each_model
def test_own_times_pass_the_checker_at_the_models_value(method):
    @FEW
    @given(SHOPS[method].filter(has_options))
    def check(instance):
        model, optimum = lotbench.build_model(instance, method), float(twin.optimum_range(instance)[1])
        if method == "cp":  # a change that changes nothing, so that nothing is mended beyond the noise
            model.new_bool_var("unused")
        else:
            model.unused = pyo.Var(bounds=(0, 1))
            assert lotbench.lower_bounds(instance, 0.5, model="milp")["lp"] <= optimum
        result = lotbench.solve(instance, model, threads=1)
        assert result.message is None and result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-4)

    check()


@st.composite
def with_any_solution(draw, shops):
    """Any sizes, machines and order, each operation as early as that allows."""
    instance = draw(shops)
    own, sizes = twin.Twin(instance), []
    for lot in instance.lots:
        cuts = sorted(draw(st.integers(0, int(lot.size))) for _ in range(lot.sublots - 1))
        free = [end - start for start, end in zip([0, *cuts], [*cuts, written(lot.size)], strict=True)]
        sizes.append([*filter(None, free if instance.sizes_are_free(lot) else twin.equal_split(instance, lot))])
    keys, dispatched = own.keys([len(each) for each in sizes]), {}
    for _ in keys:
        ready = [key for key in keys if key not in dispatched and all(each in dispatched for each in own.needs(key))]
        key = draw(st.sampled_from(ready))
        dispatched[key] = draw(st.sampled_from(own.routes[key[0]][key[2]]))
    starts, _ = own.timed(sizes, dispatched.items())

    def table(entry):
        return {
            lot.name: [[entry((at, s, k)) for k in range(len(lot.route))] for s in range(len(sizes[at]))]
            for at, lot in enumerate(instance.lots)
        }

    return instance, {
        "sizes": {lot.name: [*map(lotbench.exact.plain, each)] for lot, each in zip(instance.lots, sizes, strict=True)},
        "starts": table(lambda key: float(starts[key])),
        "machines": table(lambda key: dispatched[key]["machine"]),
    }


@each_model
@pytest.mark.parametrize("breaks_symmetry", [False, True])
def test_a_start_is_relabelled_to_fit_and_loses_nothing(method, breaks_symmetry):
    @FEW
    @given(
        with_any_solution(twin.any_shops(shapes=LARGER).filter((ANY_COUNTABLE if method == "cp" else ANY_SHOP).covers))
    )
    def check(case):
        instance, solution = case
        run, expected = Run(instance, Budget(60)), lotbench.check(*case).objective
        if method == "cp":
            built = flexible_cp._Model(instance, run, breaks_symmetry).formulation()
            for variable, value in built.encode(solution):
                built.model.add(variable == value)
            solver = flexible_cp.cp_model.CpSolver()
            solver.parameters.num_workers = 1
            assert solver.solve(built.model) == flexible_cp.cp_model.OPTIMAL
            found, value_of = solver.objective_value, solver.value
        else:
            built = milp._Model(
                instance,
                run,
                milp.goal_of(instance, instance.lots, milp.latest_end(instance)),
                breaks_symmetry,
            ).formulation()
            matrices = translated(built.model, run)
            values = highs.completed(matrices.program, matrices.vector(built.encode(solution)), run, math.inf)
            found, value_of = matrices.program.cost @ values + matrices.program.offset, matrices.value_of(values)
        decoded = lotbench.check(instance, built.decode(value_of)).objective
        assert decoded - 1e-5 <= found * float(built.unit) <= expected + 1e-5

    check()


def test_a_basic_milp_keeps_an_empty_sublot_in_its_place():
    instance = shop([{"size": 3, "sublots": 4, "route": [["a", 1], ["b", 2]]}], sizing="consistent")
    model = lotbench.build_model(instance, "milp")
    assert not {"used", "release", "setup", "machine_load"} & set(model.component_map())
    model.size[1, 1].fix(0)
    model.size[1, 3].fix(0)
    result = lotbench.solve(instance, model)
    assert (result.objective, result.solution["sizes"]) == (7, {"1": [0, 1, 0, 2]})


@FEW
@given(with_any_solution(twin.any_shops(ANY_SIZES, objectives=["makespan"], shapes=LARGER)))
def test_a_start_with_empty_sublots_fits_the_basic_milp(case):
    instance, solution = case
    built = milp.build(instance, run := Run(instance, Budget(60)))
    matrices = translated(built.model, run)
    values = highs.completed(matrices.program, matrices.vector(built.encode(solution)), run, math.inf)
    assert matrices.program.cost_of(values) * float(built.unit) <= lotbench.check(*case).objective + 1e-5


@each_model
def test_improve_goes_from_a_poor_incumbent_to_a_proof(method):
    @FEW
    @given(with_any_solution(COUNTABLE))
    def check(case):
        instance, solution = case
        (run := Run(instance, Budget(60))).offer(solution)
        run.in_parallel(lambda: MODELS[method].improve(instance, run, 60))
        assert run.objective == run.bound == twin.optimum_range(instance)[0]

    check()


@FEW
@given(
    twin.any_shops(
        Feature.DIVISIBLE_LOTS | Feature.RELEASE_DATES, Feature.MACHINE_CHOICE, time_indexed.SCOPE.objectives
    ),
    st.integers(0, 4),
)
def test_the_time_indexed_model_rises_to_the_optimum_and_no_further(instance, ticks_below):
    optimum, unit = twin.optimum_range(instance)[0], flexible_cp._time_unit(instance)
    run = Run(instance, Budget(60))
    layout = Layout(instance, run, flexible_cp.TERMS, breaks_symmetry=True, pools=True)
    run.prove(optimum - ticks_below * unit, "test", Basis.WHOLE_NUMBERS)
    time_indexed.ascend(layout, unit, run, 60)
    assert run.bound <= optimum
    assert run.objective == optimum or not time_indexed.is_in_reach(layout, unit, run)


@each_model
def test_a_setup_is_saved_only_right_behind_a_sibling(method):
    """The second lot would fit into the pause between the first one's sublots."""
    lots = [{"size": 2, "sublots": 2, "route": [["a", 4], step("b", 1, setup=4)], "due": 9}]
    lots += [{"size": 1, "route": [["b", 1]], "release": 5, "due": 6}]
    instance = shop(lots, objective="tardiness")
    assert alone(method, instance).bound == twin.optimum_range(instance)[0] == 2


@each_model
def test_a_timed_option_can_beat_one_of_no_time_by_bridging_changeovers(method):
    lots = [{"size": 1, "route": [["a", 1]]}] * 2 + [{"size": 1, "route": [{"options": [["a", 1], ["b", 0]]}]}]
    run = alone(method, shop(lots, changeovers={"a": [[0, 9, 0], [9, 0, 0], [0, 0, 0]]}))
    assert run.objective == run.bound == 3


def test_a_tiny_sublot_starts_an_attached_setup_early():
    lots = [{"size": 1, "sublots": 2, "route": [["a", 10], step("b", 0.001, setup=10)]}]
    result = lotbench.solve(shop(lots, sizing="consistent", divisible=True, attached=True), "milp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(10.001))
    assert 0 < result.solution["sizes"]["1"][0] < 1e-5


def test_tiny_sublots_cannot_dodge_a_setup_by_following_each_other():
    lots = [{"size": 1, "route": [["a", 1]], "due": 1}, {"size": 1, "route": [["a", 1]], "due": 2}]
    lots += [{"size": 1, "sublots": 3, "route": [step("a", 1, setup=5)], "due": 99}]
    options = {"sizing": "consistent", "divisible": True, "overtaking": True, "objective": "tardiness"}
    run = alone("milp", shop(lots, changeovers={"a": [[0, 9, 0], [9, 0, 0], [0, 0, 0]]}, **options))
    assert (run.bound, run.objective) == pytest.approx((5, 5))


def test_real_sizes_that_can_be_on_time_are():
    lots = [{"size": 1, "sublots": 2, "route": [step("a", 3), step("b", 6)], "due": 7}]
    result = lotbench.solve(shop(lots, sizing="consistent", divisible=True, objective="tardiness"), "milp")
    assert result.bound == 0 and result.objective < 1e-8


@each_model
@pytest.mark.parametrize("release", [0, 1_700_000_000])
def test_a_change_may_tell_like_machines_and_sublots_apart_and_needs_room(method, release):
    lots = [{"size": 2, "sublots": 2, "route": [step("ab", 3, setup=1)], "release": release, "weight": 0.005}]
    instance = shop(lots, objective="flow-time")
    model = lotbench.build_model(instance, method, room=50)
    late = round((release + 40 - model.time_origin) / model.time_unit)
    if method == "cp":
        model.add(variables(model)["start[1,1,1]"] >= late)
        model.add(variables(model)["start[1,2,1]"] <= late - 30)
        model.add(variables(model)["on[1,1,1,2]"] == 1)
    else:
        model.start[1, 1, 1].setlb(late)
        model.start[1, 2, 1].setub(late - 30)
        model.on[1, 1, 1, 2].fix(1)
    result = lotbench.solve(instance, model, threads=1)
    assert (result.objective, result.solution["starts"]["1"][0]) == (pytest.approx(0.215), [release + 40])
    assert result.solution["machines"]["1"][0] == ["b"] and result.claimed_bound == pytest.approx(0.215)


MIXED = {
    "objective": "max-lateness",
    "changeovers": {"c": [[1, 2], [3, 4]]},
    "lots": [
        {"size": 3, "sublots": 2, "route": [step("ab", 2, setup=1), ["c", 1]], "due": 900},
        {"size": 1, "route": [["c", 2], step("ab", 3)], "due": 905},
    ],
}


def test_an_exported_model_has_the_optimum(cli, tmp_path):
    instance = shop(**MIXED)
    (tmp_path / "shop.json").write_text(json.dumps(instance.to_dict()))
    optimum = twin.optimum_range(instance)[0]
    assert_solves(instance, optimum, "milp")
    for file in ("model.lp", "model.mps"):
        assert cli("export", "shop.json", "-m", "milp", "-o", file).code == 0
        solver = highs.highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.readModel(file)
        highs.execute(solver, 60)
        assert solver.getObjectiveValue() == pytest.approx(float(optimum))


@pytest.mark.parametrize(("method", "model"), [("lns", "cp"), ("local-branching", "cp")])
def test_heuristics_on_the_models_reach_the_optimum(method, model):
    instance = shop(**MIXED)
    result = lotbench.solve(instance, method, model=model, iterations=20, threads=1)
    assert result.objective == twin.optimum_range(instance)[0]


@pytest.mark.parametrize("method", ["lns", "local-branching", "relax-and-fix"])
def test_heuristics_on_the_milp_end_with_a_schedule(method):
    instance = shop(**MIXED, sizing="consistent", divisible=True)
    result = lotbench.solve(instance, method, iterations=2, threads=1)
    assert result.bound <= result.objective == lotbench.check(instance, result).objective


@each_model
def test_a_model_that_is_too_large_is_refused(method):
    instance = shop([{"size": 10**3, "sublots": 10**3, "route": [step("ab", 1, setup=1)]}] * 2, sizing="consistent")
    with pytest.raises(TooLarge, match="'auto' serves at this size"):
        lotbench.build_model(instance, method)


def test_cp_sats_presolve_keeps_the_optimum_of_huge_changeovers():
    def step(**times):
        return {"options": [*map(list, times.items())]}

    huge, first = 5602653090, [step(d=186, e=186), step(a=373, b=747020412, c=747020412)]
    second = [step(a=186755, b=1, c=1120530618), step(d=1, e=373510206, f=1)]
    lots = [
        {"size": 4, "sublots": 3, "route": first, "release": 45568245132, "due": 2054306133},
        {"size": 6, "sublots": 2, "route": second, "release": 46688775750, "due": 9898020459},
    ]
    changeovers = {"e": [[huge, 0], [huge, 0]], "b": [[huge, 0], [0, 0]], "c": [[huge, 0], [huge, 0]]}
    result = lotbench.solve(
        lotbench.JobShop(lots=lots, changeovers=changeovers, objective="max-lateness"), "cp", threads=1
    )
    assert (result.status, result.objective) == ("optimal", 43513940677)
