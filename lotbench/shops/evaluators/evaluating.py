"""`lotbench.evaluator` hands a problem's compiled objective to the user."""

from typing import TYPE_CHECKING

from lotbench.catalogue import problem_of
from lotbench.errors import InputError
from lotbench.problems.base import Instance

if TYPE_CHECKING:
    from lotbench.shops.evaluators.base import Evaluator


def evaluator(instance: Instance) -> "Evaluator":
    """Return a compiled objective for use inside a search, from Python or from numba.

    For a flow shop, `ev(order)` takes the lots' positions from 0, or rows of such orders, and `ev.solution(order)`
    gives the JSON form. docs/evaluator.md has every problem's encoding.
    """
    problem = problem_of(instance)
    if (make := problem.evaluator_class()) is None:
        raise InputError(f"{problem.name} is a problem of your own, and has no evaluator; use lotbench.check")
    made: Evaluator = make(instance)
    return made
