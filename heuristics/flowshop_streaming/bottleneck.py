"""Steps 1 to 7 of Rodoslu's heuristic RO: sequences built around the bottleneck machine."""

from collections.abc import Sequence
from dataclasses import dataclass

from lotbench.exact import Exact, exact
from lotbench.problems.flowshop_streaming.instance import FlowShop


@dataclass(frozen=True)
class _Lot:
    size: Exact
    sublot: Exact  # the first, where they differ by an item
    times: Sequence[Exact]

    def run_in(self, first: int, second: int) -> Exact:
        early, late = self.times[first], self.times[second]
        return self.sublot * early if early <= late else early * self.size - late * (self.size - self.sublot)

    def run_out(self, first: int, second: int) -> Exact:
        return self.run_in(second, first)


class Pass:
    """One pass, over the machines in their order or in reverse."""

    def __init__(self, instance: FlowShop, backward: bool) -> None:
        self.lots = [
            _Lot(
                exact(lot.size),
                instance.equal_blocks(lot)[0][1],
                [exact(time) for time in lot.times][:: -1 if backward else 1],
            )
            for lot in instance.lots
        ]
        self.last = instance.machine_count - 1
        # Step 1
        loads = [sum(lot.size * lot.times[machine] for lot in self.lots) for machine in range(self.last + 1)]
        ranked = sorted(range(self.last + 1), key=lambda machine: -loads[machine])
        self.neck, self.second_neck = ranked[0], ranked[min(1, self.last)]
        # Steps 2 to 4
        everyone, neck = range(len(self.lots)), self.neck
        dominant = [i for i in everyone if self.lots[i].times[neck] >= max(self.lots[i].times[: neck + 1])]
        reversely = [i for i in everyone if self.lots[i].times[neck] >= max(self.lots[i].times[neck:])]
        self.dominant = sorted(dominant, key=lambda i: (self._arrival(i), self._tie_break(i, neck + 1)))
        self.reversely = sorted(reversely, key=lambda i: (self._departure(i), self._tie_break(i, neck - 1)))
        self.interior = set(everyone) - {*dominant, *reversely}

    def sequences(self) -> list[list[int]]:
        """Steps 5 to 7: the constructed sequence, and its revisions by rule A, B, A then B, and B then A."""
        built, neck = self._construct(), self.neck
        late = {
            i for i in self.dominant if neck < self.last and self.lots[i].times[neck] > self.lots[i].times[neck + 1]
        }
        early = {i for i in self.reversely if neck > 0 and self.lots[i].times[neck] < self.lots[i].times[neck - 1]}
        by_a, by_b = after_interior(built, late, self.interior), before_interior(built, early, self.interior)
        return [
            built,
            by_a,
            by_b,
            before_interior(by_a, early, self.interior),
            after_interior(by_b, late, self.interior),
        ]

    def _arrival(self, lot: int) -> Exact:
        return self.lots[lot].sublot * sum(self.lots[lot].times[: self.neck])

    def _departure(self, lot: int) -> Exact:
        return self.lots[lot].sublot * sum(self.lots[lot].times[self.neck + 1 :])

    def _tie_break(self, lot: int, neighbour: int) -> Exact:
        """The run-out towards the next machine, or the run-in from the one before: one formula, mirrored."""
        if 0 <= neighbour <= self.last:
            return self.lots[lot].run_in(neighbour, self.neck)
        return self.lots[lot].times[self.neck]

    def _construct(self) -> list[int]:
        front = self.dominant[:1]  # 5A
        rivals = dict.fromkeys(lot for lot in self.reversely if lot not in front)
        for lot in self.dominant[1:]:  # 5B
            if lot != next(iter(rivals), None) or self._arrival(lot) <= self._departure(lot):
                front.append(lot)
            rivals.pop(lot, None)
        placed = set(front)
        back = [lot for lot in self.reversely if lot not in placed][:1]  # 5C
        placed.update(back)
        if 0 < self.neck < self.last:  # 5D
            pairs = [(self.neck - 1, self.neck), (self.neck, self.neck + 1)]
        else:
            pairs = [(min(self.neck, self.second_neck), max(self.neck, self.second_neck))]
        rest = [lot for lot in range(len(self.lots)) if lot not in placed]
        for index in sorted(rest, key=lambda i: -self.lots[i].size * sum(self.lots[i].times)):
            run_in = sum(self.lots[index].run_in(*pair) for pair in pairs)
            run_out = sum(self.lots[index].run_out(*pair) for pair in pairs)
            (front if run_in > run_out else back).append(index)
        return front + back[::-1]


def after_interior(order: list[int], movers: set[int], interior: set[int]) -> list[int]:
    """The movers that precede the last interior lot go right behind it, in their order."""
    end = max((position + 1 for position, lot in enumerate(order) if lot in interior), default=0)
    return sorted(order[:end], key=lambda lot: lot in movers) + order[end:]


def before_interior(order: list[int], movers: set[int], interior: set[int]) -> list[int]:
    return after_interior(order[::-1], movers, interior)[::-1]
