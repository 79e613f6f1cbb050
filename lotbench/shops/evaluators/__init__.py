"""Compiled objectives for users' own searches, one module per problem."""
