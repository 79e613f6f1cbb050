"""Local branching: one more row keeps the solver within a distance of the incumbent.

The radius grows by half when it holds nothing better. When the solver can neither tell nor improve, it is halved, and
the next step may take longer.
"""

from typing import Any

from lotbench.heuristics.any_model.choosing import run_on
from lotbench.heuristics.any_model.search import Search
from lotbench.problems.base import Instance
from lotbench.solving.run import Run

PATIENCE_GROWTH = 1.5
SMALL_DIAMETER = 3  # in radii; so small a model is tried as a whole first


def solve(instance: Instance, run: Run, model: Any, radius: int, step_seconds: float, step_nodes: int) -> None:
    run_on(model, lambda search: _improve(search, radius, step_seconds, step_nodes), run)


def _improve(search: Search, first_radius: int, seconds: float, nodes: int) -> None:
    run, model = search.run, search.model
    if model.diameter() <= SMALL_DIAMETER * first_radius and search.solve_whole(search.effort(seconds, nodes)):
        return
    if not search.begin():
        return
    radius, exhausted, patience, done = first_radius, 0, 1.0, 0  # nothing better lies within `exhausted`
    while (centre := search.best) is not None and done != run.budget.iterations and not run.over():
        step = model.solve_near(radius, centre, search.effort(patience * seconds, patience * nodes))
        search.take(step.point)
        run.details["iterations"] = done = done + 1
        if step.finished and radius >= model.diameter():
            return
        if search.best is not None and search.best.beats(centre):
            radius, exhausted = min(radius, first_radius) if step.finished else radius, 0
        elif step.finished:
            radius, exhausted = radius + (radius + 1) // 2, radius
        else:
            radius, patience = max(exhausted + 1, 2, radius // 2), patience * PATIENCE_GROWTH
    run.count_iterations(done)
