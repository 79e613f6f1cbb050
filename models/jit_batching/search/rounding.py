"""Rounds the LP relaxation of one total to a solution."""

from lotbench.bounds.jit_batching.lagrangian import Relaxation, respond
from lotbench.compiling.kernel import kernel
from lotbench.shops.jit_batching.choice_table import ChoiceTable, cost_at

TIE_BREAK = 1 + 1e-7  # just above the best price, the product that the LP splits takes its lower count
PRICE_GROWTH, LEAST_RISE = 1.05, 1e-9  # while there are still too many batches


@kernel
def round_off(table: ChoiceTable, relaxation: Relaxation, total: int) -> None:
    """Set `picks` to the relaxation rounded down, then filled greedily. Call it after `lagrangian` at this total.

    The picks keep the takt, and have at most `total` batches. O(choices), and O(products) for each step of filling.
    """
    picks, price = relaxation.picks, relaxation.best_price[0] * TIE_BREAK
    batches = respond(table, relaxation, total, price).batches
    while batches > total:
        price = PRICE_GROWTH * price + LEAST_RISE
        batches = respond(table, relaxation, total, price).batches
    while True:
        chosen, steepest = -1, 0.0
        for product in range(len(picks)):
            pick = picks[product]
            if pick < relaxation.last_choices[product]:
                added = table.counts[pick + 1] - table.counts[pick]
                if batches + added <= total:
                    gain_per_batch = (cost_at(table, pick, total) - cost_at(table, pick + 1, total)) / added
                    if gain_per_batch > steepest:
                        chosen, steepest = product, gain_per_batch
        if chosen < 0:
            return
        picks[chosen] += 1
        batches += table.counts[picks[chosen]] - table.counts[picks[chosen] - 1]
