from mcflab_plugins.solver.column_generation.solver import ColumnGeneration

__all__ = ["ColumnGeneration"]
