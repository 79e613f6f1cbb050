"""Solves a MILP with its numbers conditioned, and passes on a bound only where that left them safe."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

from lotbench.errors import SolverFailure
from lotbench.run import Run
from lotbench.solvers import highs, other_solvers, second_opinion
from lotbench.solvers.conditioning import conditioned, lopsided_terms
from lotbench.solvers.families import family_of
from lotbench.solvers.program import Outcome, Program, Vector

# On a small part of a model, these cost HiGHS more time than they save.
_LEAN_HIGHS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


def optimise(
    program: Program,
    run: Run,
    *,
    is_own_model: bool = False,
    needs_bound: bool = True,
    seconds: float = math.inf,
    start: Vector | None = None,
    nodes: int | None = None,
    on_solution: Callable[[Vector], None] | None = None,
    on_bound: Callable[[float], None] | None = None,
    on_raw_bound: Callable[[float], None] | None = None,
) -> Outcome:
    """Solve until done, `seconds` have passed, or the run is over. `start` gives every integer variable.

    A method's own model gets the budget's solver, options and threads. Any other is one step of a search: it gets
    HiGHS on one thread, and if that fails, the run goes on without it. `on_raw_bound` gets the bound as the solver
    has it, with no margin taken off.
    """
    safe = conditioned(program)
    if safe.doubt and needs_bound:
        run.warn(f"A solver's bound is withheld: {safe.doubt}.")
    if is_own_model and family_of(run.budget.solver) != "highs" and (doubtful := lopsided_terms(safe.program)):
        safe = replace(safe, margin=safe.margin + doubtful)
        if needs_bound:
            run.warn(f"The bound of {run.budget.solver} is lowered by the model's smallest terms, which it may lose.")
    if is_own_model:
        solve = partial(other_solvers.optimise, threads=run.budget.threads, nodes=nodes)
        is_plain_highs = family_of(run.budget.solver) == "highs" and not run.budget.solver_options
        if needs_bound and is_plain_highs and program.integer.any():
            solve = partial(second_opinion.optimise, solve)
    else:
        solve = partial(highs.optimise, options={} if nodes is None else {"mip_max_nodes": nodes})

    def pass_on(bound: float) -> None:
        if on_raw_bound is not None:
            on_raw_bound(bound / safe.scale)
        if on_bound is not None:
            on_bound(safe.original_bound(bound))

    try:
        outcome = solve(
            safe.program,
            run,
            seconds=seconds,
            start=start,
            on_solution=None if on_solution is None else lambda values: on_solution(safe.original_values(values)),
            on_bound=None if on_bound is None else pass_on,
        )
    except SolverFailure as failure:
        if is_own_model and run.objective is None:
            raise
        run.warn(f"A MILP failed, and the run went on without it: {failure}.")
        return Outcome(False, None, -math.inf)
    if on_raw_bound is not None:
        on_raw_bound(outcome.bound / safe.scale)
    values = None if outcome.values is None else safe.original_values(outcome.values)
    is_finished = outcome.finished and (values is not None or not safe.doubt)
    return replace(outcome, finished=is_finished, values=values, bound=safe.original_bound(outcome.bound))


def optimise_part(
    program: Program,
    run: Run,
    *,
    seconds: float,
    nodes: int | None,
    threads: int,
    start: Vector | None,
    is_small: bool,
    on_solution: Callable[[Vector], None] | None,
) -> Outcome:
    """One of many restrictions of a method's own model, by the budget's solver and with its options.

    The outcome has no bound. `is_small` says that plain branching should soon be through with it.
    """
    safe = conditioned(program)
    outcome = other_solvers.optimise(
        safe.program,
        run,
        seconds=seconds,
        threads=threads,
        start=start,
        on_solution=None if on_solution is None else lambda values: on_solution(safe.original_values(values)),
        nodes=nodes,
        highs_defaults=_LEAN_HIGHS if is_small else None,
    )
    return Outcome(
        outcome.finished, None if outcome.values is None else safe.original_values(outcome.values), -math.inf
    )


def trusted(bound: float) -> Fraction:
    """A solver's bound less its tolerances, so that rounding it up cannot overshoot.

    One that is not finite becomes 0: where objectives may be negative, the caller must rule that out first.
    """
    return Fraction(bound - 1e-6 - 1e-7 * abs(bound)) if math.isfinite(bound) else Fraction(0)


def just_below(ticks: int) -> int:
    """A limit for solutions below a value. One tick may be less than a tolerance, and "infeasible" then no proof."""
    return ticks - 1 + ticks // 10**5
