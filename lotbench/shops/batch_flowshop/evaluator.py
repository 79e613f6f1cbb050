"""Batches that can be changed, and timed in Johnson's order, in nearly constant time.

Johnson's order gives the makespan without being formed. With a and b a batch's two processing times, the second
machine ends no sooner than  sum(b) + max over t of (t - sum of (b - a) over the batches with a < min(t, b)),  t ranging
over the jobs' first times; the first machine has the mirrored term; and the critical path is the longer of the two.

In the costs below, k is the number of jobs in a batch and L the number of a machine's distinct processing times.
"""

from typing import NamedTuple

from lotbench.compiling.kernel import HUGE, Ints, Ints2, as_ints, inline, inline_kernel, ints, kernel, subroutine
from lotbench.features import Objective, handles
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.job_lists import unlink
from lotbench.shops.batch_flowshop.jobs import jobs_of

NONE = -1  # no job, or the rank of an empty batch


class Batching(NamedTuple):
    """Batches under search: as many as there are jobs, most of them empty.

    `move` and `assign` keep all fields in step.
    """

    capacity: int
    sizes: Ints  # [job]
    job_ranks: Ints2  # [machine, job]: its processing time's place in `levels`
    levels: Ints2  # [machine, rank]: the distinct processing times, rising
    level_counts: Ints  # [machine]
    batch_of: Ints  # [job]
    first_job: Ints  # [batch]: the head of its jobs' list, which is in rising order
    next_job: Ints  # [job]
    loads: Ints  # [batch]
    batch_ranks: Ints2  # [batch, machine]: the highest rank among its jobs
    gains: Ints2  # [machine, rank]: by how much the batches of that rank last longer on the other machine
    work: Ints  # [machine]: the sum of the batches' processing times


class Ranks(NamedTuple):
    """The ranks of a batch's processing times on the two machines."""

    first: int
    second: int


class Exchange(NamedTuple):
    """A move in which up to two jobs go to another batch, and up to two come back. Any of the four may be NONE."""

    source: int
    target: int
    job: int
    mate: int
    other: int
    other_mate: int


class Trial(NamedTuple):
    """The ranks of an exchange's two batches, before and after it."""

    source_before: Ranks
    target_before: Ranks
    source_after: Ranks
    target_after: Ranks


@handles(Objective.MAKESPAN)  # Johnson's order
def new_batching(instance: BatchFlowShop, batch_of: Ints) -> Batching:
    jobs = jobs_of(instance)
    count, levels = len(jobs), jobs.padded_levels()
    state = Batching(
        capacity=jobs.capacity,
        sizes=jobs.safe_sizes,
        job_ranks=jobs.ranks,
        levels=levels,
        level_counts=as_ints([len(own) for own in jobs.levels]),
        batch_of=ints(count),
        first_job=ints(count),
        next_job=ints(count),
        loads=ints(count),
        batch_ranks=ints(count, len(levels)),
        gains=ints(*levels.shape),
        work=ints(len(levels)),
    )
    assign(state, batch_of)
    return state


@inline
def is_empty(state: Batching, batch: int) -> bool:
    return bool(state.first_job[batch] == NONE)


@inline
def size_of(state: Batching, job: int) -> int:
    return 0 if job == NONE else int(state.sizes[job])


@inline
def idle_time(state: Batching, machine: int) -> int:
    """How long a machine must stand idle while the other one works: the maximum over t above.

    It reads only `gains`. O(L), but the scan ends once no later level can exceed what it has.
    """
    other = 1 - machine
    longest = gained = 0
    highest = state.levels[other, state.level_counts[other] - 1]
    for rank in range(state.level_counts[other]):
        longest = max(longest, state.levels[other, rank] - gained)
        gained += state.gains[other, rank]
        if highest - gained <= longest:
            break
    return longest


@inline
def least_idle_time(state: Batching, machine: int) -> int:
    """A lower bound on `idle_time` for any batches: the other machine's shortest processing time. O(1)."""
    return int(state.levels[1 - machine, 0])


@inline_kernel
def makespan(state: Batching) -> int:
    """The makespan in Johnson's order. It reads only `work` and `gains`, so it also times a trial. O(L)."""
    return max(state.work[1] + idle_time(state, 1), state.work[0] + idle_time(state, 0))


@inline
def _tally(state: Batching, ranks: Ranks, sign: int) -> None:
    """Count a batch into `work` and `gains`, or with a sign of -1 out of them. O(1)."""
    if ranks.first != NONE:
        a, b = state.levels[0, ranks.first], state.levels[1, ranks.second]
        state.work[0] += sign * a
        state.work[1] += sign * b
        state.gains[0, ranks.first] += sign * max(b - a, 0)
        state.gains[1, ranks.second] += sign * max(a - b, 0)


@inline
def _ranks_of(state: Batching, batch: int) -> Ranks:
    return Ranks(first=state.batch_ranks[batch, 0], second=state.batch_ranks[batch, 1])


@inline
def _ranks_with(state: Batching, batch: int, out: int, also_out: int, added: int, also_added: int) -> Ranks:
    """A batch's ranks if up to two jobs left and up to two came. O(k)."""
    first = second = NONE
    job = state.first_job[batch]
    while job != NONE:
        if job != out and job != also_out:
            first, second = max(first, state.job_ranks[0, job]), max(second, state.job_ranks[1, job])
        job = state.next_job[job]
    for job in (added, also_added):
        if job != NONE:
            first, second = max(first, state.job_ranks[0, job]), max(second, state.job_ranks[1, job])
    return Ranks(first=first, second=second)


