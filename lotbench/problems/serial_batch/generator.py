"""The instances of Ghafari and Sahraeian's Table 4."""

from random import Random
from typing import Any

MACHINES = {"few": (2, 5), "many": (5, 10)}  # m1, m2
SIZES = {"small": (2, 10), "medium": (10, 15), "large": (15, 30)}  # s1, s2, s3


def generate(
    random: Random, jobs: int, machines: str, sizes: str, times: str, stages: str, release: str
) -> dict[str, Any]:
    """Draw a serial-batch shop. The last batch takes the jobs that are left."""
    counts = [random.randint(*MACHINES[machines]) for _ in range(2)]
    batches: list[dict[str, Any]] = []
    while jobs > 0:
        size = min(jobs, random.randint(*SIZES[sizes]))
        drawn = [[random.randint(1, 15), random.randint(1, 15)] for _ in range(size if times == "job" else 1)]
        batches.append({"jobs": drawn} if times == "job" else {"size": size, "times": drawn[0]})
        jobs -= size
    return {"machines": counts[:1] * 2 if stages == "alike" else counts, "release": release, "batches": batches}
