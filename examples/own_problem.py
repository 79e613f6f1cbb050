"""A problem of your own: one machine with family setups, and the total weighted tardiness.

lotbench generate family-tardiness --plugin own_problem.py --set jobs=7 -o jobs.json
lotbench compare jobs.json --plugin own_problem.py
lotbench verify family-tardiness --plugin own_problem.py -m own_problem.py:first_in_line
"""

import itertools
import random
import time

from pydantic import BaseModel, NonNegativeInt

import lotbench


class Job(BaseModel):
    family: NonNegativeInt
    time: NonNegativeInt
    due: NonNegativeInt
    weight: NonNegativeInt


class FamilyShop(lotbench.OwnInstance):
    """One machine with family setups; total weighted tardiness."""

    problem: str = "family-tardiness"
    setup: NonNegativeInt  # before the first job, and whenever the family changes
    jobs: list[Job]

    whole_objective = True


def ends(shop, order):
    clock, family = 0, None
    for job in (shop.jobs[index] for index in order):
        clock += job.time + shop.setup * (job.family != family)
        family = job.family
        yield job, clock


def tardiness(shop, order):
    return sum(job.weight * max(0, end - job.due) for job, end in ends(shop, order))


def check(shop, solution):
    """The objective, or what is wrong."""
    if sorted(solution["order"]) != list(range(len(shop.jobs))):
        return f"the order must hold each of the jobs 0 to {len(shop.jobs) - 1} once"
    return tardiness(shop, solution["order"])


def generate(draw, jobs=6, families=2):
    def job():
        times = {"time": draw.randint(1, 20), "due": draw.randint(0, 8 * jobs)}
        return Job(family=draw.randrange(families), weight=draw.randint(1, 5), **times)

    return FamilyShop(setup=draw.randint(0, 10), jobs=[job() for _ in range(jobs)])


def due_dates(shop):
    """The earliest due date first."""
    return {"order": sorted(range(len(shop.jobs)), key=lambda index: shop.jobs[index].due)}


def descent(shop, time_limit, seed, patience=2000):
    """Moves one job at a time, while that does no harm."""
    draw, deadline = random.Random(seed), time.monotonic() + time_limit
    order, failures = due_dates(shop)["order"], 0
    best = tardiness(shop, order)
    yield {"order": order}
    while order and failures < patience and time.monotonic() < deadline:
        trial, failures = order.copy(), failures + 1
        trial.insert(draw.randrange(len(order)), trial.pop(draw.randrange(len(order))))
        if (value := tardiness(shop, trial)) <= best:
            order = trial
        if value < best:
            best, failures = value, 0
            yield {"order": order}


def first_in_line(shop):
    """No job is less tardy than it would be in first place."""
    return sum(tardiness(shop, [index]) for index in range(len(shop.jobs)))


def every_order(shop):
    return ({"order": list(order)} for order in itertools.permutations(range(len(shop.jobs))))


def chart(axes, shop, solution):
    for job, end in ends(shop, solution["order"]):
        colour = "tab:red" if end > job.due else "tab:green"
        axes.barh(f"family {job.family}", job.time, left=end - job.time, color=colour, edgecolor="black")
    axes.set_xlabel("time; red jobs are tardy")


lotbench.register(
    FamilyShop,
    check=check,
    generate=generate,
    methods=[descent, due_dates],
    bounds=[first_in_line],
    solutions=every_order,
    chart=chart,
)
