from mcflab_plugins.solver.paths.solver import PathSolver

__all__ = ["PathSolver"]
