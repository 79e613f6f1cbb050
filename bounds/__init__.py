"""Lower bounds, per problem."""
