"""Checks batch counts against model P1, in exact arithmetic."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from lotbench.errors import shown
from lotbench.exact import Exact, exact
from lotbench.formats.words import figure_text
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.jit_batching.instance import JitBatching, Product


@dataclass(frozen=True)
class Plan:
    product: Product
    count: int
    size: int
    times: list[Exact]  # of one batch, on each machine

    @property
    def tightest(self) -> int:
        return self.times.index(max(self.times))


def check(instance: JitBatching, solution: Solution) -> Verdict:
    counts = solution["batches"]
    violations = miscounted("product", counts, {product.name: 1 for product in instance.products}, "the batches")
    for product in instance.products:
        count = counts.get(product.name, 1)
        if not isinstance(count, int) or not 1 <= count <= product.demand:  # (5)
            violations.append(
                f"product {shown(product.name)} needs from 1 to {product.demand} whole batches, not {count}"
            )
    if violations:
        return Verdict(violations=violations)
    total, takt, scaled = sum(counts.values()), takt_time(instance, solution), 0
    for plan in plans(instance, solution):
        name, enough = shown(plan.product.name), -(-plan.product.demand // plan.size)
        if enough != plan.count:  # (4)
            violations.append(
                f"product {name}: {plan.count} batches are not acceptable, as {enough} of size {plan.size} do"
            )
        if max(plan.times) > takt:  # (2)
            violations.append(
                f"a batch of product {name} takes {figure_text(max(plan.times))} on machine {plan.tightest + 1}, "
                f"above the takt time {figure_text(takt)}"
            )
        scaled += plan.size**2 * (total**2 - plan.count**2)  # (1)
    return Verdict(violations=violations) if violations else Verdict(Fraction(scaled, total))


def takt_time(instance: JitBatching, solution: Solution) -> Fraction:
    return Fraction(exact(instance.horizon), sum(solution["batches"].values()))


def plans(instance: JitBatching, solution: Solution) -> Iterator[Plan]:
    for product in instance.products:
        count = solution["batches"][product.name]
        size = -(-product.demand // count)  # (3)
        times = [exact(setup) + exact(time) * size for setup, time in zip(product.setups, product.times, strict=True)]
        yield Plan(product, count, size, times)


def describe(instance: JitBatching, solution: Solution) -> Table:
    rows = [
        [
            p.product.name,
            p.product.demand,
            p.count,
            p.size,
            p.count * p.size - p.product.demand,
            p.tightest + 1,
            max(p.times),
        ]
        for p in plans(instance, solution)
    ]
    caption = (
        f"takt time {figure_text(takt_time(instance, solution))}, {sum(solution['batches'].values())} batches in all"
    )
    return Table(
        ["product", "demand", "batches", "batch size", "excess", "tightest machine", "time on it"], rows, caption
    )
