from collections.abc import Iterable
from fractions import Fraction
from typing import Self

from pydantic import model_validator

from lotbench.exact import common_unit, exact
from lotbench.problems.base import Instance, Solution, counted
from lotbench.problems.fields import Count, Item, Positive

MOST_BATCHES = 1_000_000


class Product(Item):
    batches: Count
    batch_size: Positive = 1


class LevelLine(Instance):
    products: tuple[Product, ...]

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

    def objective_step(self) -> Fraction:
        return (self.size_unit() / self.total) ** 2

    def outline(self) -> str:
        return f"{counted(len(self.products), 'product')}, {counted(self.total, 'batch', 'batches')}"

    def solution(self, order: Iterable[int]) -> Solution:
        names = [product.name for product in self.products]
        return {"sequence": [names[product] for product in order]}
