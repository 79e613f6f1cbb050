from itertools import product
from typing import Any

from lotbench.catalogue.any_model import on_any_model
from lotbench.catalogue.entries import Bound, Method, Problem
from lotbench.catalogue.parts import Chart, Parts
from lotbench.features import Feature, Objective, handles
from lotbench.parameters import Parameter

PAPER = "Ghafari and Sahraeian (2014)"
_BOUNDS, _MODELS, _HEURISTICS = (f"{folder}.serial_batch" for folder in ("bounds", "models", "heuristics"))

_RELEASE_BY_BATCH = handles(Objective.MAKESPAN)
_EITHER_RELEASE = handles(Objective.MAKESPAN, Feature.RELEASE_BY_JOB)


def _few_batches(instance: Any) -> str | None:
    return None if len(instance.batches) <= 200 else "is for up to 200 batches"


_CODES = tuple("J{}m{}s{}p1".format(*levels) for levels in product("123", "12", "123"))
_PRESET = Parameter("preset", str, None, "gives the other parameters; default: the nearest class", choices=_CODES)
_SA = (
    _PRESET,
    Parameter("temperatures", int, None, "factor A"),
    Parameter("neighbours", int, None, "factor B: tried at each temperature"),
    Parameter("first_temperature", float, None, "factor C", least=1),
    Parameter("cooling", str, None, "factor D", choices=("linear", "exponential", "hyperbolic")),
    Parameter(
        "neighbourhood",
        str,
        "migration",
        "the paper's choice is shift with migration",
        choices=("migration", "swap", "shift", "inversion"),
    ),
)
_GA = (
    _PRESET,
    Parameter("generations", int, None, "factor A"),
    Parameter("population", int, None, "factor B", least=2, most=10**5),
    Parameter("crossover", float, None, "factor C: its probability", most=1),
    Parameter("mutation", float, None, "factor D: its probability", most=1),
)


def _parts() -> Parts[Any]:
    from lotbench.formats.tables import serial_batch as table
    from lotbench.problems.serial_batch import checker, generator, instance

    def chart() -> Chart[instance.SerialBatchShop]:
        from lotbench.plots import serial_batch

        return serial_batch

    return Parts[instance.SerialBatchShop](
        instance.SerialBatchShop, checker, table, generator.generate, chart, timing=checker
    )


PROBLEM = Problem(
    name="serial-batch",
    summary="a two-stage hybrid flow shop with serial batches",
    load_parts=_parts,
    evaluator="shops.evaluators.serial_batch:SerialBatchEvaluator",
    methods=(
        Method(
            "auto",
            "heuristic",
            f"{_HEURISTICS}.auto:solve",
            "`search` and the `refutation` bound, with `cp` on small instances",
            scope=_EITHER_RELEASE,
        ),
        Method(
            "cp",
            "exact",
            f"{_MODELS}.formulations.cp:solve",
            "a cumulative constraint per stage",
            model=f"{_MODELS}.formulations.cp:build",
            scope=_EITHER_RELEASE,
        ),
        Method(
            "milp",
            "exact",
            f"{_MODELS}.formulations.milp:solve",
            "positions in the order of release",
            model=f"{_MODELS}.formulations.milp:build",
            uses_solver=True,
            scope=_EITHER_RELEASE,
        ),
        Method(
            "search",
            "heuristic",
            f"{_HEURISTICS}.search:solve",
            "anneals stage 1 towards a target, then packs stage 2",
            scope=_EITHER_RELEASE,
        ),
        Method(
            "fix-optimize",
            "heuristic",
            f"{_HEURISTICS}.fix_optimize:solve",
            "CP-SAT on the start, the end and the critical machines",
            scope=_EITHER_RELEASE,
        ),
        Method(
            "sa",
            "heuristic",
            f"{_HEURISTICS}.sa:solve",
            "simulated annealing on random keys",
            f"{PAPER}, 3",
            _SA,
            scope=_EITHER_RELEASE,
        ),
        Method(
            "ga",
            "heuristic",
            f"{_HEURISTICS}.ga:solve",
            "genetic algorithm on random keys",
            f"{PAPER}, 4; operators reconstructed",
            _GA,
            scope=_EITHER_RELEASE,
        ),
        Method(
            "neh",
            "heuristic",
            f"{_HEURISTICS}.neh:solve",
            "insertion by falling total work",
            f"{PAPER}, 3.1",
            scope=_EITHER_RELEASE,
        ),
        *on_any_model(_EITHER_RELEASE),
    ),
    bounds=(
        Bound(
            "paper",
            f"{_BOUNDS}.quick:paper",
            "stage 1's mean load and the shortest stage-2 time",
            f"{PAPER}, (2)",
            scope=_EITHER_RELEASE,
        ),
        Bound("batch", f"{_BOUNDS}.quick:batch", "a batch with its tail", scope=_EITHER_RELEASE),
        Bound(
            "first-stage", f"{_BOUNDS}.quick:first_stage", "bin packing in stage 1, with tails", scope=_EITHER_RELEASE
        ),
        Bound(
            "second-stage",
            f"{_BOUNDS}.quick:second_stage",
            "stage 2's load after its earliest starts",
            scope=_EITHER_RELEASE,
        ),
        Bound(
            "milp-relaxation",
            f"{_BOUNDS}.bin_packing:bound",
            "stage 1 as a bin packing with tails, by branch and bound",
            quick=False,
            scope=_EITHER_RELEASE,
        ),
        Bound(
            "refutation",
            f"{_MODELS}.search.refutation:bound",
            "stage 1 searched exactly, stage 2 relaxed",
            quick=False,
            scope=_RELEASE_BY_BATCH,
            limit=_few_batches,
        ),
    ),
    generator_source=f"{PAPER}, Table 4",
    generator_parameters=(
        Parameter("jobs", int, 100, "the paper: 100, 300, 500", least=1, most=200_000),
        Parameter("machines", str, "few", "2–5 or 5–10", choices=("few", "many")),
        Parameter("sizes", str, "small", "of a batch: 2–10, 10–15 or 15–30", choices=("small", "medium", "large")),
        Parameter("times", str, "batch", "drawn for each batch, as in Table 1, or each job", choices=("batch", "job")),
        Parameter("stages", str, "alike", "one machine count for both stages, or one each", choices=("alike", "apart")),
        Parameter("release", str, "batch", "", choices=("batch", "job")),
    ),
)
