"""The cores and the memory that this process may use: the machine's, or the quota of its container or job."""

import math
import os

import proclimits
import psutil


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, math.ceil(proclimits.get_cpu_limit() or cores))


def available_bytes() -> int:
    quota = proclimits.get_memory_budget()
    return int(psutil.virtual_memory().total if quota is None else quota.limit)
