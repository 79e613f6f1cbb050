"""Shortens the chains of precedences that are left when most of a schedule's order is fixed.

A precedence is a row `later - earlier >= lag`. A time that occurs in no other kind of row is an inner one. It leaves
the program, and the longest paths through the inner times become precedences between the others.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Ints, as_ints, ints, kernel
from lotbench.solvers.program import Program, Vector

FEW_PRECEDENCES = 50  # not worth the work


class Arcs(NamedTuple):
    tails: Ints
    heads: Ints
    lags: Floats


class Graph(NamedTuple):
    """A precedence graph.

    Its nodes are the columns, then a source and a sink that stand for time 0 in the inner times' bounds.
    """

    arcs: Arcs  # by rising tail
    firsts: Ints  # [node]: its first arc
    is_inner: Ints
    order: Ints  # topological


@dataclass(frozen=True)
class Contracted:
    """A contracted program. It has the same columns, with the inner times fixed at 0 and in no row."""

    program: Program
    graph: Graph | None = None

    def with_inner_times(self, values: Vector) -> Vector:
        """Fill in the inner times of a solution, each as early as the others allow."""
        if self.graph is None:
            return values
        times = np.where(self.graph.is_inner, -np.inf, np.r_[values, 0, 0])
        _push_later(self.graph, times, self.graph.is_inner)
        return times[:-2]


def with_time_windows(program: Program) -> Program:
    """Bound each time by its head and its tail. That shows most rows with a big M to be redundant."""
    rows, arcs = _precedences(program)
    if len(rows) <= FEW_PRECEDENCES or (graph := _graph(program, arcs, np.zeros_like(program.integer))) is None:
        return program
    earliest, latest = np.r_[program.lower, 0, 0], np.r_[program.upper, 0, 0]
    _push_later(graph, earliest, np.ones_like(graph.is_inner))
    _pull_earlier(graph, latest)
    return replace(program, lower=earliest[:-2], upper=latest[:-2])


def contracted(program: Program) -> Contracted:
    """Eliminate a program's inner times. The result has the same solutions in its other variables."""
    rows, arcs = _precedences(program)
    if len(rows) <= FEW_PRECEDENCES:
        return Contracted(program)
    stays = np.ones(len(program.row_lower), bool)
    stays[rows] = False
    is_inner = ~program.integer & (program.cost == 0) & np.isfinite(program.lower)
    is_inner[program.columns[stays[program.rows()]]] = False
    if (graph := _graph(program, arcs, is_inner)) is None:
        return Contracted(program)
    room = len(graph.arcs.lags)
    paths = Arcs(ints(room), ints(room), np.zeros(room))
    count = _longest_paths(graph, paths, np.zeros(len(graph.order)), np.zeros(len(graph.order)))
    if count > room:
        return Contracted(program)
    paths = Arcs(paths.tails[:count], paths.heads[:count], paths.lags[:count])
    return Contracted(_with_paths(program, stays, is_inner, paths), graph)


def _precedences(program: Program) -> tuple[Ints, Arcs]:
    """The rows that are precedences with a lag of at least 0, and their arcs. These form no cycle in a schedule."""
    is_one_sided = np.isfinite(program.row_lower) != np.isfinite(program.row_upper)
    rows = np.flatnonzero((np.diff(program.row_starts) == 2) & is_one_sided)
    entries = program.row_starts[rows]
    one, other, weight = program.columns[entries], program.columns[entries + 1], program.values[entries]
    has_lower = np.isfinite(program.row_lower[rows])
    lags = np.where(has_lower, program.row_lower[rows], -program.row_upper[rows]) / np.abs(weight)
    is_one_later = (weight > 0) == has_lower
    fits = (weight == -program.values[entries + 1]) & (lags >= 0) & ~program.integer[one] & ~program.integer[other]
    tails, heads = np.where(is_one_later, other, one), np.where(is_one_later, one, other)
    return rows[fits], Arcs(tails[fits], heads[fits], lags[fits])


