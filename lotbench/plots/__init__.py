"""Charts of solutions. Each problem's module has `draw(canvas, instance, solution, bound)`."""
