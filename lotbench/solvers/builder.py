"""Writes a program in whole arrays of variables and rows, for LPs that are built too often to go through Pyomo."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from lotbench.solvers.program import Program

Indices = NDArray[np.int64]
Term = tuple[ArrayLike, ArrayLike]  # coefficients, and the variables that they multiply


class ProgramBuilder:
    """A builder of programs.

    Variables and rows are arrays of their numbers, in the order added. Arguments broadcast.
    """

    def __init__(self) -> None:
        self.width = self.height = 0
        self._variables: list[list[NDArray[np.generic]]] = []
        self._limits: list[list[NDArray[np.generic]]] = []
        self._entries: list[list[NDArray[np.generic]]] = []

    def variables(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
    ) -> Indices:
        added = _numbered(self.width, shape)
        self.width += added.size
        self._variables.append([_spread(values, added.shape) for values in (lower, upper, integer)])
        return added

    def rows(self, *terms: Term, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Indices:
        """Add a row for each place in the terms' arrays: `rows((1, later), (-1, earlier), lower=0)`."""
        added = self.empty_rows(np.broadcast(*(part for term in terms for part in term)).shape, lower, upper)
        for coefficients, variables in terms:
            self.add_terms(added, coefficients, variables)
        return added

    def empty_rows(self, shape: int | tuple[int, ...], lower: ArrayLike, upper: ArrayLike) -> Indices:
        """Add rows without terms, to be filled by `add_terms`. It serves rows of different lengths."""
        added = _numbered(self.height, shape)
        self.height += added.size
        self._limits.append([_spread(values, added.shape) for values in (lower, upper)])
        return added

    def add_terms(self, rows: ArrayLike, coefficients: ArrayLike, variables: ArrayLike) -> None:
        shape = np.broadcast(rows, coefficients, variables).shape
        self._entries.append([_spread(values, shape) for values in (rows, variables, coefficients)])

    def minimise(self, variable: ArrayLike) -> Program:
        lower, upper, integer = map(np.concatenate, zip(*self._variables, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._limits, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape=(self.height, self.width))
        matrix.eliminate_zeros()
        cost = np.zeros(self.width)
        cost[np.asarray(variable)] = 1
        return Program(
            cost, lower, upper, integer != 0, matrix.indptr, matrix.indices, matrix.data, row_lower, row_upper
        )


def _numbered(first: int, shape: int | tuple[int, ...]) -> Indices:
    return np.arange(first, first + (shape if isinstance(shape, int) else math.prod(shape))).reshape(shape)


def _spread(values: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.generic]:
    spread = np.empty(shape)
    spread[...] = values
    return spread.ravel()
