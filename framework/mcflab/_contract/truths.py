"""Plain, dense and slow versions of what plugins compute. They share no code with any plugin."""

from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import linprog

from mcflab._api.problem import Problem
from mcflab._arrays import Floats
from mcflab._core.views.prepared import PreparedProblem


def incidence(graph: Any) -> Floats:
    matrix = np.zeros((graph.edges, graph.nodes))
    rows = np.arange(graph.edges)
    matrix[rows, graph.heads] += 1
    matrix[rows, graph.tails] -= 1
    return matrix


def optimum(problem: Problem) -> float:
    """The linear program as it is defined, for a small problem in moderate units.

    It is infinite where the value is unbounded, or no routing has a cost.
    """
    m = problem.edges
    k = problem.commodities
    demands = problem.demands
    objective = problem.objective
    forward = incidence(problem).T
    inflow = sparse.kron(sparse.eye_array(k), np.hstack([forward, -forward]))
    amounts = block_diag(*demands.T[:, :, None])
    worth = np.ones(k) if problem.weights is None else problem.weights
    if objective in ("concurrent", "cost"):
        amounts = amounts.sum(axis=1, keepdims=True)
        worth = np.ones(1) * (objective != "cost")
    elif objective == "throughput":
        worth = worth * demands.clip(0).sum(axis=0)
    rows = np.eye(2 * m) if problem.links == "duplex" else np.tile(np.eye(m), 2)
    capacities = np.resize(problem.capacities, len(rows))
    load = np.hstack([np.tile(rows, k), np.zeros((len(rows), len(worth)))])
    costs = (
        np.resize(np.asarray(problem.costs), 2 * m * k)
        if objective == "cost"
        else np.zeros(2 * m * k)
    )
    limits = {"throughput": (0, 1), "cost": (1, 1)}.get(objective, (0, None))
    answer = linprog(
        np.append(costs, -worth),
        A_ub=load[capacities < np.inf],
        b_ub=capacities[capacities < np.inf],
        A_eq=sparse.hstack([inflow, sparse.csr_array(-amounts)]),
        b_eq=np.zeros(len(amounts)),
        bounds=[(0, None if legal else 0) for legal in _legal(problem)] + [limits] * len(worth),
    )
    assert answer.status in (0, 2, 3), answer.message
    return abs(answer.fun) if answer.success else np.inf


def _legal(problem: Problem) -> list[bool]:
    """For each commodity, each edge forward and then each edge back."""
    zones = set(problem.no_transit)
    ends = list(zip(problem.tails, problem.heads, strict=True))
    return [
        not (back and problem.links == "directed")
        and (tail not in zones or demand[tail] < 0)
        and (head not in zones or demand[head] > 0)
        for demand in problem.demands.T
        for back in (False, True)
        for tail, head in (pair[:: -1 if back else 1] for pair in ends)
    ]


def coupled_laplacian(graph: Any, matrices: Floats) -> Floats:
    """Γᵀ P⁻¹ Γ (equation 2.15), with nodes as the slow index."""
    b = incidence(graph)
    size = graph.nodes * matrices.shape[1]
    return np.einsum("ev,eij,ew->viwj", b, np.linalg.inv(matrices), b).reshape(size, size)


def least_energy_flow(problem: PreparedProblem, matrices: Floats) -> tuple[Floats, float]:
    """From the optimality conditions of the flow itself, with no Laplacian."""
    k = problem.commodities
    weights = problem.weights
    flows = problem.network.edges * k
    rows = np.kron(incidence(problem.network).T, np.eye(k))[k:]
    hessian = block_diag(*matrices)
    wanted = problem.demands[1:].ravel()
    if weights is not None:
        amounts = wanted[:, None] * np.tile(np.eye(k), (problem.network.nodes - 1, 1))
        rows = np.block([[rows, -amounts], [np.zeros(flows), weights]])
        hessian = np.pad(hessian, (0, k))
        wanted = np.append(0 * wanted, 1.0)
    system = np.block([[hessian, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
    flow = np.linalg.solve(system, np.append(np.zeros(len(hessian)), wanted))[:flows].reshape(-1, k)
    return flow, float(np.einsum("ei,eij,ej->", flow, matrices, flow))


def sign_moments(summed: Floats) -> Floats:
    """Σ_s w(s) s sᵀ / Σ_s w(s) for w(s) = exp(sᵀg), for each row g."""
    signs = np.array(list(product((-1.0, 1.0), repeat=summed.shape[1])))
    exponents = summed @ signs.T
    weights = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    return np.einsum("es,si,sj->eij", weights / weights.sum(axis=1, keepdims=True), signs, signs)
