import math
from fractions import Fraction

from lotbench.catalogue.scopes import as_declared
from lotbench.exact import exact
from lotbench.problems.jit_sequencing.instance import JitSequencing


@as_declared
def rounding(instance: JitSequencing) -> Fraction:
    """The rounding bound: at each position, a product is at least as far from its line as the nearest whole number."""
    total, scaled = instance.total, Fraction(0)
    for product in instance.products:
        repeats = math.gcd(total, product.batches)
        period = total // repeats  # k·q/Q runs through all multiples of 1/period
        scaled += exact(product.batch_size) ** 2 * repeats**2 * (period**2 + (2 if period % 2 == 0 else -1))
    return scaled / (12 * total)


@as_declared
def twelfth(instance: JitSequencing) -> Fraction:
    """F/12: the rounding bound with gcd(q, Q) raised to q."""
    total = instance.total
    return Fraction(sum(exact(p.batch_size) ** 2 * (total**2 - p.batches**2) for p in instance.products), 12 * total)
