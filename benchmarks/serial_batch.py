"""Targets for serial batches, on the 18 classes of Ghafari and Sahraeian."""

from argparse import Namespace
from itertools import product

from harness import main, mean_excess, report, seeds, solve, solve_alone, worse_count

import lotbench


def classes(options: Namespace) -> None:
    everything = []
    for design, (jobs, machines, sizes) in enumerate(
        product((100, 300, 500), ("few", "many"), ("small", "medium", "large"))
    ):
        instances = [
            lotbench.generate("serial-batch", seed, jobs=jobs, machines=machines, sizes=sizes)
            for seed in seeds(options, design, 5)
        ]
        ours = [solve(instance) for instance in instances]
        paper = [lotbench.lower_bounds(instance, 0)["paper"] for instance in instances]
        notes = [f"above the paper's bound {mean_excess(ours, paper)}"]
        for method in ("sa", "ga"):
            theirs = [solve(instance, method) for instance in instances]
            excess, slowest = mean_excess(theirs, [r.objective for r in ours]), max(r.seconds for r in theirs)
            notes.append(f"worse than {method} {worse_count(ours, theirs)} ({excess} above in {slowest:.2f} s)")
        report(f"{jobs} jobs, {machines} machines, {sizes} batches", ours, ", ".join(notes))
        everything += ours
    report("all", everything)


def large(options: Namespace) -> None:
    for machines, sizes in (("few", "small"), ("many", "large")):
        instance = lotbench.generate("serial-batch", options.first_seed, jobs=5000, machines=machines, sizes=sizes)
        solve_alone(instance, time_limit=options.time_limit or 30)


if __name__ == "__main__":
    main(classes, large)
