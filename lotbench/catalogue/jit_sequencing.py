from typing import Any

from lotbench.catalogue.entries import Bound, Method, Problem
from lotbench.catalogue.parts import Chart, Parts
from lotbench.features import Objective, handles
from lotbench.parameters import Parameter

_BOUNDS, _MODELS, _HEURISTICS = (f"{folder}.jit_sequencing" for folder in ("bounds", "models", "heuristics"))

_BASIC = handles(Objective.DEVIATION)


def _parts() -> Parts[Any]:
    from lotbench.formats.tables import jit_sequencing as table
    from lotbench.problems.jit_sequencing import checker, generator, instance

    def chart() -> Chart[instance.JitSequencing]:
        from lotbench.plots import jit_sequencing

        return jit_sequencing

    return Parts[instance.JitSequencing](instance.JitSequencing, checker, table, generator.generate, chart)


PROBLEM = Problem(
    name="jit-sequencing",
    summary="the level order of batches",
    load_parts=_parts,
    evaluator="shops.evaluators.jit_sequencing:JitSequencingEvaluator",
    methods=(
        Method(
            "auto",
            "exact",
            f"{_MODELS}.search.assignment:solve",
            "`assignment`, which starts from the order of ideal positions",
            scope=_BASIC,
        ),
        Method(
            "assignment",
            "exact",
            f"{_MODELS}.search.assignment:solve",
            "batches assigned to positions",
            "after Kubiak and Sethi",
            scope=_BASIC,
        ),
        Method(
            "goal-chasing",
            "heuristic",
            f"{_HEURISTICS}.goal_chasing:solve",
            "the best product for each position in turn",
            "after Monden",
            scope=_BASIC,
        ),
    ),
    bounds=(
        Bound(
            "rounding",
            f"{_BOUNDS}.quick:rounding",
            "each product as near its line as whole numbers allow",
            scope=_BASIC,
        ),
        Bound(
            "f/12", f"{_BOUNDS}.quick:twelfth", "a twelfth of the batching objective", "Yavuz and Tufekci", scope=_BASIC
        ),
    ),
    generator_source="lotbench",
    generator_parameters=(
        Parameter("products", int, 10, "", least=1, most=100_000),
        Parameter("batches", int, 100, "in all, split at random", least=1, most=10**6),
        Parameter("largest_size", int, 20, "batch sizes are drawn from 1 to this", least=1),
    ),
)
