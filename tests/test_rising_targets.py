"""The choice of targets, on searches whose effort is a known function."""

import pytest

import lotbench
from lotbench.solving.rising_targets import RisingTargets
from lotbench.solving.run import Budget, Run


def refute(effort_at, lower, upper, affordable=float("inf")):
    """The refuted targets, and the effort in all. A unit of effort takes a second."""
    spent, refuted = 0, []
    shop = lotbench.read("example:rodoslu-equal")
    targets = RisingTargets(Run(shop, Budget(affordable), lambda: spent), trivial=100)
    while lower < upper:
        target, before = targets.aim(lower, upper, spent), spent
        assert lower <= target < upper
        while spent - before < effort_at(target) and targets.aim(lower, upper, spent) == target:
            spent += effort_at(target) / 16 + 1e-6
        if spent > affordable:
            break
        if spent - before >= effort_at(target):
            targets.refuted(target, spent)
            refuted, lower = [*refuted, target], target + 1
    return refuted, spent


@pytest.mark.parametrize("gap", [30, 1000, 10**12])
@pytest.mark.parametrize("growth", [1e4, 1e6, 1e8])
def test_the_lower_targets_add_at_most_half_to_a_proof(gap, growth):
    def effort_at(target):
        return 10 * growth ** (target / gap)

    refuted, spent = refute(effort_at, 0, gap)
    assert refuted[-1] == gap - 1 and spent <= 1.5 * effort_at(gap - 1)


@pytest.mark.parametrize("affordable", [1e4, 3e5, 1e7, 5e8])
def test_the_last_target_within_a_limit_takes_a_good_part_of_it(affordable):
    refuted, _ = refute(lambda target: 1.03**target, 0, 1000, affordable)
    assert 1.03 ** refuted[-1] >= affordable / 5
