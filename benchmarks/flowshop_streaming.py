"""Targets for flow shop lot streaming with equal sublots."""

import timeit
from argparse import Namespace
from functools import partial
from itertools import product

from harness import main, mean_excess, report, seeds, solve, solve_alone, worse_count

import lotbench
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

OPTIMA = {
    1: (1278, 1359, 1081, 1293, 1235, 1195, 1234, 1206, 1230, 1108),
    11: (1582, 1659, 1496, 1377, 1419, 1397, 1484, 1538, 1593, 1591),
    21: (2297, 2099, 2326, 2223, 2291, 2226, 2273, 2200, 2237, 2178),
    41: (2991, 2867, 2839, 3063, 2976, 3006, 3093, 3037, 2897, 3065),
}


def taillard(options: Namespace) -> None:
    for first, optima in OPTIMA.items():
        seconds = options.time_limit or 60 if first == 21 else 10
        results = [solve(lotbench.read(f"taillard:ta{first + offset:03}"), time_limit=seconds) for offset in range(10)]
        report(f"ta{first:03}-ta{first + 9:03}", results, f"above the optimum {mean_excess(results, optima)}")


def thesis(options: Namespace, idling: bool = True) -> None:
    everything = []
    for design, (lots, machines, sublots) in enumerate(product((10, 20, 30), (5, 10), (5, 10))):
        drawn = [
            lotbench.generate("flowshop-streaming", seed, lots=lots, machines=machines, sublots=sublots)
            for seed in seeds(options, design, 10)
        ]
        instances = [lotbench.from_dict(instance.to_dict(), idling=idling) for instance in drawn]
        ours, theirs = ([solve(instance, method) for instance in instances] for method in ("auto", "ro"))
        excess = mean_excess(theirs, [result.objective for result in ours])
        versus = f"worse than ro {worse_count(ours, theirs)}, ro above auto {excess}"
        report(f"{lots} lots, {machines} machines, {sublots} sublots", ours, versus)
        everything += ours
    report("all", everything)


def large(options: Namespace) -> None:
    instance = lotbench.generate("flowshop-streaming", options.first_seed, lots=500, machines=20)
    solve_alone(instance)
    print("neh:", solve(instance, "neh").objective)
    for sublots in (5, 1000):
        shop = LineShop(
            lotbench.generate("flowshop-streaming", options.first_seed, lots=500, machines=20, sublots=sublots)
        )
        seconds = min(timeit.repeat(partial(shop.cost, shop.arrays.loads[:, 0].argsort()), number=100, repeat=9)) / 100
        print(f"one evaluation with {sublots} sublots: {seconds * 1e6:.1f} microseconds")


if __name__ == "__main__":
    main(taillard, thesis, large)
