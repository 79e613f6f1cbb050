"""One package per problem: its instance, its solution with the checker, and its generator."""
