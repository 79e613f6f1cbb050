"""The tuned settings of Tables 5 and 6, by the paper's run code."""

from typing import NamedTuple

from lotbench.problems.serial_batch.instance import SerialBatchShop


class AnnealingSettings(NamedTuple):
    temperatures: int
    neighbours: int
    first_temperature: float
    cooling: str


class GeneticSettings(NamedTuple):
    generations: int
    population: int
    crossover: float
    mutation: float


# Factors A to D of the annealing, and of the genetic algorithm.
TUNED = {
    "J1m1s1p1": ((150, 30, 10, "linear"), (50, 10, 0.9, 0.5)),
    "J1m2s2p1": ((150, 30, 10, "linear"), (50, 10, 0.9, 0.8)),
    "J1m1s3p1": ((150, 60, 15, "exponential"), (50, 25, 1.0, 0.5)),
    "J1m2s1p1": ((150, 30, 10, "linear"), (50, 25, 1.0, 0.5)),
    "J1m1s2p1": ((200, 30, 10, "exponential"), (100, 25, 0.9, 0.5)),
    "J1m2s3p1": ((150, 30, 15, "exponential"), (50, 10, 0.9, 0.8)),
    "J2m1s1p1": ((250, 60, 15, "hyperbolic"), (50, 10, 0.9, 0.5)),
    "J2m2s2p1": ((200, 60, 10, "exponential"), (50, 25, 0.9, 0.8)),
    "J2m1s3p1": ((200, 100, 20, "exponential"), (100, 25, 1.0, 0.5)),
    "J2m2s1p1": ((200, 100, 20, "linear"), (50, 25, 0.9, 0.5)),
    "J2m1s2p1": ((200, 60, 15, "hyperbolic"), (100, 40, 1.0, 0.8)),
    "J2m2s3p1": ((150, 100, 20, "exponential"), (100, 25, 1.0, 0.5)),
    "J3m1s1p1": ((250, 60, 15, "hyperbolic"), (100, 25, 1.0, 0.5)),
    "J3m2s2p1": ((250, 60, 10, "hyperbolic"), (150, 40, 0.9, 0.5)),
    "J3m1s3p1": ((200, 100, 20, "exponential"), (100, 40, 0.9, 0.5)),
    "J3m2s1p1": ((250, 100, 20, "hyperbolic"), (150, 40, 0.9, 0.8)),
    "J3m1s2p1": ((250, 100, 20, "hyperbolic"), (150, 40, 1.0, 0.8)),
    "J3m2s3p1": ((250, 100, 20, "hyperbolic"), (150, 40, 0.9, 0.8)),
}


def annealing_settings(code: str) -> AnnealingSettings:
    factors, _ = TUNED[code]
    return AnnealingSettings(*factors)


def genetic_settings(code: str) -> GeneticSettings:
    _, factors = TUNED[code]
    return GeneticSettings(*factors)


def run_code(instance: SerialBatchShop) -> str:
    """The class of Table 4 that is nearest to an instance."""
    jobs = instance.job_count
    size = jobs / len(instance.batches)
    return f"J{1 + (jobs > 200) + (jobs > 400)}m{1 + (sum(instance.machines) > 10)}s{1 + (size > 9) + (size > 15)}p1"
