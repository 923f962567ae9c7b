from mcflab_plugins.solver.lp.solver import Lp

__all__ = ["Lp"]
