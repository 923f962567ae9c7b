"""Everything that a plugin implements, receives or returns.

One layer can be called alone. The example finds a minimum-energy flow of two coupled commodities
over two parallel edges, of which the second resists three times as much.

Examples:
    >>> import mcflab
    >>> problem = PreparedProblem(Network([0, 0], [1, 1], [1, 1]), [[-1, -2], [1, 2]])
    >>> energy = DenseEnergy([[[2, 1], [1, 2]], [[6, 3], [3, 6]]])
    >>> found = mcflab.plugin("coupled", "cg").solve(problem, energy, Context())
    >>> found.flow.round(6).tolist()
    [[0.75, 1.5], [0.25, 0.5]]
"""

from mcflab._core.model.objectives import Objective
from mcflab._core.plugins.coupled_system import CoupledSystem
from mcflab._core.plugins.layers import (
    ArcSolver,
    CapacitatedFlow,
    CapacitatedSolver,
    CoupledFlow,
    CoupledSolver,
    EnergyEstimator,
    FlowSolver,
    InstanceSource,
    LaplacianOperator,
    LaplacianSolver,
    OuterOracle,
    OuterWeights,
    Plugin,
)
from mcflab._core.plugins.scope import Scope
from mcflab._core.plugins.trees import part
from mcflab._core.views.arc_problem import ArcProblem
from mcflab._core.views.context import Context, OutOfPrecision, OutOfTime
from mcflab._core.views.energy_matrices import DenseEnergy, EnergyMatrices, RankOneEnergy
from mcflab._core.views.prepared import Candidate, PreparedProblem
from mcflab._numerics.network import Network
from mcflab._numerics.paths import Paths

__all__ = [
    "ArcProblem",
    "ArcSolver",
    "Candidate",
    "CapacitatedFlow",
    "CapacitatedSolver",
    "Context",
    "CoupledFlow",
    "CoupledSolver",
    "CoupledSystem",
    "DenseEnergy",
    "EnergyEstimator",
    "EnergyMatrices",
    "FlowSolver",
    "InstanceSource",
    "LaplacianOperator",
    "LaplacianSolver",
    "Network",
    "Objective",
    "OutOfPrecision",
    "OutOfTime",
    "OuterOracle",
    "OuterWeights",
    "Paths",
    "Plugin",
    "PreparedProblem",
    "RankOneEnergy",
    "Scope",
    "part",
]
