"""The MILP and CP models of the flow shop with options, against enumeration."""

import pytest
from flowshop_streaming import option_twin as twin
from hypothesis import given

from lotbench.features import FIXED_SIZES, LINE_OPTIONS, SUBLOT_CHOICES
from lotbench.models.flowshop_streaming.formulations import ip_options
from lotbench.run import Budget, Run, meets

MODELS = {"ip": ip_options}
SHOPS = {
    "ip": twin.any_shops(FIXED_SIZES | LINE_OPTIONS | SUBLOT_CHOICES, most_lots=4),
}


def alone(method, instance, start=None):
    """With no other bound to help or to end it early."""
    run = Run(instance, Budget(60))
    run.stops_at_proof, run.start = False, start
    MODELS[method].solve(instance, run)
    return run


@pytest.mark.parametrize("method", MODELS)
def test_a_model_finds_and_proves_the_optimum(method):
    @given(SHOPS[method])
    def check(instance):
        (least, most), run = twin.optimum_range(instance), alone(method, instance)
        assert run.bound <= most and least <= run.objective == pytest.approx(most, rel=1e-6, abs=1e-8)
        # With real sizes nothing is within a millionth of 0.
        assert meets(run.bound, run.objective, run.step) or (run.step is None and abs(most) < 1e-8)

    check()
