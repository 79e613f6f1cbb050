from typing import Any

from lotbench.catalogue.any_model import on_any_model
from lotbench.catalogue.entries import Bound, Method, Problem
from lotbench.catalogue.parts import Chart, Parts
from lotbench.features import Feature, Objective, handles
from lotbench.parameters import Parameter

THESIS = "Rodoslu (2013)"
_BOUNDS, _HEURISTICS = "bounds.flowshop_streaming", "heuristics.flowshop_streaming"
_FORMULATIONS, _SEARCH = "models.flowshop_streaming.formulations", "models.flowshop_streaming.search"

_EQUAL_SIZES = Feature.DIVISIBLE_LOTS | Feature.NO_IDLING
_BEYOND_SEQUENCE = Feature.CONSISTENT_SIZES | Feature.INTERMINGLING

# A scope that entries share is widened only once all of them are right for the new feature; else it is split.
_SEQUENCING = handles(Objective.MAKESPAN, _EQUAL_SIZES)
_SIZING = handles(Objective.MAKESPAN, _EQUAL_SIZES, needs=Feature.CONSISTENT_SIZES)
_SIZING_ITEMS = handles(Objective.MAKESPAN, Feature.NO_IDLING, needs=Feature.CONSISTENT_SIZES)
_SIZING_OR_INTERMINGLING = handles(Objective.MAKESPAN, _EQUAL_SIZES, needs=_BEYOND_SEQUENCE)
_WHOLE_LOTS = handles(Objective.MAKESPAN, _EQUAL_SIZES | Feature.CONSISTENT_SIZES)
_ANY_SUBLOTS = handles(Objective.MAKESPAN, _EQUAL_SIZES | _BEYOND_SEQUENCE)


_TABU = (
    Parameter("tenure", int, None, "sequences kept tabu; default: half the lots"),
    Parameter("starts", int, 5, "sequences that the tabu search starts from", least=1, most=10**6),
)


def _parts() -> Parts[Any]:
    from lotbench.problems.flowshop_streaming import checker, generator, instance, table

    def chart() -> Chart[instance.FlowShop]:
        from lotbench.plots import flowshop_streaming

        return flowshop_streaming

    return Parts[instance.FlowShop](instance.FlowShop, checker, table, generator.generate, chart, timing=checker)


