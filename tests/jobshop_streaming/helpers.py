"""Drives the job shop's parts for tests."""

import random

import numpy as np

import lotbench
from lotbench.heuristics.jobshop_streaming.construction import by_heads_and_tails
from lotbench.models.jobshop_streaming.formulations import cp
from lotbench.shops.jobshop_streaming.evaluator import Evaluator
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Budget, Run


def after_ascent(instance):
    run, evaluator = Run(instance, Budget(60)), Evaluator(instance)
    incumbent = Incumbent(evaluator, run)
    incumbent.offer(by_heads_and_tails(evaluator))
    cp.improve(instance, run, 60)
    return run


def random_shop(seed, size=7, least_time=0, **options):
    """Beyond enumeration. Routes revisit machines, and a size below 3 leaves sublots empty."""
    draw = random.Random(seed)
    routes = [[(draw.choice("abc"), draw.randint(least_time, 5)) for _ in range(4)] for _ in range(4)]
    lots = [{"size": size, "sublots": 3, "route": route} for route in routes]
    return lotbench.from_dict({"problem": "jobshop-streaming", "lots": lots, **options})


def random_schedule(evaluator, *seed):
    operations, draw = evaluator.operations, np.random.default_rng(seed)
    parts = operations.whole_parts(draw.integers(0, 4, len(operations.equal_parts)).astype(float))
    return evaluator.schedule(parts, operations.order_by(draw.random(len(operations))))
