"""Liao and Huang's tabu search heuristic: sections 4.2 and 4.3, with the parameters of Table 10."""

from typing import NamedTuple

import numpy as np

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import HUGE, Ints, as_ints, inline, ints, kernel, subroutine
from lotbench.heuristics.batch_flowshop import ffja
from lotbench.parameters import with_preset
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.evaluator import (
    NONE,
    Batching,
    assign,
    is_empty,
    makespan,
    makespan_if_swapped,
    move,
    new_batching,
    sort_by_johnson,
)
from lotbench.shops.batch_flowshop.jobs import Jobs
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)

SWAP, INSERT, INSERT_ANYWHERE = range(3)  # the neighbourhoods; only the last may open a batch
HASH_MODULUS, CODE_LIMIT = 65_536, 32_768
NO_HASH = -1
MOST_LONG_TERM = 10**5  # restarts that stay tabu


class Preset(NamedTuple):
    swaps: int
    restarts: int


TABLE_10 = {
    "small": Preset(swaps=80, restarts=30),
    "large": Preset(swaps=60, restarts=20),
    "wide": Preset(swaps=40, restarts=10),
}


class TabuList(NamedTuple):
    codes: Ints  # [job]: z of equation (14)
    hashes: Ints  # a ring of the last solutions; its length is the tabu tenure
    oldest: Ints  # one number: the place in the ring that is overwritten next
    order: Ints  # scratch for Johnson's order


class Move(NamedTuple):
    makespan: int
    job: int
    target: int  # the batch that it goes to
    other: int  # the job that comes back, or NONE


def solve(
    instance: BatchFlowShop,
    run: Run,
    preset: str | None,
    tabu_size: int,
    swaps: int | None,
    inserts: int,
    restarts: int | None,
) -> None:
    """Run the tabu search. The budget's `iterations` replaces the number of restarts."""
    shop = JohnsonShop(instance)
    incumbent, preset = Incumbent(shop, run), preset or _distribution(shop.jobs)
    restarts = restarts if run.budget.iterations is None else run.budget.iterations
    settings = with_preset(TABLE_10[preset], {"swaps": swaps, "restarts": restarts})
    start = ffja.construct(shop, incumbent)
    run.details.update(preset=preset, start_objective=float(shop.grid.value(start.ticks)))
    search = TabuSearch(shop, incumbent, start, tabu_size, min(settings.restarts, MOST_LONG_TERM) + 1)
    for restart in range(settings.restarts):
        search.intensify(settings.swaps, inserts)
        search.diversify()
        run.count_iterations(restart + 1)


class TabuSearch:
    """The tabu search, which keeps a best solution of its own, so that the user's start takes no part."""

    def __init__(
        self, shop: JohnsonShop, incumbent: Incumbent[Partition], start: Partition, tenure: int, long_tenure: int
    ) -> None:
        SCOPE.require(shop.instance, "TSH")
        self.incumbent, self.best = incumbent, start
        self._state = new_batching(shop.instance, start.batch_of)
        codes = as_ints(np.random.default_rng(incumbent.run.budget.seed).integers(1, CODE_LIMIT, len(shop.jobs)))
        self._short_term = new_tabu_list(codes, tenure)
        self._long_term = new_tabu_list(codes, 2 * long_tenure)  # a restart lists where it leaves and where it lands

    def intensify(self, swaps: int, inserts: int) -> None:
        """Run the swap phase, then the insert phase from its best, with one tabu list that starts empty."""
        state = self._state
        self._short_term.hashes[:] = NO_HASH
        local_best = Partition(ticks=makespan(state), batch_of=state.batch_of.copy())
        if local_best.ticks < self.best.ticks:
            self.best = self.incumbent.offer(local_best)
        for neighbourhood, iterations in ((SWAP, swaps), (INSERT, inserts)):
            assign(state, local_best.batch_of)
            for _ in range(iterations):
                self.incumbent.run.checkpoint()
                ticks = step(state, self._short_term, neighbourhood, self.best.ticks)
                if ticks == HUGE:
                    break
                if ticks < local_best.ticks:
                    local_best = Partition(ticks=ticks, batch_of=state.batch_of.copy())
                if ticks < self.best.ticks:
                    self.best = self.incumbent.offer(local_best)

    def diversify(self) -> None:
        """Leave the best solution by the best insert that is not in the long-term list."""
        assign(self._state, self.best.batch_of)
        step(self._state, self._long_term, INSERT_ANYWHERE, self.best.ticks)
        remember(self._state, self._long_term)


def new_tabu_list(codes: Ints, tenure: int) -> TabuList:
    return TabuList(codes=codes, hashes=ints(tenure) + NO_HASH, oldest=ints(1), order=ints(len(codes)))


