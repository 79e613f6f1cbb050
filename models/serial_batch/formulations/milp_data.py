"""The sets and parameters of the MILP, all counted from 1. A kind of job is a processing time in stage 2."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.arrays import arrays_of
from lotbench.shops.serial_batch.horizon import horizon
from lotbench.solvers.formulation import model_unit, require_size
from lotbench.solving.run import Run


@dataclass(frozen=True)
class MilpData:
    unit: Fraction  # of all times here
    batches: range
    groups: range
    positions: range
    kinds: range
    stage1_machines: range
    stage2_machines: range
    batch_time: dict[int, float]
    stage1_horizon: float
    kind_time: dict[int, float]
    batch_of: dict[int, int]  # [group]
    lead: dict[int, float]  # [group]: by how much it is released before its batch ends
    stock: dict[int, Counter[int]]  # [group][kind]: how many such jobs it has
    members: dict[int, range]  # [group]: its jobs, as the shop's arrays number them
    kind_of: list[int]  # [job]

    @property
    def groups_are_batches(self) -> bool:
        return self.groups == self.batches


def milp_data(instance: SerialBatchShop, run: Run) -> MilpData:
    shop = arrays_of(instance)
    kind_ticks, kind_index = np.unique(shop.stage2_times, return_inverse=True)
    per_position = 6 * shop.group_count * shop.stage1_machines + 4 * len(kind_ticks) * shop.stage2_machines
    require_size(shop.group_count * per_position)
    unit = model_unit(horizon(instance), run.step)
    tick, kind_of = float(shop.grid.unit / unit), (kind_index + 1).tolist()
    members = {group: range(*jobs) for group, jobs in enumerate(pairwise(shop.group_firsts.tolist()), 1)}
    return MilpData(
        unit=unit,
        batches=range(1, shop.batch_count + 1),
        groups=range(1, shop.group_count + 1),
        positions=range(1, shop.group_count + 1),
        kinds=range(1, len(kind_ticks) + 1),
        stage1_machines=range(1, shop.stage1_machines + 1),
        stage2_machines=range(1, shop.stage2_machines + 1),
        batch_time=dict(enumerate((shop.stage1_times * tick).tolist(), 1)),
        stage1_horizon=float(shop.stage1_times.sum() * tick) + float(run.room / unit),
        kind_time=dict(enumerate((kind_ticks * tick).tolist(), 1)),
        batch_of=dict(enumerate((shop.group_batches + 1).tolist(), 1)),
        lead=dict(enumerate((shop.group_leads * tick).tolist(), 1)),
        stock={group: Counter(kind_of[job] for job in jobs) for group, jobs in members.items()},
        members=members,
        kind_of=kind_of,
    )
