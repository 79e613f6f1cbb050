"""Strategic oscillation, section 5.6: it carries feasible solutions into the infeasible region, as guides for paths."""

from lotbench.compiling.kernel import Ints, kernel
from lotbench.heuristics.jit_batching.elite_set import EliteSet, admit
from lotbench.heuristics.jit_batching.neighbourhood import best_move
from lotbench.shops.jit_batching.choice_table import ChoiceTable
from lotbench.shops.jit_batching.evaluator import evaluate

MOST_FEASIBLE_MOVES = 1000  # best moves may cycle without ever leaving the feasible region


@kernel
def oscillate(table: ChoiceTable, infeasible: EliteSet, picks: Ints, rho: int, infeasible_moves: int) -> None:
    """Make best moves, feasible or not, until `infeasible_moves` of them have ended infeasible, and admit the last.

    Changes `picks`. O(rho·products) a move.
    """
    for _ in range(min(len(table.counts), MOST_FEASIBLE_MOVES) + infeasible_moves):
        move = best_move(table, picks, rho, False)
        picks[move.product] = move.choice
        reached = evaluate(table, picks)
        if not reached.is_feasible:
            infeasible_moves -= 1
            if infeasible_moves == 0:
                admit(infeasible, picks, reached.objective)
                return
