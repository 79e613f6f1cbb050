"""Shares the search tree among threads, and knows what it has proven so far."""

import threading
from collections.abc import Callable, Generator
from typing import NamedTuple

from lotbench.compiling.kernel import HUGE, as_ints
from lotbench.models.flowshop_streaming.search.path_mixtures import descent
from lotbench.models.flowshop_streaming.search.path_mixtures.descent import FOUND, NODES, Stack, empty_stack
from lotbench.models.flowshop_streaming.search.path_mixtures.memo import FREE, Memo, empty_memo
from lotbench.models.flowshop_streaming.search.path_mixtures.node_bound import first_node_bound, stronger_node_bounds
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run

MEMO_NUMBERS = 2**25  # for all threads together
UPGRADES_FOR_A_FORECAST = 2
SMALL_LOTS, MOST_LOTS_FOR_PAIRS = 7, 60  # the tasks: the whole tree up to one, pairs of first lots up to the other


class Task(NamedTuple):
    bound: int
    first_lots: tuple[int, ...]


class Worker:
    def __init__(self, stack: Stack, memo: Memo) -> None:
        self.stack, self.memo = stack, memo
        self.task: Task | None = None
        self.lock = threading.Lock()


class Tree:
    """The search tree, which builds sequences from their start.

    `ceiling` gives the objective to beat, and `offer` takes what beats it.
    """

    def __init__(
        self, shop: LineShop, run: Run, ceiling: Callable[[], int], offer: Callable[[Permutation], object]
    ) -> None:
        self.shop, self.run, self._ceiling, self._offer = shop, run, ceiling, offer
        self.node_bound = first_node_bound(shop)
        self._node_bounds, self._upgrade_count = self._upgrades(), 0
        rows = min(MEMO_NUMBERS // run.budget.threads // (FREE + shop.machine_count), 4 ** min(shop.lot_count, 12) // 8)
        memos = (empty_memo(rows, shop.machine_count) for _ in range(run.budget.threads))
        self._workers = [Worker(empty_stack(shop), memo) for memo in memos]
        self._lock = threading.Lock()
        self._depth = 0 if shop.lot_count <= SMALL_LOTS else 2 if shop.lot_count <= MOST_LOTS_FOR_PAIRS else 1
        self._waiting = self._tasks_below(()) if self._depth else [Task(-HUGE, ())]
        self._waiting.sort(reverse=True)

    @property
    def nodes(self) -> int:
        return sum(int(worker.stack.state[NODES]) for worker in self._workers)

    def is_searched(self) -> bool:
        return self._least_open() >= self._ceiling()

    def prepare(self, seconds: float) -> bool:
        """Work on stronger node bounds for `seconds`. Returns False once there are no more."""
        return self.run.advance(self._node_bounds, seconds)

    def difficulty(self) -> int:
        """The tree's estimated difficulty: the first tasks' summed gaps to the ceiling, by an early mixture."""
        while self._upgrade_count < UPGRADES_FOR_A_FORECAST and self.prepare(0) and not self.run.over():
            pass
        return sum(max(0, self._ceiling() - task.bound) for task in self._tasks_below(()))

    def close(self) -> None:
        """Close a paused preparation.

        It refers to the tree, which would keep both until the next garbage collection.
        """
        self._node_bounds.close()

    def explore(self, seconds: float, steps: int | None = None) -> bool:
        """Search for `seconds` or `steps`; False once the tree is exhausted.

        A paused task is taken up by whichever thread comes next.
        """
        free = sorted(self._workers, key=lambda each: each.task is None)
        if (worker := next((each for each in free if each.lock.acquire(blocking=False)), None)) is None:
            return True
        try:
            for amount in self.run.slices(steps, seconds, most=20_000):
                if worker.task is None and not self._take_task(worker):
                    break
                stack = worker.stack
                is_done = descent.descend(self.shop.line, self.node_bound, worker.memo, stack, self._ceiling(), amount)
                if stack.state[FOUND] < self._ceiling():
                    self._offer(self.shop.evaluate(stack.best))
                if is_done:
                    worker.task = None
        finally:
            worker.lock.release()
        self._prove(self._least_open(), "bnb")
        return not self.is_searched()

    def _take_task(self, worker: Worker) -> bool:
        with self._lock:
            if not self._waiting or self._waiting[-1].bound >= self._ceiling():
                return False
            worker.task = task = self._waiting.pop()
        descent.begin(
            self.shop.line, self.node_bound, worker.memo, worker.stack, as_ints(task.first_lots), self._ceiling()
        )
        return True

    def _least_open(self) -> int:
        with self._lock:
            tasks = [*self._waiting[-1:], *(worker.task for worker in self._workers)]
        return min((task.bound for task in tasks if task is not None), default=HUGE)

    def _prove(self, ticks: int, source: str) -> None:
        """Prove a lower bound. The ceiling is read last, so it counts all that the closed tasks found."""
        if ticks > -HUGE:
            self.run.prove(self.shop.arrays.bound(min(ticks, self._ceiling())), source, Basis.WHOLE_NUMBERS)

    def _tasks_below(self, first_lots: tuple[int, ...]) -> list[Task]:
        stack, depth = empty_stack(self.shop), len(first_lots)
        descent.begin(self.shop.line, self.node_bound, empty_memo(0, 0), stack, as_ints(first_lots), self._ceiling())
        count = stack.child_counts[depth]
        children = zip(stack.bounds[depth, :count].tolist(), stack.children[depth, :count].tolist(), strict=True)
        tasks = [Task(bound, (*first_lots, lot)) for bound, lot in children]
        if depth + 1 == self._depth:
            return tasks
        return [
            Task(max(task.bound, below.bound), below.first_lots)
            for task in tasks
            for below in self._tasks_below(task.first_lots)
        ]

    def _upgrades(self) -> Generator[None]:
        """Adopt each stronger node bound, and apply it to the open tasks."""
        for node_bound in stronger_node_bounds(
            self.shop, self.node_bound, self._ceiling, lambda at: self._prove(at, "paths")
        ):
            if node_bound is not None:
                self.node_bound, self._upgrade_count = node_bound, self._upgrade_count + 1
                self._bound_tasks_again()
            yield

    def _bound_tasks_again(self) -> None:
        if not self._depth:
            return
        bounds = {task.first_lots: task.bound for task in self._tasks_below(())}

        def raised(task: Task) -> Task:
            return Task(max(task.bound, bounds.get(task.first_lots, HUGE)), task.first_lots)

        with self._lock:
            self._waiting = sorted(map(raised, self._waiting), reverse=True)
        self._prove(max(self._least_open(), min(bounds.values(), default=HUGE)), "paths")
