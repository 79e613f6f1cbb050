"""How soon `verify` finds the errors in tests/planted.py, and whether it accuses a function that is right."""

import sys
import time
from argparse import Namespace
from pathlib import Path
from statistics import median

from harness import main, seeds

import lotbench

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from planted import ERRORS, disjunctive_milp

ITEMS = ("lots", "jobs", "batches", "products")
VARIANTS = [
    ("flowshop-streaming", {}),
    ("flowshop-streaming", {"idling": False, "divisible": True}),
    ("flowshop-streaming", {"sizing": "consistent"}),
    ("flowshop-streaming", {"sizing": "consistent", "divisible": True}),
    ("flowshop-streaming", {"intermingling": True}),
    ("jobshop-streaming", {}),
    ("jobshop-streaming", {"sizing": "consistent", "divisible": True}),
    ("jobshop-streaming", {"sizing": "consistent", "overtaking": True, "attached": True, "objective": "max-lateness"}),
    ("flowshop-streaming", {"machines": [2, 2], "objective": "tardiness"}),
    ("batch-flowshop", {}),
    ("batch-flowshop", {"machines": 1, "objective": "max-lateness"}),
    ("batch-flowshop", {"buffers": "blocking", "objective": "flow-time"}),
    ("batch-flowshop", {"machines": 3, "buffers": "no-wait"}),
    ("serial-batch", {}),
    ("serial-batch", {"release": "job"}),
    ("jit-batching", {}),
    ("jit-sequencing", {}),
]


def errors(options: Namespace) -> None:
    for function, subject, _, keywords in ERRORS:
        runs, cpu = [], []
        for seed in seeds(options, 0, 10):
            began = time.process_time()
            runs.append(lotbench.verify(subject, function, seed=seed, **keywords))
            cpu.append(time.process_time() - began)
        found = [run.counterexample.instance.to_dict() for run in runs if run.counterexample]
        items = [len(data[key]) for data in found for key in ITEMS if key in data]
        times = [run.seconds for run in runs]
        print(
            f"{function.__name__}: {len(found)}/{len(runs)} found, seconds median {median(times):.2f} "
            f"max {max(times):.2f} (CPU {median(cpu):.2f}, {max(cpu):.2f}), "
            f"at most {max(run.instances for run in runs)} instances, {max(items)} items",
            flush=True,
        )


def corrected(options: Namespace) -> None:
    for function, subject, _, keywords in ERRORS:
        _expect_a_pass(options, function.__name__, subject, function, wrong=False, **keywords)
    for big in (1e5, 1e6, 1e7, 1e9):
        _expect_a_pass(options, f"a big M of {big:g}", "jobshop-streaming", disjunctive_milp, big=big, sublots=1)


def ours(options: Namespace) -> None:
    """Our bounds, models and heuristics, passed in as a user's would be."""
    for problem, keywords in VARIANTS:
        _expect_a_pass(options, f"{problem} {keywords}", problem, _everything, run_limit=2, **keywords)


def rate(options: Namespace) -> None:
    for problem, keywords in VARIANTS:
        lotbench.verify(problem, _trivial_bound, count=20, **keywords)  # loads the solvers
        run = lotbench.verify(problem, _trivial_bound, time_limit=options.time_limit or 5, **keywords)
        print(f"{problem} {keywords}: {run.instances} instances in {run.seconds:.1f} s, {run.skipped} skipped")


def _trivial_bound(instance: lotbench.Instance) -> int:
    return -(10**12)  # a lateness may be below 0


def _everything(instance: lotbench.Instance, seed: int) -> object:
    """A method in turn, chosen by the instance."""
    methods = lotbench.methods(instance)
    method = methods[(int(instance.content_hash(), 16) + seed) % len(methods)]
    if method.model is not None:
        return lotbench.build_model(instance, method.name)
    result = lotbench.solve(instance, method.name, 0.1, seed, 1, iterations=5)
    return {"solution": result.solution, "bound": max(lotbench.lower_bounds(instance, 0.1).values())}


def _expect_a_pass(options: Namespace, label: str, subject: str, function: object, **keywords: object) -> None:
    limit = options.time_limit or 2
    runs = [lotbench.verify(subject, function, time_limit=limit, seed=s, **keywords) for s in seeds(options, 1, 4)]
    alarms = [run.counterexample.to_dict() for run in runs if run.counterexample]
    print(f"{label}: {sum(run.instances for run in runs)} instances, {len(alarms)} false alarms", *alarms, flush=True)


if __name__ == "__main__":
    main(errors, corrected, ours, rate)
