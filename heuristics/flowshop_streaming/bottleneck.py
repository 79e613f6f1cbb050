"""Steps 1 to 7 of Rodoslu's heuristic RO: sequences built around the bottleneck machine."""

from collections.abc import Sequence
from dataclasses import dataclass

from lotbench.exact import Exact, exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop, Lot

SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS | Feature.NO_IDLING)


@dataclass(frozen=True)
class _Lot:
    size: Exact
    sublot_size: Exact  # of the first, where they differ by an item
    times: Sequence[Exact]  # the processing times of one item

    @classmethod
    def of(cls, instance: FlowShop, lot: Lot, backward: bool) -> "_Lot":
        (_, first_size), *_ = instance.equal_blocks(lot)
        times = [exact(time) for time in lot.times]
        return cls(size=exact(lot.size), sublot_size=first_size, times=times[::-1] if backward else times)

    def run_in(self, first: int, second: int) -> Exact:
        early, late = self.times[first], self.times[second]
        return self.sublot_size * early if early <= late else early * self.size - late * (self.size - self.sublot_size)

    def run_out(self, first: int, second: int) -> Exact:
        return self.run_in(second, first)


class Pass:
    """One pass of RO's construction, over the machines in their order or in reverse."""

    def __init__(self, instance: FlowShop, backward: bool) -> None:
        SCOPE.require(instance, "RO's construction")
        self.lots = [_Lot.of(instance, lot, backward) for lot in instance.lots]
        self.last = instance.machine_count - 1
        # Step 1
        loads = [sum(lot.size * lot.times[machine] for lot in self.lots) for machine in range(self.last + 1)]
        ranked = sorted(range(self.last + 1), key=lambda machine: -loads[machine])
        self.bottleneck, self.second_bottleneck = ranked[0], ranked[min(1, self.last)]
        # Steps 2 to 4
        everyone, bottleneck = range(len(self.lots)), self.bottleneck
        dominant = [i for i in everyone if self.lots[i].times[bottleneck] >= max(self.lots[i].times[: bottleneck + 1])]
        reversely = [i for i in everyone if self.lots[i].times[bottleneck] >= max(self.lots[i].times[bottleneck:])]
        self.dominant = sorted(dominant, key=lambda i: (self._arrival(i), self._tie_break(i, bottleneck + 1)))
        self.reversely_dominant = sorted(
            reversely, key=lambda i: (self._departure(i), self._tie_break(i, bottleneck - 1))
        )
        self.interior = set(everyone) - {*dominant, *reversely}

    def sequences(self) -> list[list[int]]:
        """Steps 5 to 7: the constructed sequence, and its revisions by rule A, B, A then B, and B then A."""
        built, bottleneck = self._construct(), self.bottleneck
        times = [lot.times for lot in self.lots]
        late = {i for i in self.dominant if bottleneck < self.last and times[i][bottleneck] > times[i][bottleneck + 1]}
        early = {
            i for i in self.reversely_dominant if bottleneck > 0 and times[i][bottleneck] < times[i][bottleneck - 1]
        }
        by_a, by_b = after_interior(built, late, self.interior), before_interior(built, early, self.interior)
        return [
            built,
            by_a,
            by_b,
            before_interior(by_a, early, self.interior),
            after_interior(by_b, late, self.interior),
        ]

    def _arrival(self, lot: int) -> Exact:
        return self.lots[lot].sublot_size * sum(self.lots[lot].times[: self.bottleneck])

    def _departure(self, lot: int) -> Exact:
        return self.lots[lot].sublot_size * sum(self.lots[lot].times[self.bottleneck + 1 :])

    def _tie_break(self, lot: int, neighbour: int) -> Exact:
        """The run-out towards the next machine, or the run-in from the one before: one formula, mirrored."""
        if 0 <= neighbour <= self.last:
            return self.lots[lot].run_in(neighbour, self.bottleneck)
        return self.lots[lot].times[self.bottleneck]

    def _construct(self) -> list[int]:
        front = self.dominant[:1]  # 5A
        rivals = dict.fromkeys(lot for lot in self.reversely_dominant if lot not in front)
        for lot in self.dominant[1:]:  # 5B
            if lot != next(iter(rivals), None) or self._arrival(lot) <= self._departure(lot):
                front.append(lot)
            rivals.pop(lot, None)
        placed = set(front)
        back = [lot for lot in self.reversely_dominant if lot not in placed][:1]  # 5C
        placed.update(back)
        if 0 < self.bottleneck < self.last:  # 5D
            pairs = [(self.bottleneck - 1, self.bottleneck), (self.bottleneck, self.bottleneck + 1)]
        else:
            pairs = [(min(self.bottleneck, self.second_bottleneck), max(self.bottleneck, self.second_bottleneck))]
        rest = [lot for lot in range(len(self.lots)) if lot not in placed]
        for index in sorted(rest, key=lambda i: -self.lots[i].size * sum(self.lots[i].times)):
            run_in = sum(self.lots[index].run_in(*pair) for pair in pairs)
            run_out = sum(self.lots[index].run_out(*pair) for pair in pairs)
            (front if run_in > run_out else back).append(index)
        return front + back[::-1]


def after_interior(order: list[int], movers: set[int], interior: set[int]) -> list[int]:
    """Move the movers that precede the last interior lot to right behind it, in their order."""
    end = max((position + 1 for position, lot in enumerate(order) if lot in interior), default=0)
    return sorted(order[:end], key=lambda lot: lot in movers) + order[end:]


def before_interior(order: list[int], movers: set[int], interior: set[int]) -> list[int]:
    return after_interior(order[::-1], movers, interior)[::-1]
