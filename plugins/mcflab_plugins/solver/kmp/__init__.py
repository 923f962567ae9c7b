from mcflab_plugins.solver.kmp.solver import Kmp

__all__ = ["Kmp"]
