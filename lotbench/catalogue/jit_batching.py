from typing import Any

from lotbench.catalogue.any_model import on_any_model
from lotbench.catalogue.entries import Bound, Method, Problem
from lotbench.catalogue.parts import Chart, Parts
from lotbench.features import Objective, handles
from lotbench.parameters import Parameter
from lotbench.solving.basis import Basis

PAPER = "Yavuz, Akcali and Tufekci (2006)"
_BOUNDS, _MODELS, _HEURISTICS = (f"{folder}.jit_batching" for folder in ("bounds", "models", "heuristics"))

_BASIC = handles(Objective.BATCHING_COST)


_RTS = (
    Parameter("preset", str, "RTS1", "gives the other parameters", choices=tuple(f"RTS{n}" for n in range(1, 9))),
    Parameter("iteration_limit", int, None, "IterLim: the least iterations of a start"),
    Parameter("tabu_structure", int, None, "0: a product is tabu; 1: a product's count", most=1),
    Parameter("min_tenure", int, None, "MinimumTabuTenure"),
    Parameter("max_tenure", int, None, "MaximumTabuTenure"),
    Parameter("evaluate_infeasibles", bool, None, "repair infeasible neighbours instead of rejecting them"),
    Parameter("multi_start", bool, None, "search from every starting solution, not the best alone"),
)
_HYBRID = (
    Parameter("preset", str, "H1", "gives the other parameters", choices=("H1", "H2", "H3", "H4")),
    Parameter("feasible_size", int, None, "bFeasible", least=1, most=1000),
    Parameter("infeasible_size", int, None, "bInfeasible", least=1, most=1000),
    Parameter("probabilistic", bool, None, "combine a drawn fifth of the pairs, not all"),
    Parameter("nts", int, None, "NTS: solutions kept at each step of a path", least=1, most=1000),
    Parameter("infeasible_move_depth", int, None, "moves into the infeasible region", least=1, most=10_000),
    Parameter("farthest_corner", bool, None, "the farthest corner guides from the start"),
    Parameter("search_depth", int, None, "steps that the improvement method looks ahead", least=1, most=2),
    Parameter("rho", int, None, "acceptable values that a move may span", least=1, most=1000),
)
_RULE = Parameter(
    "rule",
    str,
    "best",
    "one of the four, or their best",
    choices=("best", "balanced", "fewest", "proportional", "corner"),
)


def _parts() -> Parts[Any]:
    from lotbench.formats.tables import jit_batching as table
    from lotbench.problems.jit_batching import checker, generator, instance

    def chart() -> Chart[instance.JitBatching]:
        from lotbench.plots import jit_batching

        return jit_batching

    return Parts[instance.JitBatching](
        instance.JitBatching, checker, table, generator.generate, chart, instance.sequencing_phase
    )


PROBLEM = Problem(
    name="jit-batching",
    summary="batch counts for production smoothing in a flow shop",
    load_parts=_parts,
    evaluator="shops.evaluators.jit_batching:JitBatchingEvaluator",
    methods=(
        Method(
            "auto",
            "exact",
            f"{_MODELS}.search.bdp:solve",
            "`bdp`, which holds a solution from its first step",
            scope=_BASIC,
        ),
        Method(
            "bdp",
            "exact",
            f"{_MODELS}.search.bdp:solve",
            "a knapsack for each total, in order of its Lagrangian bound",
            scope=_BASIC,
        ),
        Method(
            "milp",
            "exact",
            f"{_MODELS}.formulations.milp:solve",
            "a binary per total, product and count",
            model=f"{_MODELS}.formulations.milp:build",
            uses_solver=True,
            scope=_BASIC,
        ),
        Method(
            "lp-round",
            "heuristic",
            f"{_HEURISTICS}.lp_round:solve",
            "rounds the relaxations of the best totals",
            scope=_BASIC,
        ),
        Method(
            "hybrid",
            "heuristic",
            f"{_HEURISTICS}.hybrid:solve",
            "strategic oscillation with path relinking",
            f"{PAPER}, 5",
            _HYBRID,
            scope=_BASIC,
        ),
        Method("rts", "heuristic", f"{_HEURISTICS}.rts:solve", "robust tabu search", f"{PAPER}, 4", _RTS, scope=_BASIC),
        Method(
            "start",
            "heuristic",
            f"{_HEURISTICS}.starts:solve",
            "the four starting heuristics",
            f"a reconstruction; cited in {PAPER}",
            (_RULE,),
            scope=_BASIC,
        ),
        *on_any_model(_BASIC),
    ),
    bounds=(
        Bound(
            "continuous",
            f"{_BOUNDS}.quick:continuous",
            "real counts at the largest feasible total",
            basis=Basis.FLOATING_POINT,
            scope=_BASIC,
        ),
        Bound(
            "lagrangian",
            f"{_MODELS}.search.bdp:lagrangian_bound",
            "the least knapsack relaxation of any total",
            quick=False,
            scope=_BASIC,
        ),
    ),
    generator_source=f"{PAPER}, 6.1; infeasible draws are drawn again",
    generator_parameters=(
        Parameter("products", int, 10, "the paper: 10", least=1, most=10_000),
        Parameter("machines", int, 2, "the paper: 2, 5, 10", least=1, most=100),
        Parameter("alpha", float, 10.0, "setup time over time per item; the paper: 100, 10, 1", most=10**6),
        Parameter("beta", float, 0.5, "the horizon between its two limits; the paper: 0.2, 0.5, 0.8", most=1),
        Parameter("gamma", int, 1, "0: similar products; 1: diverse ones", most=1),
        Parameter("demand", int, 750, "the mean demand", least=1, most=10**8),
    ),
)
