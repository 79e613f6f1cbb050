from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import model_validator

from lotbench.exact import common_unit, exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Instance, Solution, counted
from lotbench.problems.fields import Count, Item, Many, Positive
from lotbench.problems.jit_sequencing.solution import JitSequencingSolution

MOST_BATCHES = 1_000_000


class BatchedProduct(Item):
    """A product whose batches are to be sequenced: `BatchedProduct(batches=4, batch_size=2)`."""

    batches: Count
    """The number of the product's batches."""
    batch_size: Annotated[Positive, Feature.BASIC] = 1
    """The number of items in each batch."""


class JitSequencing(Instance):
    """The just-in-time sequencing problem: order all batches so that each product is made at a level rate.

    Minimise the squared deviation from that rate.

    `JitSequencing(products=[BatchedProduct(name="A", batches=4, batch_size=2)])`
    """

    problem: Annotated[Literal["jit-sequencing"], Feature.BASIC] = "jit-sequencing"
    products: Many[BatchedProduct]

    @property
    def solution_class(self) -> type[JitSequencingSolution]:
        return JitSequencingSolution

    @model_validator(mode="after")
    def _validate(self) -> Self:
        if self.total > MOST_BATCHES:
            raise ValueError(f"products: {self.total:,} batches in all are more than the limit of {MOST_BATCHES:,}")
        return self

    @property
    def total(self) -> int:
        return sum(product.batches for product in self.products)

    def size_unit(self) -> Fraction:
        return common_unit(exact(product.batch_size) for product in self.products)

    def minimises(self) -> Objective:
        return Objective.DEVIATION

    @handles(Objective.DEVIATION)
    def objective_step(self) -> Fraction:
        return (self.size_unit() / self.total) ** 2

    def outline(self) -> str:
        return f"{counted(len(self.products), 'product')}, {counted(self.total, 'batch', 'batches')}"

    def solution(self, order: Iterable[int]) -> Solution:
        names = [product.name for product in self.products]
        return {"sequence": [names[product] for product in order]}
