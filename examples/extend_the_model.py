"""Adds a constraint to Liao and Huang's MILP: jobs 1 and 5 must not share a batch."""

import pyomo.environ as pyo

import lotbench

instance = lotbench.read("example:liao-1")
model = lotbench.build_model(instance, "liao")  # X[j, b] is 1 if the j-th job is in the b-th batch
numbers = range(1, len(instance.jobs) + 1)
model.apart = pyo.Constraint(numbers, rule=lambda model, b: model.X[1, b] + model.X[5, b] <= 1)

result = lotbench.solve(instance, model)
print("with the constraint:", result.objective, result.solution["batches"])
print("without it:", lotbench.solve(instance).objective)
