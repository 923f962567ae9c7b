"""The paper's schedule: a binary search on the value over a decision procedure (section 2.1)."""

import math
from collections.abc import Iterator

import numpy as np

from mcflab.interfaces import Candidate
from mcflab.toolkit import adjacency, breadth_first, widest_tree
from mcflab_plugins.solver.kmp.rounds import Rounds


def search(rounds: Rounds) -> Iterator[Candidate]:
    context = rounds.context
    # A guess ends with a flow within 1 + 3ε of it or a bound below it, so ε = eps/4 closes the gap.
    eps = context.eps / 4
    slack = 1 + 3 * eps
    start = _bottleneck_bounds(rounds)
    guesses = 1
    if context.target is None:
        spread = math.log(max(rounds.upper / rounds.lower, math.e))
        guesses = max(1, math.ceil(math.log2(spread / math.log1p(eps))))
    _announce(rounds, eps, guesses)
    yield start
    for _ in range(guesses):
        guess = context.target or math.sqrt(slack * rounds.lower * rounds.upper)
        context.count("solver/guesses")
        yield from _decide(rounds, guess, eps, slack)


def _announce(rounds: Rounds, eps: float, guesses: int) -> None:
    outer = rounds.outer.plan(rounds.problem.commodities, eps)[1]
    inner = rounds.capacitated.planned_steps(rounds.network.edges, eps)
    for key, count in (("solver", guesses), ("outer", outer), ("capacitated", inner)):
        rounds.context.peak(f"{key}/planned_iterations", count)
    rounds.context.notify(
        f"The theory schedule (ε = {eps:.3g}) plans up to {guesses} guesses of the value, "
        f"each of {outer:,} outer iterations, each of {inner:,} inner iterations."
    )


def _decide(rounds: Rounds, guess: float, eps: float, slack: float) -> Iterator[Candidate]:
    """MaxConcurrentFlow (Algorithms 2 and 4) for `guess` times the demands."""
    context = rounds.context
    scaled = rounds.problem.scaled(guess)
    step, planned = rounds.outer.plan(scaled.commodities, eps)
    rounds.restart(rounds.outer.start)
    for done in range(1, planned + 1):
        energy = rounds.energy(eps)
        with context.layer("capacitated"):
            found = rounds.capacitated.decide(scaled, energy, context, eps)
        if found.flow is None:
            yield rounds.candidate(None, 1.0, found.potentials)
            return
        rounds.average(found, 1 / done)
        rounds.note_width(rounds.network.congestion(found.flow), eps)
        yield rounds.candidate(rounds.mean_flow, guess * rounds.mean_routed, found.potentials)
        if rounds.network.congestion(rounds.mean_flow) <= slack:
            return
        rounds.learn(found.flow, step, eps)


def _bottleneck_bounds(rounds: Rounds) -> Candidate:
    """Route along bottleneck paths. The cut at the fullest edge is within m·k of that flow.

    No edge across that cut is wider than the tree's own.
    """
    problem = rounds.problem
    network = rounds.network
    tree = widest_tree(network)
    flow = tree.route(problem.demands)
    utilisation = problem.goal.pool(np.abs(flow) / network.capacities[:, None])
    routed = 1 / utilisation.max(axis=0)
    fullest = utilisation.argmax(axis=0)
    potentials = np.zeros_like(problem.demands)
    branches = tree.parent_edge[tree.order[1:]]
    for edge in np.unique(fullest):
        rest = branches[branches != edge]
        lists = adjacency(network.nodes, network.tails[rest], network.heads[rest])
        root = breadth_first(lists).root
        beyond = root == root[network.heads[edge]]
        potentials += np.outer(beyond, np.sign(flow[edge]) * (fullest == edge))
    return rounds.candidate(flow * routed, routed, potentials)
