"""Targets for JIT batching and sequencing, on the design of Yavuz, Akcali and Tufekci."""

from argparse import Namespace
from itertools import product
from typing import Any

from harness import main, mean_excess, report, seeds, solve, solve_alone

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


def rounding(options: Namespace) -> None:
    """The two heuristics that `papers.py` leaves out, since the paper has no hit rates for them."""
    instances = [instance for machines in (2, 5, 10) for instance in _design(options, machines)]
    optima = [solve(instance, "bdp").objective for instance in instances]
    for method in ("start", "lp-round"):
        results = [solve(instance, method) for instance in instances]
        hits = sum(result.objective <= best * (1 + 1e-12) for result, best in zip(results, optima, strict=True))
        report(method, results, f"optimal on {hits}, {mean_excess(results, optima)} above")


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
    main(exact, rounding, large, sequencing)