def _graph(program: Program, arcs: Arcs, is_inner: np.ndarray) -> Graph | None:
    """The precedence graph in topological order, or None if it has a cycle."""
    source, sink = len(is_inner), len(is_inner) + 1
    inner, limited = np.flatnonzero(is_inner), np.flatnonzero(is_inner & np.isfinite(program.upper))
    tails = np.r_[arcs.tails, np.full(len(inner), source), limited]
    heads = np.r_[arcs.heads, inner, np.full(len(limited), sink)]
    lags, by_tail = np.r_[arcs.lags, program.lower[inner], -program.upper[limited]], np.argsort(tails, kind="stable")
    firsts = as_ints(np.r_[0, np.bincount(tails, minlength=sink + 1).cumsum()])
    sorted_arcs = Arcs(as_ints(tails[by_tail]), as_ints(heads[by_tail]), lags[by_tail])
    graph = Graph(sorted_arcs, firsts, as_ints(np.r_[is_inner, 0, 0]), ints(sink + 1))
    return graph if _sort(graph, as_ints(np.bincount(heads, minlength=sink + 1))) > sink else None


def _with_paths(program: Program, stays: np.ndarray, is_inner: np.ndarray, paths: Arcs) -> Program:
    """The program with the paths as its precedences.

    A path from the source or to the sink is a row of one variable, or of none.
    """
    ends = np.c_[paths.heads, paths.tails]
    is_column, kept = ends < len(is_inner), stays[program.rows()]
    return Program(
        program.cost,
        np.where(is_inner, 0, program.lower),
        np.where(is_inner, 0, program.upper),
        program.integer,
        np.r_[0, np.r_[np.diff(program.row_starts)[stays], is_column.sum(axis=1)].cumsum()],
        np.r_[program.columns[kept], ends[is_column]],
        np.r_[program.values[kept], np.broadcast_to([1.0, -1.0], ends.shape)[is_column]],
        np.r_[program.row_lower[stays], paths.lags],
        np.r_[program.row_upper[stays], np.full(len(ends), np.inf)],
        program.offset,
    )


@kernel
def _sort(graph: Graph, waiting: Ints) -> int:
    """Fill `order` topologically, given each node's in-degree. Returns how many nodes are behind no cycle."""
    count = 0
    for node in range(len(waiting)):
        if waiting[node] == 0:
            graph.order[count] = node
            count += 1
    done = 0
    while done < count:
        node = graph.order[done]
        done += 1
        for arc in range(graph.firsts[node], graph.firsts[node + 1]):
            head = graph.arcs.heads[arc]
            waiting[head] -= 1
            if waiting[head] == 0:
                graph.order[count] = head
                count += 1
    return count


@kernel
def _longest_paths(graph: Graph, paths: Arcs, direct: Floats, indirect: Floats) -> int:
    """Find the longest paths between outer nodes through inner ones only.

    A path is left out if one through another outer node is as long. O(outer nodes · arcs).

    Returns their number, or one more than `paths` has room for.
    """
    count = 0
    for place, origin in enumerate(graph.order):
        if graph.is_inner[origin] or graph.firsts[origin] == graph.firsts[origin + 1]:
            continue
        direct[:], indirect[:] = -np.inf, -np.inf
        direct[origin] = 0
        for node in graph.order[place:]:
            if node != origin and not graph.is_inner[node]:
                if direct[node] > indirect[node]:
                    if count == len(paths.lags):
                        return count + 1
                    paths.tails[count], paths.heads[count], paths.lags[count] = origin, node, direct[node]
                    count += 1
                direct[node], indirect[node] = -np.inf, max(direct[node], indirect[node])
            if max(direct[node], indirect[node]) > -np.inf:
                for arc in range(graph.firsts[node], graph.firsts[node + 1]):
                    head, lag = graph.arcs.heads[arc], graph.arcs.lags[arc]
                    direct[head] = max(direct[head], direct[node] + lag)
                    indirect[head] = max(indirect[head], indirect[node] + lag)
    return count


@kernel
def _push_later(graph: Graph, times: Floats, may_move: Ints) -> None:
    for node in graph.order:
        for arc in range(graph.firsts[node], graph.firsts[node + 1]):
            head = graph.arcs.heads[arc]
            if may_move[head]:
                times[head] = max(times[head], times[node] + graph.arcs.lags[arc])


@kernel
def _pull_earlier(graph: Graph, times: Floats) -> None:
    for node in graph.order[::-1]:
        for arc in range(graph.firsts[node], graph.firsts[node + 1]):
            times[node] = min(times[node], times[graph.arcs.heads[arc]] - graph.arcs.lags[arc])