def _distribution(jobs: Jobs) -> str:
    """The paper's size class for these jobs.

    It draws small sizes up to 5, and large ones from 4, in a capacity of 10.
    """
    if 10 * int(jobs.sizes.max()) <= 5 * jobs.capacity:
        return "small"
    return "large" if 10 * int(jobs.sizes.min()) >= 4 * jobs.capacity else "wide"


@inline
def _batch_hash(state: Batching, codes: Ints, batch: int) -> int:
    """A batch's hash, equation (14), with the jobs sorted so that their order of arrival is ignored. O(its jobs)."""
    total, job = 0, state.first_job[batch]
    while job != NONE:
        following = state.next_job[job]
        total += codes[job] * codes[state.first_job[batch] if following == NONE else following]
        job = following
    return total % HASH_MODULUS


@subroutine
def _is_tabu(state: Batching, tabu: TabuList, current_hash: int, tried: Move) -> bool:
    """Whether a move leads to a solution in the list. It is made and undone. O(jobs in its batches + tenure)."""
    source, target = state.batch_of[tried.job], tried.target
    new_hash = current_hash - _batch_hash(state, tabu.codes, source) - _batch_hash(state, tabu.codes, target)
    move(state, tried.job, target)
    move(state, tried.other, source)
    new_hash += _batch_hash(state, tabu.codes, source) + _batch_hash(state, tabu.codes, target)
    move(state, tried.job, source)
    move(state, tried.other, target)
    is_listed = False
    for entry in tabu.hashes:
        is_listed |= entry == new_hash
    return is_listed


@inline
def _better_move(
    state: Batching, tabu: TabuList, current_hash: int, aspiration: int, best: Move, job: int, target: int, other: int
) -> Move:
    """This move if it beats `best` and is allowed: not tabu, or below the aspiration level. Otherwise `best`."""
    tried = Move(makespan=makespan_if_swapped(state, job, target, other), job=job, target=target, other=other)
    if tried.makespan < best.makespan and (
        tried.makespan < aspiration or not _is_tabu(state, tabu, current_hash, tried)
    ):
        return tried
    return best


@inline
def _best_swap(state: Batching, tabu: TabuList, current_hash: int, aspiration: int, batches: int) -> Move:
    """The best allowed swap of two jobs in adjacent batches of `tabu.order`. O(n·jobs in a batch) trials."""
    best = Move(makespan=HUGE, job=NONE, target=NONE, other=NONE)
    for place in range(batches - 1):
        job, target = state.first_job[tabu.order[place]], tabu.order[place + 1]
        while job != NONE:
            other = state.first_job[target]
            while other != NONE:
                best = _better_move(state, tabu, current_hash, aspiration, best, job, target, other)
                other = state.next_job[other]
            job = state.next_job[job]
    return best


@inline
def _best_insert(state: Batching, tabu: TabuList, current_hash: int, aspiration: int, batches: int) -> Move:
    """The best allowed insertion of a job into another of the first `batches` of `tabu.order`. O(n·batches) trials."""
    best = Move(makespan=HUGE, job=NONE, target=NONE, other=NONE)
    for source in tabu.order[:batches]:
        for target in tabu.order[:batches]:
            job = state.first_job[source]
            while job != NONE and target != source:
                best = _better_move(state, tabu, current_hash, aspiration, best, job, target, NONE)
                job = state.next_job[job]
    return best


@inline
def _make_tabu(state: Batching, tabu: TabuList, batches: int) -> int:
    """Put the current solution in the place of the oldest. Returns its hash, equation (13). O(n)."""
    current_hash = 0
    for batch in tabu.order[:batches]:
        current_hash += _batch_hash(state, tabu.codes, batch)
    tabu.hashes[tabu.oldest[0]] = current_hash
    tabu.oldest[0] = (tabu.oldest[0] + 1) % len(tabu.hashes)
    return current_hash


@kernel
def remember(state: Batching, tabu: TabuList) -> None:
    """Make the current solution tabu."""
    _make_tabu(state, tabu, sort_by_johnson(state, tabu.order))


@kernel
def step(state: Batching, tabu: TabuList, neighbourhood: int, aspiration: int) -> int:
    """Make the current solution tabu, then the best allowed move, the first among equals.

    Every batch still fits afterwards. Returns the new makespan; HUGE, and nothing moves, if no move is allowed.
    """
    batches = sort_by_johnson(state, tabu.order)
    current_hash = _make_tabu(state, tabu, batches)
    if neighbourhood == INSERT_ANYWHERE and batches < len(tabu.order):
        empty = 0
        while not is_empty(state, empty):
            empty += 1
        tabu.order[batches] = empty
        batches += 1
    if neighbourhood == SWAP:
        best = _best_swap(state, tabu, current_hash, aspiration, batches)
    else:
        best = _best_insert(state, tabu, current_hash, aspiration, batches)
    if best.makespan < HUGE:
        move(state, best.other, state.batch_of[best.job])
        move(state, best.job, best.target)
    return best.makespan
