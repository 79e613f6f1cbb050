import math
from fractions import Fraction

from lotbench.exact import rounding_error
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.choices import choices_of


def continuous(instance: JitBatching) -> Fraction:
    """The continuous bound: with batch sizes d/q and real counts, F is least at q ∝ d^(2/3) and the largest total."""
    demands = [product.demand for product in instance.products]
    _, most = choices_of(instance).feasible_totals() or (0, sum(demands))
    rounded = sum(demand ** (2 / 3) for demand in demands) ** 3
    # The rounding of 2/3 costs a power ln(demand) roundings more, and cubing triples the error of the sum.
    cubed = Fraction(rounded - rounding_error(3 * (len(demands) + math.ceil(math.log(max(demands))) + 4), rounded))
    return max(Fraction(0), (cubed - sum(demand**2 for demand in demands)) / most)
