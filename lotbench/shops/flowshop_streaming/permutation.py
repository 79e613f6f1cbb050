"""A solution where sizes are fixed and lots stay whole."""

from typing import NamedTuple

from lotbench.compiling.kernel import Ints


class Permutation(NamedTuple):
    """An order of the lots, with its objective."""

    order: Ints
    ticks: int
