"""The families that no cut decides, against all their cuts."""

import numpy as np
import pytest

import mcflab

FAMILIES = ["blown_up", "bipartite", "dual_homed"]


def generated(source, seed=0, **options):
    return mcflab.plugin("instance", source, **options).load(seed)


def best_cut(problem):
    """The least share of the demands that any set of nodes has room for."""
    inside = (np.arange(1, 2 ** (problem.nodes - 1))[:, None] >> np.arange(problem.nodes)) & 1
    room = (inside[:, problem.tails] != inside[:, problem.heads]) @ problem.capacities
    crossing = np.abs(inside @ problem.demands).sum(axis=1)
    return (room[crossing > 1e-9] / crossing[crossing > 1e-9]).min()


@pytest.mark.parametrize("source", FAMILIES)
@pytest.mark.parametrize("commodities", [4, 5, 6, 8, 11])
def test_every_cut_of_a_skeleton_has_a_fifth_more_room_than_can_be_used(source, commodities):
    for seed in range(5 if source == "dual_homed" else 1):
        problem = generated(source, seed, nodes=1, commodities=commodities)
        assert problem.commodities == commodities
        assert best_cut(problem) >= 1.2 * mcflab.solve(problem, "lp", eps=1e-7).bound


@pytest.mark.parametrize("source", FAMILIES)
@pytest.mark.parametrize("seed", range(2))
def test_meshes_keep_the_optimum_of_the_skeleton(source, seed):
    small, large = (generated(source, seed, nodes=nodes, commodities=5) for nodes in (1, 200))
    assert 120 < large.nodes < 280
    optima = [mcflab.solve(each, "lp", eps=1e-7).value for each in (small, large)]
    assert optima[1] == pytest.approx(0.75 if source == "blown_up" else optima[0], rel=1e-6)


def test_no_cut_of_a_blown_up_graph_is_tighter_than_the_skeletons():
    """Given the sides of its two ends, each mesh is cut by itself: there are 2⁵ · 6 · 2⁴ cuts."""
    problem = generated("blown_up", nodes=29)
    meshes = (np.maximum(problem.tails, problem.heads) - 5) // 4
    for ends in np.ndindex(*[2] * 5):
        room = np.full(6, np.inf)
        for inner in np.ndindex(*[2] * 4):
            inside = np.append(ends, np.tile(inner, 6))
            cut = problem.capacities * (inside[problem.tails] != inside[problem.heads])
            room = np.minimum(room, np.bincount(meshes, cut))
        assert room.sum() >= np.abs(np.array(ends) @ problem.demands[:5]).sum() * (1 - 1e-9)


def test_a_small_instance_of_regions_is_decided_by_a_cut():
    problem = generated("regions", nodes=16)
    assert best_cut(problem) == pytest.approx(mcflab.solve(problem, "lp", eps=1e-7).value)
