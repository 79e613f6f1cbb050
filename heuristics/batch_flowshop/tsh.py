"""Liao and Huang's tabu search heuristic: sections 4.2 and 4.3, with the parameters of Table 10."""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.batch_flowshop.jobs import Jobs
from lotbench.heuristics.batch_flowshop import ffja
from lotbench.kernel import HUGE, Ints, as_ints, inline, ints, kernel
from lotbench.models.batch_flowshop.batching import (
    NONE,
    Batching,
    Partitions,
    assign,
    makespan,
    makespan_if_swapped,
    move,
)
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.run import Run

TABLE_10 = {"small": (80, 30), "large": (60, 20), "wide": (40, 10)}  # swap iterations and restarts
SWAP, INSERT, INSERT_ANYWHERE = range(3)
HASH_MODULUS = 65_536


class Memory(NamedTuple):
    codes: Ints  # z of equation (14)
    tabu: Ints  # a ring of hashes
    turn: Ints  # its next place
    order: Ints  # scratch for Johnson's order


def solve(
    instance: BatchFlowShop,
    run: Run,
    preset: str | None,
    tabu_size: int,
    swaps: int | None,
    inserts: int,
    restarts: int | None,
) -> None:
    """`iterations` replaces the number of restarts."""
    partitions = Partitions(instance, run)
    preset, count = preset or _distribution(partitions.jobs), len(instance.jobs)
    swaps = TABLE_10[preset][0] if swaps is None else swaps
    restarts = next(value for value in (run.budget.iterations, restarts, TABLE_10[preset][1]) if value is not None)
    state = ffja.construct(partitions)
    best = (makespan(state), state.batch_of.copy())
    partitions.offer(best[1])
    run.details.update(preset=preset, start_objective=float(partitions.jobs.grid.value(best[0])))
    codes = as_ints(np.random.default_rng(run.budget.seed).integers(1, 32_768, count))
    short, long = (
        Memory(codes, ints(size) - 1, ints(1), ints(count)) for size in (tabu_size, min(restarts, 10**5) + 1)
    )
    for restart in range(restarts):
        short.tabu[:] = -1
        local = (makespan(state), state.batch_of.copy())
        for kind, iterations in ((SWAP, swaps), (INSERT, inserts)):
            assign(state, local[1])
            for _ in range(iterations):
                run.checkpoint()
                length = step(state, short, kind, best[0])
                if length == HUGE:
                    break
                if length < local[0]:
                    local = (length, state.batch_of.copy())
                if length < best[0]:
                    best = local
                    partitions.offer(best[1])
        assign(state, best[1])
        step(state, long, INSERT_ANYWHERE, best[0])
        run.count_iterations(restart + 1)


def _distribution(jobs: Jobs) -> str:
    if 2 * int(jobs.sizes.max()) <= jobs.capacity:
        return "small"
    return "large" if 10 * int(jobs.sizes.min()) >= 4 * jobs.capacity else "wide"


@inline
def _batch_hash(state: Batching, codes: Ints, batch: int) -> int:
    """Equation (14), with the jobs in rising order so that it does not depend on how they came."""
    total, job = 0, state.first[batch]
    while job != NONE:
        following = state.following[job]
        total += codes[job] * codes[state.first[batch] if following == NONE else following]
        job = following
    return total % HASH_MODULUS


@inline
def _johnson_key(state: Batching, batch: int) -> int:
    first, second = state.levels[0, state.peaks[batch, 0]], state.levels[1, state.peaks[batch, 1]]
    return int(first if first <= second else HUGE - second)


@kernel
def _sort_batches(state: Batching, order: Ints) -> int:
    count = 0
    for batch in range(len(order)):
        if state.first[batch] != NONE:
            place, key = count, _johnson_key(state, batch)
            while place > 0 and _johnson_key(state, order[place - 1]) > key:
                order[place] = order[place - 1]
                place -= 1
            order[place] = batch
            count += 1
    return count


@kernel
def _is_tabu_after(state: Batching, memory: Memory, current: int, job: int, target: int, other: int) -> bool:
    source = state.batch_of[job]
    code = current - _batch_hash(state, memory.codes, source) - _batch_hash(state, memory.codes, target)
    move(state, job, target)
    move(state, other, source)
    code += _batch_hash(state, memory.codes, source) + _batch_hash(state, memory.codes, target)
    move(state, job, source)
    move(state, other, target)
    found = code == current
    for entry in memory.tabu:
        found |= entry == code
    return found


@kernel
def step(state: Batching, memory: Memory, kind: int, record: int) -> int:
    """Make the best move of this kind that is not tabu or beats the record. Returns the makespan; HUGE if none."""
    order, current = memory.order, 0
    count = _sort_batches(state, order)
    for place in range(count):
        current += _batch_hash(state, memory.codes, order[place])
    memory.tabu[memory.turn[0]] = current
    memory.turn[0] = (memory.turn[0] + 1) % len(memory.tabu)
    targets = count
    if kind == INSERT_ANYWHERE and count < len(order):
        order[count], targets = 0, count + 1
        while state.first[order[count]] != NONE:
            order[count] += 1
    best, chosen = HUGE, (NONE, NONE, NONE)
    for place in range(count):
        for there in range(place + 1, min(place + 2, count)) if kind == SWAP else range(targets):
            job, target = state.first[order[place]], order[there]
            while job != NONE and there != place:
                other = state.first[target] if kind == SWAP else NONE
                while True:
                    length = makespan_if_swapped(state, job, target, other)
                    if length < best and (
                        length < record or not _is_tabu_after(state, memory, current, job, target, other)
                    ):
                        best, chosen = length, (job, target, other)
                    other = NONE if other == NONE else state.following[other]
                    if other == NONE:
                        break
                job = state.following[job]
    if best < HUGE:
        move(state, chosen[2], state.batch_of[chosen[0]])
        move(state, chosen[0], chosen[1])
    return best
