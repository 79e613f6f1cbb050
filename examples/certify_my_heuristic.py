"""How far from optimal is my own heuristic? Here it is first fit by falling time, on two batch machines."""

import lotbench


def my_heuristic(instance, time_limit=None, seed=None):
    """The signature is the one that a study expects, so this can also run as "certify_my_heuristic.py:my_heuristic"."""
    data, batches = instance.to_dict(), []
    for job in sorted(data["jobs"], key=lambda job: -sum(job["times"])):
        fitting = (
            batch for batch in batches if sum(other["size"] for other in batch) + job["size"] <= data["capacity"]
        )
        if (batch := next(fitting, None)) is None:
            batches.append(batch := [])
        batch.append(job)
    batches.sort(key=lambda batch: max(job["times"][0] for job in batch) - max(job["times"][1] for job in batch))
    return {"batches": [[job["name"] for job in batch] for batch in batches]}


if __name__ == "__main__":
    for seed in range(3):
        instance = lotbench.generate("batch-flowshop", seed=seed, jobs=30, sizes="large")
        solution = my_heuristic(instance)
        mine = lotbench.check(instance, solution)
        if not mine.feasible:
            raise SystemExit("\n".join(mine.violations))
        best = lotbench.solve(instance, start=solution, time_limit=10)
        verdict = "exactly" if best.status == "optimal" else "at most"
        print(f"{instance.name}: {mine.objective} is {verdict} {mine.objective / best.bound - 1:.2%} above the optimum")
