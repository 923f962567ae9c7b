from mcflab_plugins.solver.splitting.solver import Splitting

__all__ = ["Splitting"]