@inline
def _link(state: Batching, job: int, batch: int) -> None:
    """Put a job that is in no list into its place in a batch's. The ranks are left to `_retime`. O(k)."""
    before, after = NONE, state.first_job[batch]
    while after != NONE and after < job:
        before, after = after, state.next_job[after]
    state.next_job[job], state.batch_of[job] = after, batch
    state.loads[batch] += state.sizes[job]
    if before == NONE:
        state.first_job[batch] = job
    else:
        state.next_job[before] = job


@inline
def _unlink(state: Batching, job: int) -> None:
    """Take a job out of its batch's list. The ranks are left to `_retime`. O(k)."""
    batch = state.batch_of[job]
    unlink(state.first_job, state.next_job, batch, job)
    state.loads[batch] -= state.sizes[job]


@inline
def _retime(state: Batching, batch: int) -> None:
    """Bring a batch's ranks, `work` and `gains` into step with its list of jobs. O(k)."""
    _tally(state, _ranks_of(state, batch), -1)
    ranks = _ranks_with(state, batch, NONE, NONE, NONE, NONE)
    state.batch_ranks[batch, 0], state.batch_ranks[batch, 1] = ranks.first, ranks.second
    _tally(state, ranks, 1)


@subroutine
def move(state: Batching, job: int, batch: int) -> None:
    """Move a job to a batch, without checking the capacity. NONE for the job does nothing. O(k)."""
    if job == NONE:
        return
    source = state.batch_of[job]
    _unlink(state, job)
    _link(state, job, batch)
    _retime(state, source)
    _retime(state, batch)


@kernel
def assign(state: Batching, batch_of: Ints) -> None:
    """Start afresh from these batches. O(n + L), since jobs in falling order each go to the head of their list."""
    for batch in range(len(batch_of)):
        state.first_job[batch], state.loads[batch], state.batch_ranks[batch, 0] = NONE, 0, NONE
    for machine in range(len(state.work)):
        state.work[machine] = 0
        for rank in range(state.gains.shape[1]):
            state.gains[machine, rank] = 0
    for job in range(len(batch_of) - 1, -1, -1):
        _link(state, job, batch_of[job])
    for batch in range(len(batch_of)):
        _retime(state, batch)


@inline
def fits(state: Batching, source: int, target: int, shift: int) -> bool:
    """Whether both batches are within the capacity once so much size has gone from source to target. O(1)."""
    return bool(state.loads[target] + shift <= state.capacity and state.loads[source] - shift <= state.capacity)


@inline
def begin_trial(state: Batching, exchange: Exchange) -> Trial:
    """Set `work` and `gains` as they would be after an exchange, until `end_trial`. No job moves. O(k)."""
    job, mate, other, other_mate = exchange.job, exchange.mate, exchange.other, exchange.other_mate
    trial = Trial(
        source_before=_ranks_of(state, exchange.source),
        target_before=_ranks_of(state, exchange.target),
        source_after=_ranks_with(state, exchange.source, job, mate, other, other_mate),
        target_after=_ranks_with(state, exchange.target, other, other_mate, job, mate),
    )
    _tally(state, trial.source_before, -1)
    _tally(state, trial.target_before, -1)
    _tally(state, trial.source_after, 1)
    _tally(state, trial.target_after, 1)
    return trial


@inline
def end_trial(state: Batching, trial: Trial) -> None:
    """Put `work` and `gains` back in step with the batches. O(1)."""
    _tally(state, trial.source_after, -1)
    _tally(state, trial.target_after, -1)
    _tally(state, trial.source_before, 1)
    _tally(state, trial.target_before, 1)


@inline
def make_exchange(state: Batching, exchange: Exchange) -> None:
    """Carry out an exchange, without checking the capacity. O(k)."""
    move(state, exchange.job, exchange.target)
    move(state, exchange.mate, exchange.target)
    move(state, exchange.other, exchange.source)
    move(state, exchange.other_mate, exchange.source)


@subroutine
def makespan_if_swapped(state: Batching, job: int, batch: int, other: int) -> int:
    """The makespan if a job went to this batch and `other`, or NONE, came back; HUGE if they do not fit.

    The state is left as it was. O(k + L).
    """
    source = state.batch_of[job]
    if not fits(state, source, batch, state.sizes[job] - size_of(state, other)):
        return HUGE
    trial = begin_trial(state, Exchange(source=source, target=batch, job=job, mate=NONE, other=other, other_mate=NONE))
    ticks = makespan(state)
    end_trial(state, trial)
    return ticks


@inline
def _johnson_key(state: Batching, batch: int) -> int:
    """A batch's sort key in Johnson's rule: those with a <= b by rising a, then the rest by falling b."""
    ranks = _ranks_of(state, batch)
    a, b = state.levels[0, ranks.first], state.levels[1, ranks.second]
    return int(a if a <= b else HUGE - b)


@subroutine
def sort_by_johnson(state: Batching, order: Ints) -> int:
    """Write the batches that have jobs in Johnson's order, ties by number. Returns how many. O(n + batches²)."""
    count = 0
    for batch in range(len(order)):
        if not is_empty(state, batch):
            place, key = count, _johnson_key(state, batch)
            while place > 0 and _johnson_key(state, order[place - 1]) > key:
                order[place] = order[place - 1]
                place -= 1
            order[place] = batch
            count += 1
    return count
