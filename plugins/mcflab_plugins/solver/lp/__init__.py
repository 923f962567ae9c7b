"""The arc formulation, as one linear program for HiGHS.

Let x[a, g] be the flow of group g on arc a. Commodity i routes F_i times its demand d_i.

    maximise     Σ worth_i·F_i,  or minimise Σ cost·x
    subject to   inflow(x_g) − outflow(x_g) = Σ_{i in g} F_i·d_i     at each node    (duals φ)
                 Σ_g x[a, g] ≤ u, summed over the arcs of each capacity row          (duals y)
                 0 ≤ x ≤ limit, and F within the objective's limits.

A group is all commodities with one origin, which loses nothing since their flow can be cut into
paths again. The duals φ are potentials and the duals y are prices, so they prove the bound.
`_program` builds and scales the matrix, and `solver` tightens HiGHS's tolerance until the gap is
met.

References:
    Ahuja, Magnanti and Orlin, Network Flows (1993), chapter 17.
"""

from mcflab_plugins.solver.lp.solver import Lp

__all__ = ["Lp"]
