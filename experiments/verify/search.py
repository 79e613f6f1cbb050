"""Draws instances, the smallest first, until one refutes the function; then shrinks that one."""

import json
import time
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from random import Random

from lotbench.errors import InputError
from lotbench.experiments.verify.family import Data, Family
from lotbench.experiments.verify.findings import Case
from lotbench.experiments.verify.judging import TOLERANCE
from lotbench.experiments.verify.shrinking import shrink
from lotbench.experiments.verify.trials import Trials
from lotbench.features import Feature

FIRST_DRAW_WITH = (0, 4, 16, 50, 120, 200, 300)  # one item, two, and so on
FEW_ITEMS, DRAWS_FOR_FEWER = 4, 300  # a counterexample with more is worth so many draws to find a smaller one
MOST_IDLE_DRAWS = 2000  # in a row that give nothing new
LEAST_SHRINKING_SECONDS, USUAL_SHRINKING_SECONDS, SHRINKING_SHARE = 2, 5, 1 / 6  # the last of the time limit


class _OutOfTime(Exception):
    pass


class Search:
    def __init__(self, family: Family, trials: Trials, seed: int, time_limit: float, on_trial: Callable[[], None]):
        self._family, self._trials, self._seed, self._on_trial = family, trials, seed, on_trial
        self._deadline, self._began = time_limit, time.perf_counter()
        self._tried: set[str] = set()
        self._seconds_at: dict[int, float] = defaultdict(float)  # by the number of items
        self.instances, self.skipped = 0, Counter[str]()
        self.features = Feature.BASIC
        self.counterexample: Case | None = None
        self.worst: tuple[float, Case] | None = None
        self.missed_without_ratio = 0

    def elapsed(self) -> float:
        return time.perf_counter() - self._began - self._trials.compile_seconds

    def run(self, most_instances: float) -> str:
        """Run the search, and return what ended it."""
        for data in self._draws(self._family.most_items, count()):
            if self._is_refuted_by(data):
                self._reduce(data)
                return "counterexample"
            if self.instances >= most_instances:
                return "count"
            if self.elapsed() >= self._deadline:
                return "time-limit"
            if not self.instances and self.skipped.total() >= DRAWS_FOR_FEWER:
                break
        return "exhausted"

    def _draws(self, most_items: int, numbers: Iterator[int]) -> Iterator[Data]:
        """Yield new instances. Each has its own seed, so that one that is skipped does not change those after it."""
        idle = 0
        for number in numbers:
            random = Random(f"{self._seed} {number}")
            most = min(most_items, bisect(FIRST_DRAW_WITH, number))
            items = random.choice([most, min(most, FEW_ITEMS), random.randint(1, most)])
            # No size may take up the time of all others.
            is_due = self._seconds_at[items] <= 1 + self.elapsed() / 3 or idle > MOST_IDLE_DRAWS / 20
            if is_due and _key(data := self._family.draw(random, items)) not in self._tried:
                began, idle = self.elapsed(), 0
                yield data
                self._seconds_at[items] += self.elapsed() - began
            elif (idle := idle + 1) > MOST_IDLE_DRAWS:
                return

    def _outcome(self, data: Data) -> Case | str | None:
        """Try the function on this data; None if it is no valid instance."""
        self._tried.add(_key(data))
        try:
            instance = self._family.build(data)
        except InputError:
            return None
        outcome = self._trials.on(instance)
        self._on_trial()
        return outcome

    def _is_refuted_by(self, data: Data) -> bool:
        if not isinstance(case := self._outcome(data), Case):
            self.skipped[case or "that the problem refuses"] += 1
            return False
        self.instances += 1
        self.features |= case.instance.features()
        if case.kind is not None:
            self.counterexample = case
        elif case.claimed is not None and not self._trials.has_model:
            self._rate(case, case.claimed)
        return case.kind is not None

    def _rate(self, case: Case, objective: float) -> None:
        is_optimal = objective <= case.optimum + TOLERANCE * abs(case.optimum)
        if case.optimum <= TOLERANCE:  # a tiny sublot or a solver's noise may lift an optimum just above 0
            self.missed_without_ratio += not is_optimal and objective > case.optimum + TOLERANCE
            return
        ratio = 1 if is_optimal else objective / case.optimum
        if self.worst is None or ratio > self.worst[0]:
            self.worst = ratio, case

    def _reduce(self, data: Data) -> None:
        assert self.counterexample is not None
        if self.counterexample.kind == "overrun":  # each try would take seconds
            return
        allowed = min(self._deadline - self.elapsed(), max(USUAL_SHRINKING_SECONDS, SHRINKING_SHARE * self._deadline))
        deadline, wanted = self.elapsed() + max(allowed, LEAST_SHRINKING_SECONDS), _nature(self.counterexample)
        smallest, shrunk_from = data, {_key(data)}

        def fails(trial: Data) -> bool:
            nonlocal smallest
            if self.elapsed() >= deadline:
                raise _OutOfTime
            if _key(trial) in shrunk_from:
                return False
            shrunk_from.add(_key(trial))
            if not isinstance(case := self._outcome(trial), Case) or _nature(case) != wanted:
                return False
            smallest, self.counterexample = trial, case
            return True

        with suppress(_OutOfTime):
            shrink(data, self._family, fails)
            if self._family.items(smallest) > FEW_ITEMS:
                draws = self._draws(FEW_ITEMS, iter(range(10**6, 10**6 + DRAWS_FOR_FEWER)))
                fewer = (each for each in draws if self._family.items(each) <= FEW_ITEMS)
                if (other := next(filter(fails, fewer), None)) is not None:
                    shrink(other, self._family, fails)


def _key(data: Data) -> str:
    return json.dumps(data, sort_keys=True)


def _nature(case: Case) -> tuple[str | None, str]:
    """The kind of a failure, which shrinking must keep.

    An error must stay the same exception from the same line, which its message begins and ends with.
    """
    if case.kind != "error" or case.reason is None:
        return case.kind, ""
    cause = case.reason.partition(" raised ")[2]
    return case.kind, cause.partition(":")[0] + cause.rpartition(" (")[2]
