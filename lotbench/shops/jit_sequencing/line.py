"""An instance as arrays. An order is an array with the product at each position, both counted from 0."""

from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lotbench.exact import exact
from lotbench.features import Objective, handles
from lotbench.problems.jit_sequencing.instance import JitSequencing

Wholes = NDArray[np.object_]  # Python's integers, of any length


class Line:
    """An instance's batch counts and weights.

    A product's deviation weighs b². Each form of that weight is worked out when first used.
    """

    SCOPE = handles(Objective.DEVIATION)

    def __init__(self, instance: JitSequencing) -> None:
        self.SCOPE.require(instance, "Line")
        self._instance = instance
        self.counts = np.array([product.batches for product in instance.products], dtype=np.int64)  # q
        self.total = int(self.counts.sum())  # Q

    @cached_property
    def size_unit(self) -> Fraction:
        """The unit of which every batch size is a whole multiple."""
        return self._instance.size_unit()

    @cached_property
    def whole_weights(self) -> Wholes:
        """Each product's weight b², in squared size units."""
        sizes = (int(exact(product.batch_size) / self.size_unit) for product in self._instance.products)
        return np.array([size**2 for size in sizes], dtype=object)

    @cached_property
    def float_weights(self) -> NDArray[np.float64]:
        """Each product's weight b², rounded to a float."""
        return np.array([float(product.batch_size) ** 2 for product in self._instance.products])
