"""Targets for JIT batching and sequencing, on the design of Yavuz, Akcali and Tufekci."""

from argparse import Namespace
from itertools import product
from statistics import mean
from typing import Any

from harness import main, report, seeds, solve, solve_alone

import lotbench

CLASSES = list(product((100, 10, 1), (0.2, 0.5, 0.8), (0, 1)))


def _design(options: Namespace, machines: int) -> list[Any]:
    return [
        lotbench.generate("jit-batching", seed, machines=machines, alpha=alpha, beta=beta, gamma=gamma)
        for design, (alpha, beta, gamma) in enumerate(CLASSES)
        for seed in seeds(options, 20 * machines + design, 25)
    ]


def exact(options: Namespace) -> None:
    for machines in (2, 5, 10):
        report(f"{machines} machines", [solve(instance, "bdp") for instance in _design(options, machines)])


def heuristics(options: Namespace) -> None:
    presets = [("rts", f"RTS{number}") for number in range(1, 9)] + [("hybrid", f"H{number}") for number in range(1, 5)]
    for machines in (2, 5, 10):
        instances = _design(options, machines)
        optima = [solve(instance, "bdp").objective for instance in instances]
        for method, preset in [("start", None), ("lp-round", None), *presets]:
            results = [solve(instance, method, **({"preset": preset} if preset else {})) for instance in instances]
            excess = [result.objective / optimum - 1 for result, optimum in zip(results, optima, strict=True)]
            hits, seconds = mean(each < 1e-12 for each in excess), mean(result.seconds for result in results)
            iterations = mean(result.details.get("iterations", 0) for result in results)
            figures = f"hits {hits:.1%}, deviation {mean(excess):.3%}, {seconds:.4f} s, {iterations:.1f} iterations"
            print(f"{machines} machines, {preset or method}: {figures}", flush=True)


def large(options: Namespace) -> None:
    kinds = [
        (alpha, beta, gamma) for alpha, beta, gamma in CLASSES if alpha > 1 or beta > 0.5
    ]  # the others are infeasible
    drawn = [
        lotbench.generate(
            "jit-batching", options.first_seed + number, products=100, machines=5, alpha=alpha, beta=beta, gamma=gamma
        )
        for number, (alpha, beta, gamma) in enumerate(kinds)
    ]
    results = [solve(instance) for instance in drawn]
    report("100 products", results)
    solve_alone(max(zip(results, drawn, strict=True), key=lambda pair: pair[0].seconds)[1])
    for products in (10, 100):
        solve_alone(lotbench.generate("jit-batching", options.first_seed, products=products, demand=10**6))


def sequencing(options: Namespace) -> None:
    for products, largest in product((10, 100, 1000, 5000), (1, 100)):
        solve_alone(
            lotbench.generate(
                "jit-sequencing", options.first_seed, products=products, batches=5000, largest_size=largest
            )
        )


if __name__ == "__main__":
    main(exact, heuristics, large, sequencing)
