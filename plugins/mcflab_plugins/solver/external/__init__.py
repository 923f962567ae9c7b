"""Any program that solves a linear program from a file.

It is given the program that `lp` gives HiGHS: always a minimum, in scaled units, with the columns
c0, c1, … and the rows r0, r1, …. `solver` runs it, `solutions` reads the files that it may
write, and `rounding` judges what they hold.
"""

from mcflab_plugins.solver.external.solver import External

__all__ = ["External"]