PROBLEM = Problem(
    name="flowshop-streaming",
    summary="lot streaming in a permutation flow shop",
    load_parts=_parts,
    evaluator="evaluators.flowshop_streaming:FlowShopEvaluator",
    methods=(
        Method(
            "auto",
            "exact",
            f"{_HEURISTICS}.auto:solve",
            "iterated greedy, beam search and branch and bound on one incumbent",
            preload=f"{_HEURISTICS}.auto:preload",
            scope=_SEQUENCING,
        ),
        Method(
            "auto",
            "exact",
            f"{_HEURISTICS}.auto_free:solve",
            "with free sizes or intermingling: the best equal sizes, then `joint` beside `bnb` or `ip`",
            preload=f"{_HEURISTICS}.auto:preload",
            scope=_SIZING_OR_INTERMINGLING,
        ),
        Method(
            "bnb",
            "exact",
            f"{_SEARCH}.bnb:solve",
            "branch and bound from both ends of the sequence",
            scope=_SEQUENCING,
        ),
        Method(
            "bnb",
            "exact",
            f"{_SEARCH}.lp_tree:solve",
            "with free sizes: LP bounds on partial sequences",
            scope=_SIZING,
        ),
        Method(
            "milp",
            "exact",
            f"{_FORMULATIONS}.milp:solve",
            "positional MILP",
            model=f"{_FORMULATIONS}.milp:build",
            uses_solver=True,
            scope=_SEQUENCING,
        ),
        Method(
            "cp",
            "exact",
            f"{_FORMULATIONS}.cp:solve",
            "CP-SAT model with one order for all machines",
            model=f"{_FORMULATIONS}.cp:build",
            scope=_SEQUENCING,
        ),
        Method(
            "ip",
            "exact",
            f"{_FORMULATIONS}.ip:solve",
            "the adapted Biskup–Feldmann model",
            f"{THESIS}, 5.4.1",
            model=f"{_FORMULATIONS}.ip:build",
            uses_solver=True,
            scope=_ANY_SUBLOTS,
        ),
        Method(
            "joint",
            "heuristic",
            f"{_HEURISTICS}.joint:solve",
            "moves lots and sizes together",
            scope=_SIZING_OR_INTERMINGLING,
        ),
        Method(
            "sizes",
            "heuristic",
            f"{_HEURISTICS}.best_sizes:solve",
            "optimal sizes for the sequence of the start solution, or NEH's",
            scope=_SIZING,
        ),
        Method(
            "fix-optimize",
            "heuristic",
            f"{_HEURISTICS}.fix_optimize:solve",
            "`ip` on a window of positions",
            parameters=(Parameter("window", int, 3, "the most lots in a window", least=1),),
            uses_solver=True,
            scope=_WHOLE_LOTS,
        ),
        Method(
            "ro-c",
            "heuristic",
            f"{_HEURISTICS}.ro_c:solve",
            "`ro`, then tabu search on the sizes",
            f"{THESIS}, 4.3",
            (Parameter("tenure", int, None, "rows kept tabu; default: half the lots"),),
            scope=_SIZING_ITEMS,
        ),
        Method(
            "ig",
            "heuristic",
            f"{_HEURISTICS}.ig:solve",
            "iterated greedy with accelerated insertion",
            parameters=(
                Parameter("removals", int, 4, "lots removed in an iteration", least=1),
                Parameter("temperature", float, 0.4, "in tenths of a lot's mean time on a machine"),
            ),
            scope=_SEQUENCING,
        ),
        Method(
            "ro",
            "heuristic",
            f"{_HEURISTICS}.ro:solve",
            "bottleneck construction in two passes, then tabu search",
            f"{THESIS}, 3.5",
            _TABU,
            scope=_SEQUENCING,
        ),
        Method(
            "tabu",
            "heuristic",
            f"{_HEURISTICS}.tabu:solve",
            "the tabu search of RO from random sequences",
            f"{THESIS}, 3.6 and 5.2",
            _TABU,
            scope=_SEQUENCING,
        ),
        Method(
            "neh",
            "heuristic",
            f"{_HEURISTICS}.neh:solve",
            "insertion by falling total work",
            f"Nawaz, Enscore and Ham (1983), as in {THESIS}",
            scope=_SEQUENCING,
        ),
        *on_any_model(_ANY_SUBLOTS),
    ),
    bounds=(
        Bound("machine", f"{_BOUNDS}.quick:machine", "a machine's load with a head and a tail", scope=_ANY_SUBLOTS),
        Bound("lot", f"{_BOUNDS}.quick:lot", "a lot's own makespan, the others before or after", scope=_ANY_SUBLOTS),
        Bound("two-machine", f"{_BOUNDS}.quick:two_machine", "Johnson's rule on machine pairs", scope=_ANY_SUBLOTS),
        Bound("lp", f"{_FORMULATIONS}.milp:relaxation", "LP relaxation of `milp`", quick=False, scope=_WHOLE_LOTS),
        Bound(
            "lot-optimum",
            f"{_BOUNDS}.own_spans:lot_bound",
            "`lot` with each lot's best sizes",
            quick=False,
            scope=_SIZING,
        ),
        Bound(
            "partial-lp",
            f"{_SEARCH}.lp_tree:partial_sequence_bound",
            "the LP of a first and a last lot",
            quick=False,
            scope=_SIZING,
        ),
    ),
    generator_source=f"{THESIS}, 5.3 and 5.4.2",
    generator_parameters=(
        Parameter("lots", int, 10, "the thesis: 10, 20, 30", least=1, most=10_000),
        Parameter("machines", int, 5, "the thesis: 5, 10", least=1, most=1000),
        Parameter("sublots", int, 5, "the thesis: 5, 10", least=1, most=10**6),
        Parameter(
            "sizing",
            str,
            "equal",
            "consistent: lots of 10 to 40 items, sublots ± a fifth",
            choices=("equal", "consistent"),
        ),
    ),
)
