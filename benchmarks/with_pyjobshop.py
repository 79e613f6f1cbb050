"""Solves one instance with PyJobShop, in that library's own environment: a flow shop without streaming, or a job shop
with equal divisible sublots. Reads a request from standard input, and prints a result."""

import json
import sys
import time
from itertools import pairwise

from ortools.sat.python import cp_model
from pyjobshop import Model

data, time_limit, threads, seed = json.load(sys.stdin)
is_flow, model = data["problem"] == "flowshop-streaming", Model()
scale = data["lots"][0]["sublots"]  # PyJobShop takes whole numbers
machines, tasks = {}, {}
for lot in data["lots"]:
    route = list(enumerate(lot["times"])) if is_flow else lot["route"]
    for sublot in range(lot["sublots"]):
        job = model.add_job()
        for step, (machine, duration) in enumerate(route):
            if machine not in machines:
                machines[machine] = model.add_machine()
            tasks[lot["name"], sublot, step] = task = model.add_task(job=job)
            model.add_mode(task, machines[machine], duration * lot["size"])
            for earlier in ((lot["name"], sublot, step - 1), (lot["name"], sublot - 1, step)):
                if earlier in tasks:
                    model.add_end_before_start(tasks[earlier], task)
for one, other in pairwise(machines if is_flow else ()):
    lists = [[tasks[lot["name"], 0, machine] for lot in data["lots"]] for machine in (one, other)]
    model.add_same_sequence(machines[one], machines[other], *lists)

history, began, solve = [], time.perf_counter(), cp_model.CpSolver.solve


class Recorder(cp_model.CpSolverSolutionCallback):
    def on_solution_callback(self):
        history.append({"seconds": time.perf_counter() - began, "objective": self.objective_value / scale})


cp_model.CpSolver.solve = lambda solver, cp: solve(solver, cp, Recorder())  # PyJobShop reports no progress itself
result = model.solve(time_limit=time_limit, num_workers=threads, display=False, random_seed=seed)
seconds, solution = time.perf_counter() - began, None
if history:
    starts = {key: scheduled.start / scale for key, scheduled in zip(tasks, result.best.tasks, strict=True)}
    if is_flow:
        solution = {"sequence": sorted((lot["name"] for lot in data["lots"]), key=lambda name: starts[name, 0, 0])}
    else:
        rows = {
            lot["name"]: [[starts[lot["name"], s, k] for k in range(len(lot["route"]))] for s in range(scale)]
            for lot in data["lots"]
        }
        solution = {"starts": rows}
objective = history[-1]["objective"] if history else None
print(
    json.dumps(
        {
            "status": result.status.value.lower(),
            "objective": objective,
            "seconds": seconds,
            "history": history,
            "solution": solution,
        }
    )
)
