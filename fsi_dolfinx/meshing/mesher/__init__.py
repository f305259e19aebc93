"""gmsh, in a child process. `process` starts it; the other modules run in it, on NumPy alone."""
