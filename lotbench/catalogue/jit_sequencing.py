from lotbench.catalogue.entries import Bound, Method, Parameter, Problem

_BOUNDS, _MODELS, _HEURISTICS = (f"{folder}.jit_sequencing" for folder in ("bounds", "models", "heuristics"))

PROBLEM = Problem(
    name="jit-sequencing",
    summary="the level order of batches",
    objective="deviation",
    instance_class="instance:LevelLine",
    methods=(
        Method(
            "auto",
            "exact",
            f"{_MODELS}.assignment:solve",
            "`assignment`, which starts from the order of ideal positions",
        ),
        Method(
            "assignment",
            "exact",
            f"{_MODELS}.assignment:solve",
            "batches assigned to positions",
            "after Kubiak and Sethi",
        ),
        Method(
            "goal-chasing",
            "heuristic",
            f"{_HEURISTICS}.goal_chasing:solve",
            "the best product for each position in turn",
            "after Monden",
        ),
    ),
    bounds=(
        Bound("rounding", f"{_BOUNDS}.quick:rounding", "each product as near its line as whole numbers allow"),
        Bound("f/12", f"{_BOUNDS}.quick:twelfth", "a twelfth of the batching objective", "Yavuz and Tufekci"),
    ),
    generator_source="lotbench",
    generator_parameters=(
        Parameter("products", int, 10, "", least=1, most=100_000),
        Parameter("batches", int, 100, "in all, split at random", least=1, most=10**6),
        Parameter("largest_size", int, 20, "batch sizes are drawn from 1 to this", least=1),
    ),
)
