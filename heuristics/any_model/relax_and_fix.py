"""Relax and fix: decide the groups in their order, a few at a time, while the later ones are continuous."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lotbench.errors import InputError
from lotbench.heuristics.any_model.choosing import run_on
from lotbench.heuristics.any_model.groups import derived_groupings
from lotbench.heuristics.any_model.restricted import Columns, Effort, Point, Step
from lotbench.heuristics.any_model.restricted_milp import RestrictedMilp
from lotbench.heuristics.any_model.search import Search
from lotbench.problems.base import Instance
from lotbench.solvers.program import Program
from lotbench.solving.run import Run

RESERVE = 0.25  # of the time, for the last stage, which is the first to give a solution
FEW_VARIABLES = 100  # so small a model gets through its stages at once


def solve(instance: Instance, run: Run, model: Any, stages: int, overlap: int) -> None:
    run_on(model, lambda search: _construct(search, stages, overlap), run)


def _construct(search: Search, most_stages: int, overlap: int) -> None:
    run, model = search.run, search.model
    if not isinstance(model, RestrictedMilp):
        raise InputError(
            "relax-and-fix needs a Pyomo model, since CP-SAT has no continuous variables; "
            "lns and local-branching take either kind"
        )
    search.take_start()
    start, stage_of = search.best, _stages(search, most_stages)
    last, is_decision = int(stage_of.max(initial=0)), search.structure.is_decision
    is_hurried = search.is_clocked and math.isfinite(run.remaining())
    reserve = RESERVE * run.remaining() if is_hurried else 0
    if is_hurried and start is None and stage_of.size > FEW_VARIABLES:  # in case the last stage is never reached
        search.take(search.any_solution(replace(search.full_effort, seconds=reserve / 2)).point)
    values = np.zeros(len(stage_of))
    fixed, stage, retreat = 0, 0, 1  # the stages before `fixed` are fixed, and those after `stage` are relaxed
    run.details["backups"] = 0
    while not run.over():
        spare = run.remaining() - reserve
        is_last = stage + overlap >= last or spare <= 0
        program = model.fixed_at(is_decision & (stage_of < fixed), values)
        seconds = run.remaining() if is_last else spare / (last - overlap - stage)
        effort = replace(search.effort(seconds, run.budget.iterations or 1), is_small=last > 0)
        if is_last:
            step = _last_stage(search, model, program, effort)
        else:
            step = _early_stage(
                model, replace(program, integer=is_decision & (stage_of <= stage + overlap)), effort, start
            )
        if step.point is not None and not is_last:
            values, fixed, stage, retreat = step.point.values, stage + 1, stage + 1, 1
        elif step.point is None and step.finished and fixed > 0:
            fixed, retreat = max(0, fixed - retreat), 2 * retreat
            run.details["backups"] += 1
        elif is_last or step.finished:
            return search.conclude(step)
        else:
            stage += 1  # it is decided together with the next


def _early_stage(model: RestrictedMilp, program: Program, effort: Effort, start: Point | None) -> Step:
    """Solve a stage before the last, whose solutions are not yet the model's.

    If its effort brings none, any will do.
    """
    effort = replace(effort, on_point=None)
    hint = start or model.guess(program, effort)
    step = model.solve(program, effort, None if hint is None else hint.values)
    if step.point is None and not step.finished and not model.run.over():
        return model.any_solution(replace(effort, is_small=False), program)
    return step


def _last_stage(search: Search, model: RestrictedMilp, program: Program, effort: Effort) -> Step:
    """Solve the last stage. It must give a solution, so it takes any before it looks for a good one."""
    first = model.any_solution(search.full_effort, program)
    if first.point is None:
        return first
    search.take(first.point)
    step = model.solve(program, effort, first.point.values)
    return step if step.point is not None else first


def _stages(search: Search, most: int) -> Columns:
    """Each decision's stage: that of the last group that has it, or the last of all if none does."""
    structure = search.structure
    groups = search.groups or next(iter(derived_groupings(structure)), list(np.argwhere(structure.is_decision)))
    group_of = np.full(len(structure.is_decision), len(groups) - 1)
    for place, group in enumerate(groups):
        group_of[group] = place
    _, rank = np.unique(group_of[structure.is_decision], return_inverse=True)
    count, stage_of = rank.max(initial=0) + 1, np.zeros_like(group_of)
    stage_of[structure.is_decision] = rank * min(most, count) // count
    return stage_of
