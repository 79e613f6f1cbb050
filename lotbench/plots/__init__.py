"""Charts of solutions. Each problem's module has `draw(figure, instance, solution, bound)`."""
