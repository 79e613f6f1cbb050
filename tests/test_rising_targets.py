"""The choice of targets, on searches whose effort is a known function."""

import pytest

from lotbench.solving.rising_targets import RisingTargets


def refute(effort_at, lower, upper, affordable=float("inf")):
    """The refuted targets, and the effort in all."""
    targets, refuted, spent = RisingTargets(trivial=100), [], 0
    while lower < upper:
        target = targets.next(lower, upper, affordable - spent)
        assert lower <= target < upper
        if spent + effort_at(target) > affordable:
            break
        targets.refuted(target, effort_at(target))
        refuted, lower, spent = [*refuted, target], target + 1, spent + effort_at(target)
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
