"""Branch and bound for the flow time and the tardiness, on the prices of the Lagrangian bound."""
