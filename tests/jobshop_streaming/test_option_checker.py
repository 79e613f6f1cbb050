"""The checker under every option, against the twin's timing."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jobshop_streaming.option_twin import Twin, any_shops

import lotbench
from lotbench import JobShop, MachineChoice, RoutedLot, RouteStep
from lotbench.features import ROUTE_OPTIONS, Feature
from lotbench.shops.jobshop_streaming.identical_machines import identical_machines

SHOP = {
    "problem": "jobshop-streaming",
    "changeovers": {"mill": [[0, 4], [6, 0]]},
    "lots": [
        {
            "size": 4,
            "sublots": 2,
            "route": [
                {"options": [{"machine": "lathe 1", "time": 3, "setup": 5}, ["lathe 2", 4]]},
                {"machine": "mill", "time": 1, "setup": 2, "sublot_setup": 1},
            ],
        },
        {"size": 2, "route": [["mill", 2]]},
    ],
}
SCHEDULE = {
    "starts": {"1": [[0, 13], [5, 16]], "2": [[0]]},
    "machines": {"1": [["lathe 2", "mill"], ["lathe 1", None]]},
}


@settings(max_examples=3 * settings().max_examples)
@given(any_shops(ROUTE_OPTIONS | Feature.DIVISIBLE_LOTS), st.randoms(use_true_random=False))
def test_earliest_times_pass_and_no_earlier_one_does(instance, random):
    twin = Twin(instance)
    sizes = next(twin.sizings())
    waiting, dispatched = twin.keys([len(own) for own in sizes]), []
    while waiting:
        key = random.choice([key for key in waiting if not set(twin.needs(key)) & set(waiting)])
        waiting.remove(key)
        dispatched.append((key, random.choice(twin.routes[key[0]][key[2]])))
    starts, objective = twin.timed(sizes, dispatched)

    def checked(starts):
        def table(entries, blank):
            return {
                lot.name: [[entries.get((at, s, k), blank) for k in range(len(lot.route))] for s in range(lot.sublots)]
                for at, lot in enumerate(instance.lots)
            }

        times, names = {key: float(start) for key, start in starts.items()}, {k: o["machine"] for k, o in dispatched}
        return lotbench.check(instance, {"starts": table(times, 0), "machines": table(names, None)})

    assert checked(starts).objective == pytest.approx(float(objective), abs=1e-12)
    early = random.choice(list(starts))
    assert not checked(starts | {early: starts[early] - 0.001}).feasible


@pytest.mark.parametrize(
    ("options", "change", "violation"),
    [
        ({}, {"machines": {}}, "machine: lot '1', sublot 1, step 1 has no entry in `machines`, but needs 'lathe 1' or"),
        ({}, {"machines": {"1": [["mill"] * 2] * 2}}, "machine: lot '1', sublot 1, step 1 is put on machine 'mill'"),
        ({}, {"machines": {"1": [["mill"]]}}, "wrong shape: lot '1' needs 2 rows of 2 machines"),
        ({}, {"machines": {"9": []}}, "'9' in the machines is no lot"),
        ({}, {"starts": {"1": [[0, 12], [5, 16]], "2": [[0]]}}, "setup on machine 'mill': lot '1', sublot 1, step 2"),
        ({}, {"starts": {"1": [[0, 13], [4, 16]], "2": [[0]]}}, "setup: lot '1', sublot 2, step 1 starts at 4"),
        ({"attached": True}, {}, "route and attached setup: lot '1', sublot 1, step 2 starts at 13"),
    ],
)
def test_violations_name_their_rule(options, change, violation):
    assert lotbench.check(lotbench.from_dict(SHOP), SCHEDULE).objective == 18
    assert lotbench.check(lotbench.from_dict(SHOP | options), SCHEDULE | change).violations[0].startswith(violation)


def test_the_forms_of_a_step():
    instance = lotbench.from_dict(SHOP)
    assert instance.to_dict()["lots"][0]["route"] == SHOP["lots"][0]["route"]
    assert instance.to_dict()["changeovers"] == SHOP["changeovers"]
    assert hash(pickle.loads(pickle.dumps(instance))) == hash(instance)
    with pytest.raises(TypeError, match="cannot be changed"):
        instance.changeovers["mill"] = []
    choice = MachineChoice(options=[RouteStep(machine="lathe 1", time=3, setup=5), ("lathe 2", 4)])
    assert instance.lots[0].route[0] == choice
    long = JobShop(lots=[RoutedLot(size=1, route=[{"options": [{"machine": "a", "time": 2, "setup": 0}]}])])
    assert long.content_hash() == JobShop(lots=[RoutedLot(size=1, route=[("a", 2)])]).content_hash()


@pytest.mark.parametrize(
    ("step", "changeovers", "message"),
    [
        ({"options": []}, None, r"lots\[0\].route\[0\]: options: expected at least one"),
        ({"options": [["a", 1], ["a", 2]]}, None, r"options\[1\]: the machine 'a' is in options\[0\] too"),
        ({"options": [["a", 1], {"machine": "b", "time": -2}]}, None, r"route\[0\].options\[1\].time: must not be neg"),
        ({"machine": "a", "time": 1, "setups": 2}, None, r"route\[0\]: .*'setups'.*'setup'"),
        ({"option": []}, None, r"route\[0\]: .*'option'.*'options'"),
        (["mill", 1], {"mil": [[0]]}, r"changeovers: .*'mil'.*'mill'"),
        (["mill", 1], {"mill": [[0, 1]]}, r"changeovers\['mill'\]\[0\]: expected 1 times"),
    ],
)
def test_bad_steps_are_named(step, changeovers, message):
    with pytest.raises(lotbench.InputError, match=message):
        JobShop(lots=[{"size": 1, "route": [step]}], changeovers=changeovers)


def test_like_machines_agree_in_everything():
    options = [["a", 1], ["b", 1], ["c", 1], {"machine": "d", "time": 1, "setup": 1}, ["e", 1], ["f", 1]]
    lots = [{"size": 1, "route": [{"options": options}, ["f", 2]]}]
    instance = JobShop(lots=lots, changeovers={"b": [[0]], "c": [[1]], "e": [[1]]})
    assert identical_machines(instance) == [["a", "b"], ["c", "e"], ["d"], ["f"]]
