"""Adds a constraint to Liao and Huang's MILP: jobs 1 and 5 must not share a batch."""

import pyomo.environ as pyo

import lotbench

instance = lotbench.read("example:liao-1")
model = lotbench.build_model(instance, "liao")  # X[j, b] is 1 if the j-th job is in the b-th batch
numbers = range(1, len(instance.to_dict()["jobs"]) + 1)
model.apart = pyo.Constraint(numbers, rule=lambda model, b: model.X[1, b] + model.X[5, b] <= 1)

solver = pyo.SolverFactory("highs")
solver.options["mip_rel_gap"] = 0
pyo.assert_optimal_termination(solver.solve(model))

batches = [[job for job in numbers if model.X[job, b].value > 0.5] for b in numbers]
solution = {"batches": [batch for batch in batches if batch]}
print("with the constraint:", lotbench.check(instance, solution).objective, solution["batches"])
print("without it:", lotbench.solve(instance).objective)
