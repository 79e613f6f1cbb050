"""Spans of a lot with free sizes and sublot setups, for each number of sublots that it may use.

Few sublots move on slowly, and many take more setups. With q of them, a path follows the first sublot to a machine,
any one sublot from there to a later machine, and the last from there on. A mean of those q paths with geometric
weights counts every item alike, so it holds for all sizes.
"""

import numpy as np
from numpy.typing import NDArray

from lotbench.compiling.kernel import HUGE, Ints, Ints2, Ints4, as_ints, inline, ints
from lotbench.shops.flowshop_streaming.line_arrays import LAG, TAIL
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

MOST_COUNTS, MOST_CELLS = 12, 2**21  # the last count stands for all higher ones
ROUNDING = 1 - 1e-12
NO_SPLITS = ints(0, 0, 0, 0)


def has_splits(shop: LineShop) -> bool:
    """Spans would leave out most of an attached changeover, which the plain relaxation keeps."""
    is_worth_it = shop.arrays.sublot_setups.any() and not (shop.line.attached and shop.line.has_changeovers)
    return bool(is_worth_it) and shop.lot_count * MOST_COUNTS * shop.machine_count**2 <= MOST_CELLS


def split_spans(shop: LineShop, setups: Ints2) -> Ints4:
    """The spans as [lot, count less 1, entry, exit], with these setups for the lots."""
    instance, arrays, machines = shop.instance, shop.arrays, shop.machine_count
    most = np.array([lot.sublots if instance.sizes_are_free(lot) else 0 for lot in instance.lots])
    counts = min(MOST_COUNTS, most.max())
    heads = (arrays.steps[:, 0, :, LAG] + arrays.attached * setups).cumsum(axis=1)
    tails = (arrays.steps[:, 0, :, TAIL] + arrays.attached * arrays.sublot_setups).cumsum(axis=1)
    spans = np.full((shop.lot_count, counts, machines + 1, machines), -HUGE)
    for lot in np.flatnonzero(most).tolist():
        for count in range(counts):
            pairs = _between_pairs(
                shop, lot, min(count + 1, most[lot]), is_exact=count + 1 < counts or most[lot] <= counts
            )
            longest = np.maximum.accumulate((pairs + heads[lot, :, None] - tails[lot])[::-1])[::-1]
            own = np.maximum.accumulate(longest, axis=1) + (setups[lot] - heads[lot])[:, None] + tails[lot]
            spans[lot, count] = np.r_[own, own[:1] + arrays.releases[lot] - setups[lot, 0] * (not arrays.attached)]
    return spans


def _between_pairs(shop: LineShop, lot: int, count: int, is_exact: bool) -> Ints2:
    """[a, b]: from the first sublot's start on a to the last one's end on b, with so many sublots or else more."""
    arrays = shop.arrays
    loads, setups = arrays.loads[lot].astype(float), arrays.sublot_setups[lot].astype(float)
    first, second = loads[:, None, None], loads[None, :, None]
    lags = np.triu(np.cumsum(arrays.loads[lot]) - arrays.loads[lot] - np.cumsum(arrays.loads[lot])[:, None], 1)[
        ..., None
    ]
    pivots = np.arange(count)
    logs = pivots * np.log((first + lags + 1e-9) / (second + lags + 1e-9))
    shares: NDArray[np.float64] = np.exp(logs - logs.max(axis=2, keepdims=True))
    shares /= shares.sum(axis=2, keepdims=True)
    work = (first * shares[..., ::-1].cumsum(axis=2)[..., ::-1] + second * shares.cumsum(axis=2) + lags * shares).min(
        axis=2
    )
    work += (shares * (pivots * setups[:, None, None] + pivots[::-1] * setups[None, :, None])).sum(axis=2)
    fixed = (arrays.gaps[lot] + arrays.attached * arrays.sublot_setups[lot]).cumsum()
    pairs = np.where(
        np.triu(np.ones_like(work), 1) * is_exact, as_ints(work * ROUNDING) + fixed - fixed[:, None], -HUGE
    )
    np.fill_diagonal(pairs, arrays.loads[lot] + (count - 1) * arrays.sublot_setups[lot])
    return pairs


@inline
def advance_by_splits(spans: Ints4, lot: int, setups: Ints, free: Ints, done: Ints) -> None:
    """Give each machine its earliest end over the lot's numbers of sublots. O(qm²).

    These spans leave out the `setups` on their entry. `done` may be `free`.
    """
    for j in range(len(free) - 1, -1, -1):
        earliest = HUGE
        for own in spans[lot]:
            end = own[len(free), j]
            for entry in range(j + 1):
                end = max(end, free[entry] + setups[entry] + own[entry, j])
            earliest = min(earliest, end)
        done[j] = earliest
