from typing import Any

from lotbench.catalogue.entries import Bound, Method, Parameter, Problem

THESIS = "Rodoslu (2013)"
_BOUNDS, _MODELS, _HEURISTICS = (f"{folder}.flowshop_streaming" for folder in ("bounds", "models", "heuristics"))


def _whole_lots(instance: Any) -> str | None:
    return "does not let lots intermingle" if instance.mingles() else None


def _sequence_only(instance: Any) -> str | None:
    return "needs equal sizes" if instance.has_free_sizes() else _whole_lots(instance)


def _more_than_sequence(instance: Any) -> str | None:
    return None if _sequence_only(instance) else "needs consistent sizes or intermingling"


def _free_sizes(instance: Any) -> str | None:
    return _whole_lots(instance) or (None if instance.has_free_sizes() else "needs consistent sizes")


def _free_items(instance: Any) -> str | None:
    return "moves single items, so it needs whole ones" if instance.divisible else _free_sizes(instance)


_TABU = (
    Parameter("tenure", int, None, "sequences kept tabu; default: half the lots"),
    Parameter("starts", int, 5, "sequences that the tabu search starts from", least=1, most=10**6),
)

PROBLEM = Problem(
    name="flowshop-streaming",
    summary="lot streaming in a permutation flow shop",
    objective="makespan",
    instance_class="instance:FlowShop",
    methods=(
        Method(
            "auto",
            "exact",
            f"{_HEURISTICS}.auto:solve",
            "iterated greedy, beam search and branch and bound on one incumbent",
            preload=f"{_HEURISTICS}.auto:further_searches",
            refusal=_sequence_only,
        ),
        Method(
            "auto",
            "exact",
            f"{_HEURISTICS}.auto_free:solve",
            "with free sizes or intermingling: the best equal sizes, then `joint` beside `bnb` or `ip`",
            preload=f"{_HEURISTICS}.auto:further_searches",
            refusal=_more_than_sequence,
        ),
        Method(
            "bnb",
            "exact",
            f"{_MODELS}.bnb:solve",
            "branch and bound from both ends of the sequence",
            refusal=_sequence_only,
        ),
        Method(
            "bnb",
            "exact",
            f"{_MODELS}.lp_tree:solve",
            "with free sizes: LP bounds on partial sequences",
            refusal=_free_sizes,
        ),
        Method(
            "milp",
            "exact",
            f"{_MODELS}.milp:solve",
            "positional MILP",
            model=f"{_MODELS}.milp:build",
            uses_solver=True,
            refusal=_sequence_only,
        ),
        Method(
            "cp",
            "exact",
            f"{_MODELS}.cp:solve",
            "CP-SAT model with one order for all machines",
            model=f"{_MODELS}.cp:build",
            refusal=_sequence_only,
        ),
        Method(
            "ip",
            "exact",
            f"{_MODELS}.ip:solve",
            "the adapted Biskup–Feldmann model",
            f"{THESIS}, 5.4.1",
            model=f"{_MODELS}.ip:build",
            uses_solver=True,
        ),
        Method(
            "joint",
            "heuristic",
            f"{_HEURISTICS}.joint:solve",
            "moves lots and sizes together",
            refusal=_more_than_sequence,
        ),
        Method(
            "sizes",
            "heuristic",
            f"{_HEURISTICS}.best_sizes:solve",
            "optimal sizes for the sequence of the start solution, or NEH's",
            refusal=_free_sizes,
        ),
        Method(
            "fix-optimize",
            "heuristic",
            f"{_HEURISTICS}.fix_optimize:solve",
            "`ip` on a window of positions",
            parameters=(Parameter("window", int, 3, "the most lots in a window", least=1),),
            uses_solver=True,
            refusal=_whole_lots,
        ),
        Method(
            "ro-c",
            "heuristic",
            f"{_HEURISTICS}.ro_c:solve",
            "`ro`, then tabu search on the sizes",
            f"{THESIS}, 4.3",
            (Parameter("tenure", int, None, "rows kept tabu; default: half the lots"),),
            refusal=_free_items,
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
            refusal=_sequence_only,
        ),
        Method(
            "ro",
            "heuristic",
            f"{_HEURISTICS}.ro:solve",
            "bottleneck construction in two passes, then tabu search",
            f"{THESIS}, 3.5",
            _TABU,
            refusal=_sequence_only,
        ),
        Method(
            "tabu",
            "heuristic",
            f"{_HEURISTICS}.tabu:solve",
            "the tabu search of RO from random sequences",
            f"{THESIS}, 3.6 and 5.2",
            _TABU,
            refusal=_sequence_only,
        ),
        Method(
            "neh",
            "heuristic",
            f"{_HEURISTICS}.neh:solve",
            "insertion by falling total work",
            f"Nawaz, Enscore and Ham (1983), as in {THESIS}",
            refusal=_sequence_only,
        ),
    ),
    bounds=(
        Bound("machine", f"{_BOUNDS}.quick:machine", "a machine's load with a head and a tail"),
        Bound("lot", f"{_BOUNDS}.quick:lot", "a lot's own makespan, the others before or after"),
        Bound("two-machine", f"{_BOUNDS}.quick:two_machine", "Johnson's rule on machine pairs"),
        Bound("lp", f"{_MODELS}.milp:relaxation", "LP relaxation of `milp`", quick=False, refusal=_whole_lots),
        Bound(
            "lot-optimum",
            f"{_MODELS}.own_spans:lot_bound",
            "`lot` with each lot's best sizes",
            quick=False,
            refusal=_free_sizes,
        ),
        Bound(
            "partial-lp",
            f"{_MODELS}.lp_tree:partial_sequence_bound",
            "the LP of a first and a last lot",
            quick=False,
            refusal=_free_sizes,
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
