"""A job shop's routes while they are drawn and shrunk.

A step is {"machines": [names], "time": …}, and perhaps its setups. Each of these is a list by machine, or one number if
the machines are alike in it. So no change of a number can make identical machines differ.
"""

from collections import defaultdict
from typing import Any

from lotbench.experiments.verify.family import Data
from lotbench.experiments.verify.sampler import Sampler


def drawn(sampler: Sampler) -> list[Data]:
    return [_step(sampler, centre) for centre in sampler.visits()]


def _step(sampler: Sampler, centre: int) -> Data:
    assumptions, centres = sampler.assumptions, [centre]
    if assumptions.choices[-1] > 1:
        others = [each for each in range(sampler.machines) if each != centre]
        centres += sampler.random.sample(others, min(len(others), sampler.random.choice(assumptions.choices) - 1))
    step: Data = {"machines": [name for each in sorted(centres) for name in assumptions.centres[each]]}
    for key in assumptions.step_keys:
        sampler.key, draw = key, sampler.time if key == "time" else sampler.fixed_time
        step[key] = draw() if key in assumptions.alike else [draw() for _ in step["machines"]]
    return step


def options_in(step: Data) -> list[Data]:
    """A step's machine options in their JSON form."""
    return [
        {"machine": name} | {key: _on(at, value) for key, value in step.items() if key != "machines"}
        for at, name in enumerate(step["machines"])
    ]


def on_machines(step: Data, names: dict[str, str]) -> Data:
    """A step with only these of its machines, which get new names."""
    kept = [at for at, name in enumerate(step["machines"]) if name in names]
    cut = {key: [value[at] for at in kept] if isinstance(value, list) else value for key, value in step.items()}
    return cut | {"machines": [names[name] for name in cut["machines"]]}


def rough_makespan(data: Data) -> float:
    """The makespan of the lots as listed, unsplit, with attached setups, and each step where it ends first."""
    free: dict[str, float] = defaultdict(float)
    for place, lot in enumerate(data["lots"]):
        end = lot.get("release", 0)
        for step in lot["route"]:
            ends = {}
            for option in options_in(step):
                name, setups = option["machine"], option.get("setup", 0) + option.get("sublot_setup", 0)
                setups += (
                    data["changeovers"][name][max(0, place - 1)][place] if name in data.get("changeovers", ()) else 0
                )
                ends[name] = max(end, free[name]) + setups + lot["size"] * option["time"]
            end = free[min(ends, key=ends.__getitem__)] = min(ends.values())
    return max(free.values())


def _on(machine: int, value: Any) -> Any:
    return value[machine] if isinstance(value, list) else value
