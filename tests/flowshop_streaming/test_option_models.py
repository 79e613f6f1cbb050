"""The MILP and CP models of the flow shop with options, against enumeration."""

import json
import math

import pyomo.environ as pyo
import pytest
from flowshop_streaming import option_twin as twin
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_solves, written

import lotbench
from lotbench.catalogue.flowshop_streaming import BLOCK_RELAXATION
from lotbench.errors import TooLarge
from lotbench.features import FIXED_SIZES, LINE_OPTIONS, NO_BUFFERS, SUBLOT_CHOICES, Feature
from lotbench.models.flowshop_streaming.formulations import cp, ip, milp
from lotbench.solvers import highs
from lotbench.solvers.translation import translated
from lotbench.solving.run import Budget, Run, meets

MODELS = {"ip": ip, "milp": milp, "cp": cp}
WHOLE_LOTS = twin.any_shops(most_lots=4) | twin.any_shops(FIXED_SIZES, objectives=["makespan"], most_lots=4)
SHOPS = {
    "ip": twin.any_shops(FIXED_SIZES | LINE_OPTIONS | SUBLOT_CHOICES, most_lots=3)
    | twin.any_shops(FIXED_SIZES | SUBLOT_CHOICES, objectives=["makespan"], most_lots=3),
    "milp": WHOLE_LOTS,
    "cp": WHOLE_LOTS | twin.any_shops(always=Feature.NO_WAITING, objectives=["makespan", "max-lateness"], most_lots=4),
}
HARMED_BY_SPLITTING = Feature.SUBLOT_SETUPS | NO_BUFFERS
FEW = settings(max_examples=settings().max_examples // 6)
each_model = pytest.mark.parametrize("method", MODELS)


def shop(lots, **options):
    return lotbench.from_dict({"problem": "flowshop-streaming", "lots": lots, **options})


def alone(method, instance):
    """With no other bound to help it, or to end it early."""
    run = Run(instance, Budget(60))
    run.stops_at_proof = False
    MODELS[method].solve(instance, run)
    return run


def has_options(instance):
    return instance.features() & LINE_OPTIONS or instance.objective != "makespan"


@each_model
def test_a_model_finds_and_proves_the_optimum(method):
    @settings(max_examples=settings().max_examples // 2)
    @given(SHOPS[method])
    def check(instance):
        (least, most), run = twin.optimum_range(instance), alone(method, instance)
        assert run.bound <= most and least <= run.objective == pytest.approx(most, rel=1e-6, abs=1e-8)
        # With real sizes nothing is within a millionth of 0.
        assert meets(run.bound, run.objective, run.step) or (run.step is None and abs(most) < 1e-8)

    check()


@st.composite
def rescaled(draw, shops):
    """In other units, perhaps with releases or due dates far from time 0, or with one very long lot."""
    data = draw(shops).to_dict()
    factor = written(draw(st.sampled_from([1, 1e-5, 0.1234567, 1000003, 98765.4321])))
    heavier = written(draw(st.sampled_from([1, 1e-4, 0.333333333333, 1e6])))
    late, due = draw(st.sampled_from([(0, 0), (10**9, 10**9), (0, 10**11), (0, -(10**11))]))

    def scaled(value, by=factor):
        return [scaled(each, by) for each in value] if isinstance(value, list | tuple) else float(written(value) * by)

    for owner in (data, *data["lots"]):
        for key in ("times", "setups", "sublot_setups", "release", "due", "transfers", "changeovers"):
            if owner.get(key) is not None:
                owner[key] = scaled(owner[key])
    for lot in data["lots"]:
        lot |= {"weight": scaled(lot.get("weight", 1), heavier), "release": lot.get("release", 0) + late}
        lot |= {} if lot.get("due") is None else {"due": lot["due"] + due}
    data["lots"][0]["times"] = scaled(data["lots"][0]["times"], draw(st.sampled_from([1, 1, 1000])))
    return lotbench.from_dict(data)


@each_model
def test_large_and_decimal_numbers_give_no_false_bound(method):
    @FEW
    @given(rescaled(SHOPS[method]).filter(lambda instance: instance.objective_step() is not None))
    def check(instance):
        (_, optimum), run = twin.optimum_range(instance), alone(method, instance)
        assert run.bound <= optimum <= run.objective
        if method == "milp":
            milp.relaxation(instance, relaxed := Run(instance, Budget(60)))
            assert relaxed.bound <= optimum

    check()


@FEW
@given(WHOLE_LOTS)
def test_the_lp_bound_holds_and_is_exact_for_one_lot(instance):
    milp.relaxation(instance, run := Run(instance, Budget(60)))
    optimum = twin.optimum_range(instance)[0]
    assert run.bound <= optimum and (len(instance.lots) > 1 or run.bound == optimum)


@each_model
def test_own_times_pass_the_checker_at_the_models_value(method):
    @FEW
    @given(SHOPS[method].filter(has_options))
    def check(instance):
        model = lotbench.build_model(instance, method)
        if method == "cp":  # a change that changes nothing, so that nothing is mended beyond the noise
            model.new_bool_var("unused")
        else:
            model.unused = pyo.Var(bounds=(0, 1))
        result = lotbench.solve(instance, model, threads=1)
        assert result.message is None and "starts" in result.solution
        assert result.objective == pytest.approx(float(twin.optimum_range(instance)[1]), rel=1e-5, abs=1e-4)

    check()


@st.composite
def with_any_solution(draw, shops):
    """Free sizes may be 0 anywhere."""
    instance = draw(shops)
    solution = instance.equal_solution(range(len(instance.lots)))
    for lot in filter(instance.sizes_are_free, instance.lots):
        cuts = sorted(draw(st.integers(0, int(lot.size))) for _ in range(lot.sublots - 1))
        solution["sizes"][lot.name] = [end - start for start, end in zip([0, *cuts], [*cuts, lot.size], strict=True)]
    names = [lot.name for lot in instance.lots for _ in range(lot.sublots if instance.intermingling else 1)]
    return instance, solution | {"sequence": draw(st.permutations(names))}


@FEW
@given(twin.any_shops(BLOCK_RELAXATION.features & ~HARMED_BY_SPLITTING, Feature.CONSISTENT_SIZES, most_lots=3))
def test_the_lp_bound_holds_for_free_sizes(instance):
    milp.relaxation(instance, run := Run(instance, Budget(60)))
    assert run.bound <= twin.optimum_range(instance)[1]


def test_the_lp_bound_of_free_sizes_takes_sublots_of_one_item():
    lots = [{"size": 4, "sublots": 2, "times": [2, 3], "setups": [1, 0], "release": 5, "due": 10}]
    instance = shop(lots, sizing="consistent", transfers=[7], objective="tardiness")
    assert lotbench.lower_bounds(instance)["lp"] == 5 + 2 + 7 + 4 * 3 - 10


@pytest.mark.parametrize("method", ["ip", "milp"])
def test_a_basic_model_leaves_the_options_names_to_the_user(method):
    model = lotbench.build_model(shop([{"size": 5, "sublots": 2, "times": [2, 3]}] * 2), method)
    assert not {"release", "setup", "leave", "first_setup", "used_first", "block_order"} & set(model.component_map())


def test_a_basic_ip_keeps_an_empty_sublot_in_its_place():
    instance = shop([{"size": 3, "sublots": 4, "times": [1, 2]}], sizing="consistent")
    model = lotbench.build_model(instance, "ip")
    model.u[1, 1].fix(0)
    model.u[1, 3].fix(0)
    result = lotbench.solve(instance, model)
    assert (result.objective, result.solution["sizes"]) == (7, {"1": [0, 1, 0, 2]})


@each_model
def test_a_start_is_encoded_at_its_own_value(method):
    @FEW
    @given(with_any_solution(SHOPS[method]))
    def check(case):
        instance, solution = case
        run, expected = Run(instance, Budget(60)), lotbench.check(*case).objective
        built = MODELS[method].build(instance, run)
        if method == "cp":
            for variable, value in built.encode(solution):
                built.model.add(variable == int(value))
            solver = cp.cp_model.CpSolver()
            solver.parameters.num_workers = 1
            assert solver.solve(built.model) == cp.cp_model.OPTIMAL
            found = solver.objective_value
        else:
            matrices = translated(built.model, run)
            values = highs.completed(matrices.program, matrices.vector(built.encode(solution)), run, math.inf)
            found = matrices.program.cost @ values + matrices.program.offset
        found *= float(built.unit)
        assert found == pytest.approx(expected, abs=1e-6) or (run.step is None and found < expected)

    check()


def test_improve_starts_from_the_incumbent():
    lots = [{"size": 5, "sublots": 2, "times": times, "sublot_setups": [1, 2]} for times in ([3, 1], [1, 3])]
    instance = shop(lots, sizing="consistent", objective="flow-time")
    run = Run(instance, Budget(60))
    run.offer(instance.equal_solution([0, 1]))
    equal = run.objective
    ip.improve(instance, run, 60)
    assert equal > run.objective == run.bound == twin.optimum_range(instance)[0]


def test_sublot_setups_limit_the_number_of_sublots():
    instance = shop([{"size": 12, "sublots": 6, "times": [1, 1], "sublot_setups": [2, 2]}], sizing="consistent")
    result = lotbench.solve(instance, "ip")
    assert (result.status, result.objective) == ("optimal", twin.optimum_range(instance)[0]) == ("optimal", 22)
    assert len(result.solution["sizes"]["1"]) in (2, 3)


def test_a_tiny_sublot_starts_an_attached_setup_early():
    lots = [{"size": 1, "sublots": 2, "times": [10, 0], "setups": [0, 10]}]
    result = lotbench.solve(shop(lots, sizing="consistent", divisible=True, attached=True), "ip")
    assert (result.status, result.objective) == ("optimal", pytest.approx(10))
    assert 0 < result.solution["sizes"]["1"][0] < 1e-9


def test_a_tiny_sublot_bridges_two_changeovers():
    lots = [{"size": 1, "times": [1], "due": 1}, {"size": 1, "times": [1], "due": 2}]
    lots += [{"size": 1, "sublots": 2, "times": [5], "due": 7}, {"size": 1, "times": [0], "due": -1}]
    changeovers = [[[0, 9, 0, 0], [9, 0, 0, 9], [0, 0, 0, 0], [0, 9, 0, 0]]]
    options = {"sizing": "consistent", "divisible": True, "intermingling": True, "objective": "tardiness"}
    result = lotbench.solve(shop(lots, changeovers=changeovers, **options), "ip")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert [name for name in result.solution["sequence"] if name != "4"] == ["1", "3", "2", "3"]


def test_real_sizes_that_can_be_on_time_are():
    lots = [{"size": 1, "sublots": 3, "times": times, "due": due} for times, due in (([8, 8], 16), ([4, 6], 11))]
    result = lotbench.solve(shop(lots, sizing="consistent", divisible=True, objective="tardiness"), "ip")
    assert (result.status, result.objective) == ("optimal", 0)


@each_model
def test_lots_that_take_no_time_cannot_dodge_their_changeovers(method):
    changeovers = [[[0, 5, 5], [5, 7, 0], [5, 0, 7]]]
    assert alone(method, shop([{"size": 1, "times": [0]}] * 3, changeovers=changeovers)).bound == 5


@each_model
@pytest.mark.parametrize(("objective", "due", "optimum"), [("max-lateness", 5000, -4994), ("tardiness", -5000, 10010)])
def test_far_due_dates_keep_their_offset(method, objective, due, optimum):
    run = alone(
        method, shop([{"size": 2, "sublots": 2, "times": [1, 1], "due": due}] * 2, objective=objective, transfers=[1])
    )
    assert run.bound == run.objective == optimum


@each_model
def test_timestamps_as_dates_cost_no_proof(method):
    dates = {"release": 1_700_000_000, "due": 1_700_000_009}
    lots = [{"size": 3, "sublots": 2, "times": times, "setups": [2, 1], **dates} for times in ([1, 3], [2, 1], [1, 1])]
    instance = shop(lots, objective="tardiness", buffers="blocking")
    run = alone(method, instance)
    assert run.bound == run.objective == twin.optimum_range(instance)[0] > 0


def test_a_lot_of_many_items_is_split_into_whole_ones():
    lot = {"size": 3 * 10**7, "sublots": 3, "times": [1, 2], "sublot_setups": [4 * 10**6, 4 * 10**6]}
    run = alone("ip", shop([lot], sizing="consistent"))
    # Each sublot is twice the one before, so the first has a seventh of the lot, and machine 2 never waits again.
    assert run.objective == math.ceil(3 * 10**7 / 7) + 3 * 4 * 10**6 + 2 * 3 * 10**7
    assert run.objective * (1 - 1e-6) < run.bound <= run.objective


@each_model
@pytest.mark.parametrize("release", [0, 10**6])
def test_a_changed_model_keeps_its_times_with_decimal_weights_and_late_releases(method, release):
    lots = [{"size": 2, "times": [1, 2], "weight": 0.005}, {"size": 1, "times": [20, 20], "weight": 0}]
    instance = shop([lot | {"release": release} for lot in lots], objective="flow-time")
    model = lotbench.build_model(instance, method)
    start = round((release + 4 - model.time_origin) / model.time_unit)
    if method == "cp":
        (at,) = (at for at, each in enumerate(model.proto.variables) if each.name == "start[1,1,1]")
        model.add(model.get_int_var_from_proto_index(at) >= start)
    else:
        model.held_up = pyo.Constraint(expr=(model.b if method == "ip" else model.start)[1, 1, 1] >= start)
    result = lotbench.solve(instance, model, threads=1)
    assert (result.objective, result.solution["starts"]["1"]) == (0.05, [[release + 4, release + 6]])
    assert result.claimed_bound == pytest.approx(0.05)


@pytest.mark.parametrize("method", ["ip", "milp"])
def test_an_exported_model_has_the_optimum(method, cli, tmp_path):
    lots = [{"size": 2, "sublots": 2, "times": [1, 3], "due": 900}, {"size": 1, "times": [2, 1], "due": 905}]
    instance = shop(lots, objective="max-lateness", buffers="blocking", changeovers=[[[1, 2], [3, 4]]] * 2)
    (tmp_path / "shop.json").write_text(json.dumps(instance.to_dict()))
    optimum = twin.optimum_range(instance)[0]
    assert_solves(instance, optimum, method)
    for file in ("model.lp", "model.mps"):
        assert cli("export", "shop.json", "-m", method, "-o", file).code == 0
        solver = highs.highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.readModel(file)
        highs.execute(solver, 60)
        assert solver.getObjectiveValue() == pytest.approx(float(optimum))


@each_model
def test_a_model_that_is_too_large_is_refused(method):
    instance = shop([{"size": 10**5, "sublots": 10**5, "times": [1, 2, 3]}] * 2, buffers="blocking")
    with pytest.raises(TooLarge, match="'auto' serves at this size"):
        lotbench.build_model(instance, method)
