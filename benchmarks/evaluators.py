"""This times one evaluation. The ratio is the time of `check` on the same solutions over that of a call on an array."""

import subprocess
import sys
import timeit
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from time import thread_time
from typing import Any

import numba
import numpy as np
from harness import main

import lotbench

SAMPLES = 200

_FIRST_CALLS = """
import time, numba, lotbench
shop, began = lotbench.read("taillard:ta001"), time.perf_counter()
ev = lotbench.evaluator(shop)
print(f"first evaluator: {time.perf_counter() - began:.2f} s")
call, other = numba.njit(lambda ev, order: ev(order)), lotbench.evaluator(lotbench.generate("serial-batch"))
for label, each in (("compiling a user's function", ev), ("the same function, another problem", other)):
    began = time.perf_counter()
    call(each, each.listed())
    print(f"{label}: {time.perf_counter() - began:.4f} s")
"""


def cases(seed: int) -> Iterator[tuple[str, Any]]:
    def drawn(problem: str, **settings: Any) -> Any:
        return lotbench.generate(problem, seed=seed, **settings)

    yield "ta001", lotbench.read("taillard:ta001")
    yield "ta111", lotbench.read("taillard:ta111")
    for option in ({}, {"idling": False}, {"intermingling": True}, {"sizing": "consistent"}):
        yield (
            f"ta001, 60 items in 7 sublots {option}",
            lotbench.read("taillard:ta001", lot_size=60, sublots=7, **option),
        )
    changeovers = drawn("flowshop-streaming", lots=20, design="pan-ruiz", objective="tardiness").to_dict()
    for option in ({}, {"buffers": "blocking"}, {"intermingling": True}, {"sizing": "consistent", "sublots": 7}):
        yield f"20 × 5, changeovers and tardiness {option}", lotbench.from_dict(changeovers, **option)
    yield "ta01, 3 sublots", lotbench.read("taillard:ta01", sublots=3)
    yield "ta01, 3 consistent sublots", lotbench.read("taillard:ta01", sublots=3, sizing="consistent")
    flexible = {"lots": 10, "machines": 6, "sublots": 3, "choices": 3}
    for option in ({}, {"setups": True, "changeovers": True, "objective": "tardiness", "sizing": "consistent"}):
        yield f"flexible job shop, 10 × 6, 3 sublots {option}", drawn("jobshop-streaming", **flexible, **option)
    for jobs in (20, 1000):
        yield f"batch-flowshop, {jobs} jobs", drawn("batch-flowshop", jobs=jobs)
    for jobs, machines, option in (
        (20, 1, {"objective": "max-lateness"}),
        (20, 2, {"buffers": "blocking"}),
        (50, 5, {"buffers": "no-wait", "objective": "tardiness"}),
    ):
        yield (
            f"batch-flowshop, {jobs} × {machines} {option}",
            drawn("batch-flowshop", jobs=jobs, machines=machines, **option),
        )
    for jobs in (50, 1000):
        yield f"serial-batch, {jobs} jobs", drawn("serial-batch", jobs=jobs)
    for products in (10, 100):
        yield f"jit-batching, {products} products", drawn("jit-batching", products=products)
    for products, batches in ((10, 100), (20, 1000)):
        yield f"jit-sequencing, {batches} batches", drawn("jit-sequencing", products=products, batches=batches)


def samples(instance: Any, ev: Any, seed: int) -> list[tuple[Any, ...]]:
    """Return arguments for feasible solutions. They differ, or else the CPU would learn every branch."""
    random = np.random.default_rng(seed)
    if instance.problem == "jit-batching":  # few random ones are feasible
        return [(ev.encode(lotbench.solve(instance, time_limit=1, threads=1)),)] * SAMPLES
    orders = [random.permutation(ev.listed()) for _ in range(SAMPLES)]
    if instance.problem == "jobshop-streaming" and instance.has_choice():
        orders = [np.r_[order, random.integers(ev.option_counts())] for order in orders]
    if getattr(instance, "sizing", None) != "consistent":
        return [(order,) for order in orders]
    sizes = ev.encode(ev.solution(orders[0]))[1].reshape(len(instance.lots), -1)
    return [(order, random.permuted(sizes, axis=1).ravel()) for order in orders]


def microseconds(call: Callable[..., Any], arguments: Sequence[tuple[Any, ...]], rounds: int) -> float:
    """Return the CPU time of one call from a plain loop, in the quickest round. Other load hardly changes it."""

    def singles() -> None:
        for (one,) in arguments:
            call(one)

    def pairs() -> None:
        for one, two in arguments:
            call(one, two)

    loop = singles if len(arguments[0]) == 1 else pairs
    return min(timeit.repeat(loop, timer=thread_time, number=1, repeat=rounds)) / len(arguments) * 1e6


@numba.njit
def _from_numba(ev: Any, orders: Any, sizes: Any = None) -> float:
    total = 0.0
    for row in range(len(orders)):
        total += ev(orders[row]) if sizes is None else ev(orders[row], sizes[row])
    return total


def calls(options: Namespace) -> None:
    for label, instance in cases(options.first_seed):
        ev = lotbench.evaluator(instance)
        arrays = samples(instance, ev, options.first_seed)
        lists = [tuple(part.tolist() for part in each) for each in arrays]
        rows = tuple(np.array(part) for part in zip(*arrays, strict=True))
        check = microseconds(lotbench.check, [(instance, dict(ev.solution(*each))) for each in arrays[:10]], 25)
        by_list, by_array = microseconds(ev, lists, 100), microseconds(ev, arrays, 100)
        in_rows = microseconds(ev, [rows], 50) / SAMPLES
        compiled = microseconds(lambda each: _from_numba(*each), [((ev, *rows),)], 50) / SAMPLES
        print(
            f"{label}: check {check:.0f} µs, list {by_list:.2f}, "
            f"array {by_array:.2f} ({check / by_array:.0f}×), a row of many {in_rows:.2f}, from numba {compiled:.2f}",
            flush=True,
        )


def insertions(options: Namespace) -> None:
    for name in ("ta001", "ta111"):
        ev = lotbench.evaluator(lotbench.read(f"taillard:{name}"))
        order = ev.listed()[1:]
        times = [microseconds(ev.insertions, [(each, 0)] * 50, 20) for each in (order.tolist(), order)]
        print(f"{name}, all {len(order) + 1} places: list {times[0]:.1f} µs, array {times[1]:.1f} µs")


def first_calls(options: Namespace) -> None:
    subprocess.run([sys.executable, "-c", _FIRST_CALLS], check=True)


if __name__ == "__main__":
    main(calls, insertions, first_calls)
