"""The evaluators of both streaming problems treat sublot sizes alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lotbench.problems.streaming import StreamedLot, StreamingInstance
from lotbench.shops.evaluators.base import scale_of


def size_scale(instance: StreamingInstance, lots: Sequence[StreamedLot]) -> int:
    """Return the factor that makes the equal sizes whole."""
    return scale_of(size for lot in lots for _, size in instance.equal_blocks(lot))


def sizes_by_lot(instance: StreamingInstance, lots: Sequence[StreamedLot], sizes: list[float]) -> dict[str, Any]:
    """Return a solution's `sizes`, from those of all sublots, or from none for equal ones."""
    if not sizes:
        return {lot.name: instance.equal_sizes(lot) for lot in lots}
    ends = np.cumsum([lot.sublots for lot in lots]).tolist()
    return {lot.name: sizes[end - lot.sublots : end] for lot, end in zip(lots, ends, strict=True)}
