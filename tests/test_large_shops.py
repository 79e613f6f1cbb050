"""A large shop with options has a checked schedule before its bounds are worked out."""

import pytest

import lotbench
from lotbench.solving import execution

LINE = lotbench.generate("flowshop-streaming", lots=101, machines=3, sublots=2, objective="tardiness").to_dict()
SHOPS = {
    "tardiness": lambda: lotbench.from_dict(LINE),
    "flow time, free sizes": lambda: lotbench.from_dict(LINE, objective="flow-time", sizing="consistent"),
    "intermingling": lambda: lotbench.from_dict(LINE, objective="makespan", buffers="blocking", intermingling=True),
    "hybrid": lambda: lotbench.from_dict(LINE, objective="makespan", sublots=4, machines=[2, 3, 2]),
    "changeovers": lambda: lotbench.generate("jobshop-streaming", lots=110, changeovers=True),
}


@pytest.mark.parametrize("kind", SHOPS)
def test_a_schedule_comes_before_the_quick_bounds(kind, monkeypatch):
    def out_of_time(instance):
        raise execution.Stopped

    monkeypatch.setattr(execution, "quick_bounds", out_of_time)
    result = lotbench.solve(shop := SHOPS[kind]())
    assert result.status == "feasible" and lotbench.check(shop, result.solution).objective == result.objective
