"""Every problem with its methods, bounds and generator."""

from lotbench.catalogue import (
    batch_flowshop,
    flowshop_streaming,
    jit_batching,
    jit_sequencing,
    jobshop_streaming,
    serial_batch,
)
from lotbench.catalogue.entries import Problem
from lotbench.errors import InputError, unknown
from lotbench.problems.base import Instance

PROBLEMS = {
    module.PROBLEM.name: module.PROBLEM
    for module in (flowshop_streaming, batch_flowshop, jit_batching, jit_sequencing, jobshop_streaming, serial_batch)
}


def find_problem(name: object) -> Problem:
    if not isinstance(name, str) or name not in PROBLEMS:
        raise InputError(unknown("problem", name, PROBLEMS))
    problem: Problem = PROBLEMS[name]
    return problem


def problem_of(instance: object) -> Problem:
    """The entry for an instance that a user passed in."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an instance, such as lotbench.read or from_dict gives, found a {type(instance).__name__}"
        )
    return find_problem(instance.problem)
