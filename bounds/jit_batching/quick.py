from fractions import Fraction

from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.choices import choices_of

MARGIN = 1e-10  # relative; covers the floating-point error of the powers


def continuous(instance: JitBatching) -> Fraction:
    """With batch sizes d/q and real counts, F is least at q proportional to d^(2/3) and at the largest total."""
    demands = [product.demand for product in instance.products]
    _, most = choices_of(instance).feasible_totals() or (0, sum(demands))
    cubed = Fraction(sum(demand ** (2 / 3) for demand in demands) ** 3 * (1 - MARGIN))
    return max(Fraction(0), (cubed - sum(demand**2 for demand in demands)) / most)
