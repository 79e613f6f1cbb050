"""Two batch machines in plain Python, and small random instances."""

from itertools import combinations, permutations

from hypothesis import strategies as st
from support import TIME_SCALES, written

import lotbench
from lotbench.features import Feature


@st.composite
def shops(draw, most_jobs=6):
    time = draw(TIME_SCALES)
    capacity, size = draw(
        st.sampled_from(
            [
                (10, st.integers(0, 10)),
                (10, st.integers(1, 5)),
                (0.3, st.sampled_from([0.1, 0.2, 0.3])),
                (5000, st.sampled_from([1249, 1251, 2499, 2500, 2501])),
            ]
        )
    )
    jobs = draw(
        st.lists(st.fixed_dictionaries({"size": size, "times": st.tuples(time, time)}), min_size=1, max_size=most_jobs)
    )
    return lotbench.from_dict({"problem": "batch-flowshop", "capacity": capacity, "jobs": jobs})


def small_instances(features):
    """Instances with exactly these features, small enough to enumerate."""
    if features != Feature.BASIC:
        raise ValueError(f"no field of a batch flow shop brings {' or '.join(features.names())}")
    return shops(5)


def fits(instance, batch):
    return sum(written(instance.jobs[job].size) for job in batch) <= written(instance.capacity)


def all_batches(instance):
    jobs = range(len(instance.jobs))
    return [batch for size in jobs for batch in combinations(jobs, size + 1) if fits(instance, batch)]


def times_of(instance, batch):
    return [written(max(instance.jobs[job].times[machine] for job in batch)) for machine in (0, 1)]


def in_johnson_order(instance, batches):
    def key(batch):
        a, b = times_of(instance, batch)
        return (0, a) if a <= b else (1, -b)

    return sorted(batches, key=key)


def partitions(instance, count=None):
    count = len(instance.jobs) if count is None else count
    if count == 0:
        yield []
        return
    for batches in partitions(instance, count - 1):
        yield [*batches, [count - 1]]
        for index, batch in enumerate(batches):
            if fits(instance, [*batch, count - 1]):
                yield [*batches[:index], [*batch, count - 1], *batches[index + 1 :]]


def makespan(instance, batches):
    """Of the best order: by enumeration for a few batches, else by Johnson's rule."""
    pairs = [times_of(instance, batch) for batch in batches]
    johnson = sorted(pairs, key=lambda pair: (0, pair[0]) if pair[0] < pair[1] else (1, -pair[1]))
    lengths = []
    for order in permutations(pairs) if len(pairs) <= 3 else [johnson]:
        first = second = 0
        for a, b in order:
            first += a
            second = max(first, second) + b
        lengths.append(second)
    return min(lengths)


def optimum(instance):
    return min(makespan(instance, batches) for batches in partitions(instance))


def optimum_range(instance):
    """The least and the most that the optimum can be. Enumeration is exact, and every instance is feasible."""
    best = optimum(instance)
    return best, best
