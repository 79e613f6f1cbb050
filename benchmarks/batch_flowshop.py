"""Targets for two batch machines, on the design of Liao and Huang."""

from argparse import Namespace

from harness import main, mean_excess, report, seeds, solve, solve_alone, worse_count

import lotbench


def _design(options: Namespace, sizes: str) -> None:
    everything = []
    for jobs in range(10, 101, 10):
        instances = [
            lotbench.generate("batch-flowshop", seed, jobs=jobs, sizes=sizes) for seed in seeds(options, jobs, 10)
        ]
        ours, theirs = ([solve(instance, method) for instance in instances] for method in ("auto", "tsh"))
        excess, slowest = mean_excess(theirs, [r.objective for r in ours]), max(r.seconds for r in theirs)
        report(
            f"{jobs} jobs", ours, f"worse than tsh {worse_count(ours, theirs)}, tsh {excess} above in {slowest:.2f} s"
        )
        everything += ours
    report("all", everything)


def large(options: Namespace) -> None:
    _design(options, "large")


def wide(options: Namespace) -> None:
    _design(options, "wide")


def small(options: Namespace) -> None:
    _design(options, "small")


def thousand(options: Namespace) -> None:
    for sizes in ("large", "wide", "small"):
        solve_alone(
            lotbench.generate("batch-flowshop", options.first_seed, jobs=1000, sizes=sizes),
            time_limit=options.time_limit or 60,
        )


if __name__ == "__main__":
    main(large, wide, small, thousand)
