"""From a near answer to a vertex, by the simplex method on that answer's support.

A good flow uses few of the variables of the arc formulation, and fills few of its capacity rows.
So the simplex method is given only those, and two tests then say what else it needs.

    rows       A capacity row joins if the solution overloads it.
    pricing    A variable joins if it lies on a detour that is cheaper, under costs plus prices,
               than the rise of the potentials between the detour's ends.

Once neither adds anything, the solution is feasible in the whole program, and so are its duals. It
is a vertex of a face, and so a vertex, and both are optimal. `support` chooses the first variables
and rows, `pricing` finds the detours, and `solver` runs the rounds.

References:
    Bixby, Gregory, Lustig, Marsten and Shanno, Very large-scale linear programming: a case study in
    combining interior point and simplex methods (1992).
"""

from mcflab_plugins.solver.crossover.solver import Crossover

__all__ = ["Crossover"]
