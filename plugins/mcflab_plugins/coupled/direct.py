"""Coupled flows by a sparse factorisation."""

from dataclasses import dataclass

from mcflab.interfaces import Context, EnergyMatrices, Network
from mcflab.toolkit import Floats
from mcflab_plugins.coupled._factoring import Plan, factor
from mcflab_plugins.coupled._potentials import Inverse, PotentialSolver
from mcflab_plugins.coupled._substitution import substitute

_PRODUCTS_IN_A_UNIT_OF_WORK = 15.0
_BYTES_IN_A_UNIT_OF_WORK = 8.0


@dataclass
class Direct(PotentialSolver):
    """The exact Cholesky factor of the nk × nk matrix 𝓛 of equation 2.15, in k × k blocks.

    The graph is ordered once, as for `laplacian=cholesky`. No condition number slows it down.
    """

    limits = "k² times the memory of a Laplacian's factor, and k³ times its work"

    def inverse(self, network: Network, energy: EnergyMatrices, context: Context) -> Inverse:
        k = energy.commodities
        plan = network.remember(("block factor", k), lambda: Plan(network, k))
        tiles = factor(plan, energy.inverses(), context.checkpoint)
        context.spend(plan.products.sum() / _PRODUCTS_IN_A_UNIT_OF_WORK)
        context.count("coupled/factorisations")
        context.peak("coupled/factor_bytes", plan.bytes)

        def solve(rhs: Floats, guess: Floats, accuracy: float) -> Floats:
            """Solving for the correction makes a second call a step of iterative refinement."""
            context.count("coupled/iterations")
            context.spend(plan.bytes / _BYTES_IN_A_UNIT_OF_WORK)
            if guess.any():
                rhs = rhs - network.divergence(energy.solve(network.gradient(guess)))
            return guess + substitute(plan, tiles, rhs)

        return solve
