"""The problem in plain Python and exact numbers, solved by enumeration."""

from fractions import Fraction
from functools import cache
from itertools import accumulate, combinations_with_replacement, permutations
from math import ceil, gcd, lcm

from hypothesis import strategies as st
from support import TIME_SCALES, written

import lotbench
from lotbench.caching import per_instance
from lotbench.features import Feature

MOST_JOBS = 6


@st.composite
def small_instances(draw, features):
    assert features in Feature.RELEASE_BY_JOB, f"a serial-batch shop cannot have {features}"
    by_job = Feature.RELEASE_BY_JOB in features
    pair = st.tuples(*[draw(TIME_SCALES)] * 2)

    def batch(fewest_jobs):
        like = st.fixed_dictionaries({"size": st.integers(fewest_jobs, 3), "times": pair})
        return like | st.fixed_dictionaries({"jobs": st.lists(pair, min_size=fewest_jobs, max_size=2)})

    # The rule of release shows only in a batch of several jobs.
    batches = [draw(batch(2 if by_job else 1)), *draw(st.lists(batch(1), max_size=3))]
    while sum(each.get("size") or len(each["jobs"]) for each in batches) > MOST_JOBS:
        batches.pop()
    data = {"machines": draw(st.tuples(*[st.integers(1, 3)] * 2)), "release": "job" if by_job else "batch"}
    return lotbench.from_dict({"problem": "serial-batch", "batches": draw(st.permutations(batches)), **data})


def shops():
    return small_instances(Feature.BASIC) | small_instances(Feature.RELEASE_BY_JOB)


def released_jobs(instance, queues):
    """(release, stage-2 time) of every job, by release, where each stage-1 machine takes a queue of batches."""
    jobs = {}
    for queue in queues:
        clock = 0
        for index in queue:
            times = instance.batches[index].job_times
            ends = list(accumulate((written(first) for first, _ in times), initial=clock))[1:]
            clock = ends[-1]
            jobs[index] = [
                (end if instance.release == "job" else clock, written(job[1]))
                for end, job in zip(ends, times, strict=True)
            ]
    return tuple(sorted((job for index in sorted(jobs) for job in jobs[index]), key=lambda job: job[0]))


def first_stages(instance):
    """The released jobs of every stage-1 schedule without idle time."""
    batches, machines = range(len(instance.batches)), range(instance.machines[0])
    arrangements = {
        tuple(sorted(tuple(b for b, host in zip(order, hosts, strict=True) if host == k) for k in machines))
        for order in permutations(batches)
        for hosts in combinations_with_replacement(machines, len(batches))
    }
    return {released_jobs(instance, queues) for queues in arrangements}


def best_second_stage(instance, jobs):
    """The least makespan of these released jobs. On one machine, the order of release is the best."""
    return _best_from(jobs, (0,) * instance.machines[1])


@cache
def _best_from(jobs, free):
    if not jobs:
        return max(free)
    (release, time), rest = jobs[0], jobs[1:]
    return min(
        _best_from(rest, tuple(sorted((*free[:k], max(free[k], release) + time, *free[k + 1 :]))))
        for k in range(len(free))
    )


def optimum(instance):
    return min(best_second_stage(instance, jobs) for jobs in first_stages(instance))


def optimum_range(instance):
    best = optimum(instance)
    return best, best


def tick(instance):
    """The largest number of which all times are multiples."""
    times = [written(time) for batch in instance.batches for job in batch.job_times for time in job]
    scale = lcm(*(time.denominator for time in times))
    return Fraction(gcd(*(int(time * scale) for time in times)) or scale, scale)


@per_instance
def divisors(instance):
    """For shops with up to 15 distinct times."""
    unit, times = tick(instance), {written(job[1]) for batch in instance.batches for job in batch.job_times}
    return frozenset({unit * count for count in range(1, 17)} if max(times) <= 16 * unit else times - {0} | {unit})


@cache
def span(times, machines, lengths):
    """Some machine of stage 2 holds its share of the times that a length fits into these jobs."""
    return max(ceil(Fraction(sum(time // length for time in times), machines)) * length for length in lengths)


def relaxed_second_stage(instance, jobs):
    """The largest release plus the span of the jobs that are released then or later."""
    later = {start: tuple(sorted(time for release, time in jobs if release >= start)) for start in dict(jobs)}
    return max(start + span(times, instance.machines[1], divisors(instance)) for start, times in later.items())


def relaxed_optimum(instance):
    return min(relaxed_second_stage(instance, jobs) for jobs in first_stages(instance))
