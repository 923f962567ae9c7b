"""A primal-dual interior-point method, whose Newton step is a coupled flow.

Let x be a commodity's flow on an arc, and s what is left of the arc's capacity u.

    minimise     c·x
    subject to   inflow(x) − outflow(x) = d     at each node, for each commodity     (duals φ)
                 Σ x + s = u                    on each arc, over the commodities    (duals y)
                 x ≥ 0 and s ≥ 0                                                     (duals z and y)

At the optimum z = c + y − (φ(head) − φ(tail)), and every product x·z and s·y is 0. The method keeps
those products near a *barrier parameter* μ, which it lowers in each step. Newton's method asks

    z·Δx + x·Δz = μ − x·z       and       y·Δs + s·Δy = μ − s·y.

Put Δz = Δy − (Δφ(head) − Δφ(tail)) into the first, and Δs = −Σ Δx into the second. On each arc,
what remains of them is

    P·Δx + (a known vector) = Δφ(head) − Δφ(tail),     where  P = diag(z/x) + (y/s)·11ᵀ.

Together with conservation, that is the coupled flow of Kelner, Miller and Peng's section 4, with a
linear term. Its matrices are diagonal plus rank one. The rest of the problem keeps that form.

- A limit x + w = l, with the dual v, adds v/w to the diagonal. A barred commodity has no
  conductance, and an unlimited arc has no y.
- The two directions of a shared edge have one capacity. With θ = x/z, the matrix of their net flow
  has the diagonal 1/(θ⁺ + θ⁻), and the vector (θ⁺ − θ⁻)/(θ⁺ + θ⁻) with the weight
  1/(s/y + Σ 4θ⁺θ⁻/(θ⁺ + θ⁻)).
- Where the objective chooses how much to route, each such amount is a further variable. It takes
  one more right-hand side under the same matrices, as in the paper's Appendix B.

`program` lays out the variables, `newton` finds a direction, `path` chooses the steps, and `solver`
offers the iterates. The prices y prove the bound.

References:
    Mehrotra, On the Implementation of a Primal-Dual Interior Point Method (1992).
    Gondzio, Multiple Centrality Corrections in a Primal-Dual Method for Linear Programming (1996).
"""

from mcflab_plugins.solver.interior_point.solver import InteriorPoint

__all__ = ["InteriorPoint"]
