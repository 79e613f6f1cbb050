"""Each lower bound equals a plain statement of it, or is tight where theory says so."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from types import SimpleNamespace

import pytest
from flowshop_streaming import twin
from hypothesis import assume, given
from hypothesis import strategies as st
from support import written

import lotbench
from lotbench.bounds.flowshop_streaming import own_spans, quick
from lotbench.bounds.flowshop_streaming.sizing_lp import Gap, SizingModel
from lotbench.compiling.kernel import HUGE, as_ints, ints
from lotbench.features import Feature
from lotbench.models.flowshop_streaming.formulations import milp
from lotbench.models.flowshop_streaming.search import lp_tree, size_program
from lotbench.models.flowshop_streaming.search.sizing import Sizer
from lotbench.models.flowshop_streaming.search.two_ended.branching import PRUNED, expand_lots, new_brancher
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.sublot_line import SublotLineShop
from lotbench.shops.flowshop_streaming.sublots import sublots_of
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Budget, Run

ANY = twin.any_instances(twin.ALL_FEATURES)
FREE = twin.any_instances(twin.FIXED_SIZES, always=Feature.CONSISTENT_SIZES)
FREE_AND_DIVISIBLE = twin.any_instances(Feature.NO_IDLING, always=Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)


@dataclass
class Job:
    """A lot as the quick bounds see it; with intermingling, its sublots of one size. A fluid one has no sublots."""

    instance: lotbench.FlowShop
    times: list
    sizes: list
    is_fluid: bool

    def load(self, machine):
        return sum(self.sizes) * self.times[machine]

    def span(self, first, second):
        """The least time from its start on one machine to its end on another."""
        times = self.times[first : second + 1]
        if self.is_fluid:
            ends = [times[0], times[-1]] if self.instance.intermingling and len(self.times) > 1 else times
            return sum(self.sizes) * max(ends)
        if self.instance.intermingling:
            return self.sizes[0] * sum(times) + sum(self.sizes[1:]) * max(times[0], times[-1])
        return twin.add_lot(self.instance, [0] * len(times), SimpleNamespace(times=times), self.sizes)[-1]

    def idle_before(self, machine):
        return self.span(0, machine) - self.load(machine)

    def earliest_start(self, machine):
        if self.is_fluid:
            return 0
        return self.sizes[0] * sum(self.times[:machine]) if self.instance.idling else self.idle_before(machine)

    def mirrored(self):
        return replace(self, times=self.times[::-1], sizes=self.sizes[::-1])


def jobs_of(instance):
    jobs = []
    for lot in instance.lots:
        is_free = instance.sizing == "consistent" and lot.sublots > 1
        sizes = [size for size in twin.equal_split(instance, lot) if size]
        if is_free:
            sizes = [written(lot.size)] if instance.divisible else [1] * lot.size
        groups = [[size] * count for size, count in Counter(sizes).items()] if instance.intermingling else [sizes]
        jobs += [Job(instance, list(map(written, lot.times)), each, is_free and instance.divisible) for each in groups]
    return jobs


def least_tail(jobs, machine):
    return min(job.mirrored().earliest_start(len(job.times) - 1 - machine) for job in jobs)


def two_machine_optimum(jobs, first, second):
    """By enumeration, with the machines between them as mere delays."""

    def makespan(order):
        on_first = on_second = 0
        for first_load, second_load, span in order:
            on_first, on_second = on_first + first_load, max(on_second + second_load, on_first + span)
        return on_second

    return min(map(makespan, permutations((j.load(first), j.load(second), j.span(first, second)) for j in jobs)))


def delay_by(others):
    return sum(min(job.load(0), job.load(-1)) for job in others)


def with_lots(instance, lots):
    unnamed = [{"size": lot.size, "sublots": lot.sublots, "times": list(lot.times)} for lot in lots]
    return lotbench.from_dict(instance.to_dict() | {"lots": unnamed})


def proven(bound, instance):
    run = Run(instance, Budget(time_limit=60))
    bound(instance, run)
    return float(run.bound)


def close_to(value):
    return pytest.approx(float(value), rel=1e-5, abs=1e-5)


@given(ANY)
def test_machine_is_a_load_with_the_least_head_and_tail(instance):
    jobs, last = jobs_of(instance), instance.machine_count - 1

    def idle_time(machine):
        if instance.intermingling:
            return min(job.earliest_start(machine) for job in jobs) + least_tail(jobs, machine)
        heads = [job.idle_before(machine) for job in jobs]
        tails = [job.span(machine, last) - job.load(machine) for job in jobs]
        pairs = permutations(range(len(jobs)), 2)
        return min((heads[one] + tails[other] for one, other in pairs), default=max(heads + tails))

    assert quick.machine(instance) == max(sum(job.load(j) for job in jobs) + idle_time(j) for j in range(last + 1))


@given(ANY)
def test_lot_is_an_own_makespan_with_the_others_before_or_after(instance):
    jobs, last = jobs_of(instance), instance.machine_count - 1
    assert quick.lot(instance) == max(job.span(0, last) + delay_by(jobs) - delay_by([job]) for job in jobs)


@given(ANY)
def test_two_machine_is_the_optimum_of_the_best_pair(instance):
    jobs = jobs_of(instance)
    by_pair = [
        min(job.earliest_start(first) for job in jobs)
        + two_machine_optimum(jobs, first, second)
        + least_tail(jobs, second)
        for first, second in combinations(range(instance.machine_count), 2)
    ]
    assert quick.two_machine(instance) == max(by_pair, default=sum(job.load(0) for job in jobs))


@given(twin.shops())
def test_two_machine_is_tight_on_two_machines(instance):
    two = with_lots(instance, [lot.model_copy(update={"times": lot.times[:2]}) for lot in instance.lots])
    assert quick.two_machine(two) == twin.optimum(two)


@given(twin.shops(fewest_lots=2, most_lots=4))
def test_the_children_of_the_root_get_their_one_and_two_machine_bounds(instance):
    shop, machines, lots = LineShop(instance), range(instance.machine_count), range(len(instance.lots))
    brancher = new_brancher(shop)
    assert expand_lots(brancher, as_ints(lots), ints(2, len(machines)), HUGE // 2, True) != PRUNED
    makespans = {order: twin.makespan(instance, order) for order in twin.orders(instance)}
    for side, end, jobs in (FRONT, 0, jobs_of(instance)), (BACK, -1, [job.mirrored() for job in jobs_of(instance)]):
        tails = [min(job.span(j, machines[-1]) - job.load(j) for job in jobs) for j in machines]
        for lot, job in enumerate(jobs):
            others = jobs[:lot] + jobs[lot + 1 :]
            bounds = [job.span(0, j) + sum(other.load(j) for other in others) + tails[j] for j in machines] + [
                job.span(0, first) + two_machine_optimum(others, first, second) + least_tail(jobs, second)
                for first, second in combinations(machines, 2)
            ]
            best_completion = min(makespan for order, makespan in makespans.items() if order[end] == lot)
            assert shop.grid.value(brancher.children.lower_bounds[side, lot]) == max(bounds) <= best_completion


@given(twin.shops(), st.integers(1, 3))
def test_lp_is_tight_where_the_order_does_not_matter(instance, copies):
    alike = with_lots(instance, [instance.lots[0]] * copies)
    assert proven(milp.relaxation, alike) == close_to(twin.makespan(alike, range(copies)))


@given(twin.any_instances(twin.FIXED_SIZES | Feature.CONSISTENT_SIZES))
def test_lp_reaches_every_load_with_the_earliest_start(instance):
    jobs = jobs_of(instance)
    for machine in range(instance.machine_count):
        least = min(job.earliest_start(machine) for job in jobs) + sum(job.load(machine) for job in jobs)
        assert proven(milp.relaxation, instance) >= least * (1 - 1e-5) - 1e-5


@given(FREE)
def test_lot_optimum_is_the_lot_bound_at_the_best_sizes(instance):
    jobs = jobs_of(instance)
    expected = max(
        twin.optimum_range(with_lots(instance, [lot]))[1] + delay_by(jobs) - delay_by([job])
        for lot, job in zip(instance.lots, jobs, strict=True)
    )
    assert proven(own_spans.lot_bound, instance) == close_to(expected)


@given(FREE_AND_DIVISIBLE)
def test_an_own_span_is_the_optimum_of_a_lot_between_two_machines(instance):
    sublots, lot = sublots_of(instance), instance.lots[0]
    spans = own_spans.OwnSpans(sublots, Run(instance, Budget())).spans[0]
    for first, second in combinations(range(instance.machine_count), 2):
        alone = with_lots(instance, [lot.model_copy(update={"times": lot.times[first : second + 1]})])
        assert float(sublots.grid.value(spans[first, second])) == close_to(twin.optimum_range(alone)[1])


@given(FREE_AND_DIVISIBLE | twin.small_instances(Feature.CONSISTENT_SIZES))
def test_partial_lp_is_tight_where_a_first_and_a_last_lot_are_all(instance):
    two = with_lots(instance, instance.lots[:2])
    assert proven(lp_tree.partial_sequence_bound, two) == close_to(twin.optimum_range(two)[1])


def drawn_shop(seed, lots, **options):
    """With more machines than a pair of them can speak for."""
    drawn = lotbench.generate("flowshop-streaming", seed, lots=lots, machines=7, sublots=3, sizing="consistent")
    return lotbench.from_dict(drawn.to_dict(), **options)


@pytest.mark.parametrize("seed", range(6))
def test_partial_lp_sizes_both_orders_of_two_lots(seed):
    instance = drawn_shop(seed, lots=2, divisible=True, idling=seed % 2 == 0)
    assert proven(lp_tree.partial_sequence_bound, instance) == close_to(twin.optimum_range(instance)[1])


@pytest.mark.parametrize("seed", range(4))
def test_partial_lp_is_above_every_pair_of_machines_where_it_cannot_reach_all_orders(seed):
    instance = drawn_shop(seed, lots=5, divisible=seed % 2 == 0)
    by_pairs = max(two_machine_optimum(jobs_of(instance), *pair) for pair in combinations(range(7), 2))
    assert proven(lp_tree.partial_sequence_bound, instance) > by_pairs


@given(twin.any_instances(twin.ALL_FEATURES & ~Feature.DIVISIBLE_LOTS, always=Feature.DIVISIBLE_LOTS), st.data())
def test_the_sizing_lp_is_the_optimum_of_its_order(instance, data):
    sublots, named = sublots_of(instance), list(data.draw(st.sampled_from(twin.orders(instance))))
    model = SizingModel(sublots, as_ints(named) if instance.intermingling else sublots.spread(named))
    ticks = model.ticks(model.relaxation(Run(instance, Budget())).bound)
    assert float(sublots.grid.value(ticks)) == close_to(twin.optimum_range(instance, [named])[1])


def with_a_gap(instance, data):
    """An order, and its sublots without a lot of one sublot, for which a gap then stands exactly."""
    unsplit = [index for index, lot in enumerate(instance.lots) if lot.sublots == 1]
    assume(unsplit)
    sublots, order = sublots_of(instance), data.draw(st.permutations(range(len(instance.lots))))
    spans = own_spans.OwnSpans(sublots, Run(instance, Budget())).together(unsplit[:1])
    gap = Gap(place=len(sublots.spread(order[: order.index(unsplit[0])])), spans=spans)
    return order, sublots.spread([lot for lot in order if lot != unsplit[0]]), gap


@given(FREE_AND_DIVISIBLE, st.data())
def test_the_sizing_lp_loses_nothing_by_a_gap_that_is_exact(instance, data):
    order, placed, gap = with_a_gap(instance, data)
    model = SizingModel(sublots := sublots_of(instance), placed, gap)
    ticks = model.ticks(model.relaxation(Run(instance, Budget())).bound)
    assert float(sublots.grid.value(ticks)) == close_to(twin.optimum_range(instance, [order])[1])


@given(twin.small_instances(Feature.CONSISTENT_SIZES), st.data())
def test_the_size_program_bounds_a_partial_sequence_at_least_as_single_items_do(instance, data):
    order, placed, gap = with_a_gap(instance, data)
    shop = SublotLineShop(instance)
    sizer = Sizer(shop, Incumbent(shop, Run(instance, Budget())))
    sizer.best_ticks = lambda: HUGE // 2
    bound = sizer.sublots.grid.value(size_program.partial_bound(sizer, placed, gap))
    finest = [job.sizes for job in jobs_of(instance)]
    assert twin.makespan(instance, order, finest) <= bound <= twin.optimum(instance, [order])
