from typing import Any

from lotbench.catalogue.entries import Bound, Method, Parameter, Problem

PAPER = "Buscher and Shen"
_BOUNDS, _MODELS, _HEURISTICS = (f"{folder}.jobshop_streaming" for folder in ("bounds", "models", "heuristics"))


def _countable_sizes(instance: Any) -> str | None:
    is_continuous = instance.divisible and instance.has_free_sizes()
    return "works in whole numbers, so it is not exact for free divisible sizes" if is_continuous else None


def _free_sizes(instance: Any) -> str | None:
    return None if instance.has_free_sizes() else "is for free sizes"


_TS_GA = (
    Parameter("tenure", int, None, "the first tabu tenure; default: the square root of nm", least=1),
    Parameter("sample", float, 0.4, "share of the neighbours that is evaluated", most=1),
    Parameter("repetitions", int, 3, "REP: visits of a solution that count as a cycle", least=1),
    Parameter("population", int, None, "MaxPop, and P, the pairs of parents; default: ns", least=2, most=10**5),
    Parameter("generations", int, 10_000, "MaxI"),
)

PROBLEM = Problem(
    name="jobshop-streaming",
    summary="lot streaming in a job shop",
    objective="makespan",
    instance_class="instance:JobShop",
    methods=(
        Method(
            "auto",
            "heuristic",
            f"{_HEURISTICS}.auto:solve",
            "`tabu`, with `cp` or `milp` beside it where a proof is in reach",
        ),
        Method(
            "cp",
            "exact",
            f"{_MODELS}.cp:solve",
            "CP-SAT intervals, sizes as variables",
            model=f"{_MODELS}.cp:build",
            refusal=_countable_sizes,
        ),
        Method(
            "milp",
            "exact",
            f"{_MODELS}.milp:solve",
            "disjunctive MILP, sizes as variables",
            model=f"{_MODELS}.milp:build",
            uses_solver=True,
        ),
        Method(
            "tabu",
            "heuristic",
            f"{_HEURISTICS}.tabu:solve",
            "critical-block tabu search with path relinking and the sizing LP",
        ),
        Method(
            "fix-optimize", "heuristic", f"{_HEURISTICS}.fix_optimize:solve", "CP-SAT on time windows, sizes included"
        ),
        Method(
            "ts-ga",
            "heuristic",
            f"{_HEURISTICS}.ts_ga:solve",
            "reactive tabu search on permutations, then genetic sizing",
            PAPER,
            _TS_GA,
        ),
    ),
    bounds=(
        Bound("load", f"{_BOUNDS}.quick:load", "the busiest machine", PAPER),
        Bound("machine", f"{_BOUNDS}.quick:machine", "a machine's load with a head and a tail"),
        Bound("lot", f"{_BOUNDS}.quick:lot", "a lot alone in the shop"),
        Bound("preemptive", f"{_BOUNDS}.quick:preemptive", "Jackson's preemptive schedule of one machine"),
        Bound(
            "lot-lp", f"{_MODELS}.sizing:lot_bound", "a lot alone, at its best sizes", quick=False, refusal=_free_sizes
        ),
    ),
    generator_source="lotbench, after Taillard",
    generator_parameters=(
        Parameter("lots", int, 6, "", least=1, most=10_000),
        Parameter("machines", int, 5, "", least=1, most=200),
        Parameter("sublots", int, 2, "", least=1, most=10_000),
        Parameter("sizing", str, "equal", "", choices=("equal", "consistent")),
        Parameter("lot_size", int, None, "whole items of each lot; default: divisible lots of size 1", least=1),
    ),
)
