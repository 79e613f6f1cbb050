"""Each problem has one evaluator class: a compiled objective for users' own searches."""
