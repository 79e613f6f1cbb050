"""Holds every MILP and LP against the exact searches, on small instances whose numbers span many magnitudes.

A bound above any checked solution is wrong, and so is an error. Each wrong case is printed as JSON.
"""

import argparse
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from random import Random
from typing import Any

import lotbench

Draw = Callable[[], float]


def times_of(random: Random) -> Draw:
    """Times over up to nine decades, anywhere from 1e-6 to 1e12: whole, short decimals, or with all their digits."""
    spread, digits = random.choice([0.001, 1, 1, 2, 3, 4, 5, 6, 9]), random.choice([0, 0, 4, 17])
    lowest = random.uniform(0 if digits == 0 else -6, random.choice([1, 4, 12 - spread]))

    def draw() -> float:
        value = min(1e12, 10 ** (lowest + spread * random.random()))
        return 0 if random.random() < 0.04 else round(value) if digits == 0 else float(f"{value:.{digits}g}")

    return draw


def lots_of(random: Random, count: int, most_sublots: int) -> list[dict[str, Any]]:
    lowest, spread = random.uniform(0, random.choice([1, 6, 6, 9])), random.choice([1, 1, 3])
    sizes = [round(10 ** (lowest + spread * random.random())) for _ in range(count)]
    return [{"size": size, "sublots": random.randint(1, most_sublots)} for size in sizes]


def flow_shop(random: Random, sizing: str) -> dict[str, Any]:
    draw, machines, mingles = times_of(random), random.randint(2, 4), random.random() < 0.15
    count = 2 if mingles else random.randint(2, 3 if sizing == "consistent" else 5)
    lots = [lot | {"times": [draw() for _ in range(machines)]} for lot in lots_of(random, count, 3 if mingles else 4)]
    options = {"divisible": random.random() < 0.2, "idling": mingles or random.random() < 0.7, "intermingling": mingles}
    return {"problem": "flowshop-streaming", "sizing": sizing, "lots": lots, **options}


def large_lots(random: Random) -> dict[str, Any]:
    """The most that solvers still count item by item, each lot with one machine that is far slower than another."""
    lots = []
    for _ in range(3):
        times = [round(10 ** random.uniform(-3, random.choice([-1, 1])), 4) for _ in range(3)]
        times.insert(random.randrange(4), round(10 ** random.uniform(0, 2.5), 4))
        lots.append({"size": random.randint(50_000, 10**6), "sublots": random.randint(2, 4), "times": times})
    return {"problem": "flowshop-streaming", "sizing": "consistent", "idling": random.random() < 0.8, "lots": lots}


def job_shop(random: Random) -> dict[str, Any]:
    draw = times_of(random)
    lots = [
        lot | {"route": [[machine, draw()] for machine in random.sample("abc", random.randint(2, 3))]}
        for lot in lots_of(random, random.randint(2, 3), 2)
    ]
    options = {"sizing": random.choice(["equal", "consistent"]), "divisible": random.random() < 0.3}
    return {"problem": "jobshop-streaming", "lots": lots, **options}


def batch_shop(random: Random) -> dict[str, Any]:
    draw, size = times_of(random), times_of(random)
    jobs = [{"size": size(), "times": [draw(), draw()]} for _ in range(random.randint(3, 6))]
    sizes = sorted(job["size"] for job in jobs)
    capacity = min(1e12, sizes[-1] + sum(random.sample(sizes[:-1], random.randint(0, 2)))) or 1
    return {"problem": "batch-flowshop", "capacity": capacity, "jobs": jobs}


def serial_shop(random: Random) -> dict[str, Any]:
    draw = times_of(random)
    batches = [{"size": random.randint(1, 2), "times": [draw(), draw()]} for _ in range(random.randint(2, 4))]
    options = {"machines": [random.randint(1, 2), random.randint(1, 2)], "release": random.choice(["batch", "job"])}
    return {"problem": "serial-batch", "batches": batches, **options}


def jit_shop(random: Random) -> dict[str, Any]:
    draw, decades = times_of(random), random.uniform(1, 8)
    products = [
        {"demand": round(10 ** (decades * random.random())), "setups": [draw() or 1], "times": [draw()]}
        for _ in range(random.randint(2, 3))
    ]
    work = max(product["demand"] * product["times"][0] + product["setups"][0] for product in products)
    horizon = min(1e12, work * random.uniform(1.5, 4))
    for product in products:  # long setups keep the totals, and so the model, small
        product["setups"][0] = max(product["setups"][0], horizon / random.randint(8, 40))
    return {"problem": "jit-batching", "horizon": horizon, "products": products}


KINDS: dict[str, tuple[Callable[[Random], dict[str, Any]], list[str]]] = {
    "flow shop, equal": (lambda random: flow_shop(random, "equal"), ["bnb", "milp", "ip"]),
    "flow shop, consistent": (lambda random: flow_shop(random, "consistent"), ["bnb", "joint", "ip"]),
    "flow shop, large lots": (large_lots, ["bnb", "joint", "ip"]),
    "job shop": (job_shop, ["cp", "tabu", "milp"]),
    "batch machines": (batch_shop, ["anneal", "partition", "liao"]),
    "serial batches": (serial_shop, ["cp", "milp"]),
    "JIT batching": (jit_shop, ["bdp", "milp"]),
}


def verdicts(instance: Any, names: list[str], seconds: float, solver: str) -> dict[str, str]:
    """For each method, and for the slow bounds together: wrong, proven, withheld or open."""
    found, results, bounds = {}, {}, {}
    for method in lotbench.methods(instance):
        if method.name in names:
            budget: dict[str, Any] = {"iterations": 30} if method.kind == "heuristic" else {}
            budget |= {"solver": solver} if method.uses_solver else {}
            try:
                results[method.name] = result = lotbench.solve(instance, method.name, seconds, threads=1, **budget)
            except lotbench.SolverError:
                found[method.name] = "wrong"
                continue
            bounds[method.name] = result.bound or 0
            is_proven = result.status in ("optimal", "infeasible")
            found[method.name] = "proven" if is_proven else "withheld" if result.warnings else "open"
            if any(warning.startswith("WRONG") for warning in result.warnings):  # the run has dropped that bound
                found[method.name] = "wrong"
    bounds["bounds"], found["bounds"] = max(lotbench.lower_bounds(instance, seconds).values()), "open"
    best = min((result.objective for result in results.values() if result.objective is not None), default=float("inf"))
    return found | {name: "wrong" for name, bound in bounds.items() if bound > best}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help="parts of the kinds' names; default: all")
    parser.add_argument("--count", type=int, default=1000, help="instances of each kind")
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--time-limit", type=float, default=1)
    parser.add_argument("--solver", default="highs")
    options = parser.parse_args()
    wrong = 0
    for kind, (draw, names) in KINDS.items():
        if options.kinds and not any(part in kind for part in options.kinds):
            continue
        tally: dict[str, Counter[str]] = defaultdict(Counter)
        for seed in range(options.first_seed, options.first_seed + options.count):
            data = draw(Random(seed))
            for name, verdict in verdicts(lotbench.from_dict(data), names, options.time_limit, options.solver).items():
                tally[name][verdict] += 1
                if verdict == "wrong":
                    wrong += 1
                    print(f"wrong: {name}, seed {seed}: {json.dumps(data)}", flush=True)
        for name, counts in tally.items():
            print(f"{kind}, {name}: {dict(counts.most_common())}", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
