"""Simulated annealing on exchanges of up to two jobs between batches of similar jobs."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import HUGE, Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.compiling.random_numbers import below, random_state, uniform
from lotbench.heuristics.batch_flowshop.coolings import FIRST_SWEEPS, Coolings
from lotbench.heuristics.portfolio import one_search_per_thread
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.construction import offer_one_job_per_batch
from lotbench.shops.batch_flowshop.evaluator import (
    NONE,
    Batching,
    Exchange,
    assign,
    begin_trial,
    end_trial,
    fits,
    idle_time,
    is_empty,
    least_idle_time,
    make_exchange,
    new_batching,
    size_of,
)
from lotbench.shops.batch_flowshop.jobs import Jobs
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition, as_batches
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)

NEIGHBOURS = 24
HOT, COLD = 1.3, 0.06  # in mean processing times over the square root of the number of jobs
MOVES_PER_TEMPERATURE = 64
SOFTNESS = 10  # in temperatures
KINDS = 64
MATE_DRAWS = 2520  # divisible by every count up to 10, so that the remainders are even


class MoveKinds(NamedTuple):
    """The kinds of move, as flags of 1 or 0 by kind. All kinds are equally likely, and one draw chooses among them."""

    goes_anywhere: Ints  # the target is that of any job, not of a neighbour
    opens_batch: Ints  # the target is an empty batch
    takes_mate: Ints  # a second job goes along
    swaps: Ints  # a job comes back even if there is room


class Chain(NamedTuple):
    """What one Markov chain keeps beside its batches."""

    neighbours: Ints2  # [job]: those with the nearest processing times
    kinds: MoveKinds
    temperature_unit: float
    random: Ints
    best_batch_of: Ints  # [job], in the best solution of this cooling


class Cooling(NamedTuple):
    length: int  # in moves
    done: int
    best_makespan: int


class IdleTimes(NamedTuple):
    first: int
    second: int


def solve(instance: BatchFlowShop, run: Run) -> None:
    """Run simulated annealing. An iteration is a sweep. A budget of them is spent on one cooling."""
    shop = JohnsonShop(instance)
    incumbent = Incumbent(shop, run)
    offer_one_job_per_batch(shop, incumbent)
    first_sweeps = run.budget.iterations or FIRST_SWEEPS
    one_search_per_thread(run, lambda thread: SimulatedAnnealing(shop, incumbent, thread, first_sweeps))


class SimulatedAnnealing(Coolings):
    """One thread's annealing, which keeps the batches of each cooling's best solution in `seen`."""

    def __init__(
        self, shop: JohnsonShop, incumbent: Incumbent[Partition], stream: int, first_sweeps: int = FIRST_SWEEPS
    ) -> None:
        SCOPE.require(shop.instance, "simulated annealing")
        super().__init__(incumbent.run, len(shop.jobs), first_sweeps)
        self.shop, self.incumbent, count = shop, incumbent, len(shop.jobs)
        self.seen: set[tuple[int, ...]] = set()
        self._state = new_batching(shop.instance, incumbent.best.batch_of)
        self._chain = Chain(
            neighbours=_neighbours(shop.jobs),
            kinds=_move_kinds(),
            temperature_unit=max(float(shop.jobs.processing_times.mean()), 1) / math.sqrt(count),
            random=random_state(incumbent.run.budget.seed, stream),
            best_batch_of=ints(count),
        )
        self._cooling = Cooling(length=self.length, done=0, best_makespan=HUGE)

    def _try(self, moves: int) -> None:
        self._cooling = _anneal(self._state, self._chain, self._cooling, moves)
        if self._cooling.best_makespan < self.incumbent.best.ticks:
            self.incumbent.offer(self.shop.evaluate(self._chain.best_batch_of))

    def _begin(self, length: int) -> None:
        self.seen.update(map(tuple, as_batches(self._chain.best_batch_of)))
        self._cooling = Cooling(length=length, done=0, best_makespan=HUGE)
        assign(self._state, self.incumbent.best.batch_of)


def _neighbours(jobs: Jobs) -> Ints2:
    times = jobs.processing_times.T
    points = times + np.random.default_rng(0).random(times.shape) / 2  # separates identical jobs
    _, nearest = KDTree(points).query(points, k=range(1, min(NEIGHBOURS, len(points)) + 1))
    return as_ints(nearest)


def _move_kinds() -> MoveKinds:
    def among(kinds: Iterable[int]) -> Ints:
        flags = ints(KINDS)
        flags[list(kinds)] = 1
        return flags

    anywhere = range(0, KINDS, 8)
    return MoveKinds(
        goes_anywhere=among(anywhere),  # 8 of the 64
        opens_batch=among(anywhere[:2]),  # 2 of those 8
        takes_mate=among(range(KINDS - 12, KINDS)),  # 12 of the 64
        swaps=among(range(1, KINDS, 4)),  # 16 of the 64
    )


@inline
def _random_mate(state: Batching, job: int, random: Ints) -> int:
    """Another job of the same batch, or NONE. It takes one draw either way. O(jobs in the batch)."""
    draw, head = below(random, MATE_DRAWS), state.first_job[state.batch_of[job]]
    mates, other = 0, head
    while other != NONE:
        mates += other != job
        other = state.next_job[other]
    to_skip, other = draw % max(mates, 1), head
    while other != NONE and (other == job or to_skip > 0):
        to_skip -= other != job
        other = state.next_job[other]
    return int(other)


@inline
def _random_exchange(state: Batching, chain: Chain) -> Exchange:
    """Draw an exchange: a job joins another's batch, and more move where room is short. O(jobs in the two batches).

    The exchange keeps both batches within the capacity. Its `job` is NONE if the draw gave none that does.
    """
    random, kinds, count = chain.random, chain.kinds, len(state.sizes)
    job, kind = below(random, count), below(random, KINDS)
    if kinds.goes_anywhere[kind]:
        drawn = below(random, count)
    else:
        drawn = chain.neighbours[job, below(random, chain.neighbours.shape[1])]
    source = state.batch_of[job]
    target = drawn if kinds.opens_batch[kind] else state.batch_of[drawn]  # batches are numbered as jobs are
    mate = other = other_mate = NONE
    if source == target or (kinds.opens_batch[kind] and not is_empty(state, target)):
        return Exchange(source=source, target=target, job=NONE, mate=mate, other=other, other_mate=other_mate)

    if kinds.takes_mate[kind]:
        mate = _random_mate(state, job, random)
    shift = state.sizes[job] + size_of(state, mate)  # the size that the target gains
    if not is_empty(state, target) and (kinds.swaps[kind] or state.loads[target] + shift > state.capacity):
        other = drawn
        shift -= state.sizes[other]
        if state.loads[target] + shift > state.capacity:
            other_mate = _random_mate(state, other, random)
            shift -= size_of(state, other_mate)
        elif state.loads[source] - shift > state.capacity and mate == NONE:
            mate = _random_mate(state, job, random)
            shift += size_of(state, mate)
    if not fits(state, source, target, shift):
        job = NONE
    return Exchange(source=source, target=target, job=job, mate=mate, other=other, other_mate=other_mate)


@inline
def _temperature(chain: Chain, cooling: Cooling, move: int) -> float:
    """The temperature at a move. It falls geometrically from HOT to COLD, in steps."""
    progress = (move - move % MOVES_PER_TEMPERATURE) / cooling.length
    return float(chain.temperature_unit * HOT * (COLD / HOT) ** progress)


@inline
def _idle_times(state: Batching) -> IdleTimes:
    return IdleTimes(first=idle_time(state, 0), second=idle_time(state, 1))


@inline
def _energy(state: Batching, idle: IdleTimes, temperature: float) -> float:
    """A smooth maximum of the two machines' ends, so that the one with time to spare still counts a little.

    It rises with each idle time. O(1).
    """
    first, second = state.work[0] + idle.first, state.work[1] + idle.second
    return float((first + second) / 2 + math.sqrt(((first - second) / 2) ** 2 + (SOFTNESS * temperature) ** 2))


@kernel
def _anneal(state: Batching, chain: Chain, cooling: Cooling, moves: int) -> Cooling:
    """Try `moves` moves by the Metropolis rule, and return how the cooling then stands.

    Between moves every batch fits, and `idle` is that of the state. The outcome does not depend on how a cooling is cut
    into calls. A move costs O(jobs in its batches), and O(levels) more only if it passes at the least idle times.
    """
    idle, least_idle = _idle_times(state), IdleTimes(first=least_idle_time(state, 0), second=least_idle_time(state, 1))
    temperature, best_makespan = _temperature(chain, cooling, cooling.done), cooling.best_makespan
    for move in range(cooling.done, cooling.done + moves):
        if move % MOVES_PER_TEMPERATURE == 0:
            temperature = _temperature(chain, cooling, move)
        exchange = _random_exchange(state, chain)
        if exchange.job == NONE:
            continue
        threshold = _energy(state, idle, temperature) - temperature * math.log(1 - uniform(chain.random))
        trial, is_accepted = begin_trial(state, exchange), False
        if _energy(state, least_idle, temperature) <= threshold:
            tried_idle = _idle_times(state)
            if _energy(state, tried_idle, temperature) <= threshold:
                idle, is_accepted = tried_idle, True
        end_trial(state, trial)
        if is_accepted:
            make_exchange(state, exchange)
        makespan = max(state.work[0] + idle.first, state.work[1] + idle.second)
        if makespan < best_makespan:
            best_makespan = makespan
            for job in range(len(state.batch_of)):
                chain.best_batch_of[job] = state.batch_of[job]
    return Cooling(length=cooling.length, done=cooling.done + moves, best_makespan=best_makespan)
