"""The open nodes of a best-first search that several threads work on."""

import heapq
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, Protocol, TypeVar

from lotbench.solving.run import Run


class Bounded(Protocol):
    ticks: int  # the node's bound, which may rise while it is worked on

    def __lt__(self, other: Any) -> bool: ...


Node = TypeVar("Node", bound=Bounded)


class Frontier(Generic[Node]):
    def __init__(self, root: Node, most_nodes: int | None) -> None:
        self.taken, self.most_nodes = 0, most_nodes
        self._open = [root]
        self._held: dict[int, Node] = {}
        self._given_up: list[Node] = []
        self._workers: dict[int, Iterator[None]] = {}
        self._lock = threading.Lock()

    def drive(self, run: Run, worker: int, seconds: float, steps: Callable[[], Iterator[None]]) -> bool:
        """Let a worker continue for `seconds` from where it paused. False once it has ended."""
        return run.advance(self._workers.setdefault(worker, steps()), seconds)

    def nodes(self) -> Iterator[Node | None]:
        """Yield the best open node each time, to be passed to `settle`; None while others hold them all."""
        while self.most_nodes is None or self.taken < self.most_nodes:
            with self._lock:
                if not self._open and not self._held:
                    return
                node = heapq.heappop(self._open) if self._open else None
                if node is not None:
                    self._held[id(node)] = node
                    self.taken += 1
            if node is None:
                time.sleep(0.002)
            yield node

    def settle(self, node: Node, children: list[Node], gives_up: bool = False) -> None:
        """Put children in a node's place. Those given up are not taken again, but still hold the bound down."""
        with self._lock:
            del self._held[id(node)]
            for child in children:
                heapq.heappush(self._given_up if gives_up else self._open, child)

    def lowest(self, default: int) -> int:
        with self._lock:
            return min(
                (node.ticks for node in [*self._open[:1], *self._given_up[:1], *self._held.values()]), default=default
            )
