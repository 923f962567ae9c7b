"""Plain, dense and slow versions of what plugins compute. They share no code with any plugin."""

from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mcflab._api.problem import Problem
from mcflab._arrays import Floats
from mcflab._core.prepared import PreparedProblem


def incidence(graph: Any) -> Floats:
    matrix, rows = np.zeros((graph.edges, graph.nodes)), np.arange(graph.edges)
    matrix[rows, graph.heads] += 1
    matrix[rows, graph.tails] -= 1
    return matrix


def optimum(problem: Problem) -> float:
    """The linear program as it is defined, for a small problem in moderate units."""
    m, k = problem.edges, problem.commodities
    inflow = sparse.kron(sparse.eye_array(k), incidence(problem).T)
    amounts = sparse.block_diag(list(problem.demands.T[:, :, None])).toarray()
    worth = np.ones(1) if problem.weights is None else problem.weights
    if problem.weights is None:
        amounts = amounts.sum(axis=1, keepdims=True)
    load = sparse.hstack([sparse.eye_array(m)] * (2 * k) + [sparse.csr_array((m, len(worth)))])
    answer = linprog(
        np.append(np.zeros(2 * m * k), -worth),
        A_ub=load,
        b_ub=problem.capacities,
        A_eq=sparse.hstack([inflow, -inflow, sparse.csr_array(-amounts)]),
        b_eq=np.zeros(len(amounts)),
    )
    assert answer.success, answer.message
    return max(0.0, -answer.fun)


def coupled_laplacian(graph: Any, matrices: Floats) -> Floats:
    """Γᵀ P⁻¹ Γ (equation 2.15), with nodes as the slow index."""
    b, size = incidence(graph), graph.nodes * matrices.shape[1]
    return np.einsum("ev,eij,ew->viwj", b, np.linalg.inv(matrices), b).reshape(size, size)


def least_energy_flow(problem: PreparedProblem, matrices: Floats) -> tuple[Floats, float]:
    """From the optimality conditions of the flow itself, with no Laplacian."""
    k, weights = problem.commodities, problem.weights
    flows = problem.network.edges * k
    rows = np.kron(incidence(problem.network).T, np.eye(k))[k:]
    hessian, wanted = sparse.block_diag(list(matrices)).toarray(), problem.demands[1:].ravel()
    if weights is not None:
        amounts = wanted[:, None] * np.tile(np.eye(k), (problem.network.nodes - 1, 1))
        rows = np.block([[rows, -amounts], [np.zeros(flows), weights]])
        hessian, wanted = np.pad(hessian, (0, k)), np.append(0 * wanted, 1.0)
    system = np.block([[hessian, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
    flow = np.linalg.solve(system, np.append(np.zeros(len(hessian)), wanted))[:flows].reshape(-1, k)
    return flow, float(np.einsum("ei,eij,ej->", flow, matrices, flow))


def sign_moments(summed: Floats) -> Floats:
    """Σ_s w(s) s sᵀ / Σ_s w(s) for w(s) = exp(sᵀg), for each row g."""
    signs = np.array(list(product((-1.0, 1.0), repeat=summed.shape[1])))
    exponents = summed @ signs.T
    weights = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    return np.einsum("es,si,sj->eij", weights / weights.sum(axis=1, keepdims=True), signs, signs)
