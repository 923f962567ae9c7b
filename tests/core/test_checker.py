from dataclasses import replace

import numpy as np
import pytest

import mcflab
from mcflab._contract import gallery
from mcflab._core.answer import dual_bound
from mcflab._core.duals import Potentials


@pytest.fixture(scope="module", params=[False, True])
def result(request):
    return mcflab.solve(gallery.random_pairs(1, 3, request.param), "lp", method="simplex")


def nudged(array, amount):
    changed = array.copy()
    changed[np.unravel_index(np.abs(array).argmax(), array.shape)] += amount
    return changed


DOCTORINGS = {
    "leak": lambda r: {"flow": nudged(r.flow, 1e-5)},
    "nan flow": lambda r: {"flow": nudged(r.flow, np.nan)},
    "overload": lambda r: {k: getattr(r, k) * (1 + 1e-7) for k in ("flow", "routed", "value")},
    "reversed": lambda r: {"flow": -r.flow, "routed": -r.routed},
    "claimed amounts": lambda r: {"routed": r.routed * 1.001, "value": r.value * 1.001},
    "shape": lambda r: {"flow": r.flow[1:]},
    "value": lambda r: {"value": r.value * 1.000001},
    "nan value": lambda r: {"value": np.nan},
    "bound": lambda r: {"bound": r.bound * 0.999999},
    "potential": lambda r: {
        "potentials": r.potentials + np.sin(np.arange(36.0)).reshape(12, 3) / 1e3
    },
    "nan potential": lambda r: {"potentials": nudged(r.potentials, np.nan)},
    "flat potentials": lambda r: {"potentials": np.full_like(r.potentials, 1e30), "bound": 0.0},
    "negated potentials": lambda r: {"potentials": -r.potentials},
    "status": lambda r: {k: getattr(r, k) / 2 for k in ("flow", "routed", "value")},
}


@pytest.mark.parametrize("doctor", DOCTORINGS.values(), ids=DOCTORINGS)
def test_doctored_answers_are_rejected(result, doctor):
    mcflab.verify(result)
    with pytest.raises(mcflab.ProofError):
        mcflab.verify(replace(result, **doctor(result)))


def test_a_small_commodity_cannot_hide_behind_a_large_one():
    result = mcflab.solve(gallery.random_pairs(4, sizes=np.array([1, 1e10])))
    small = np.abs(result.flow).sum(axis=0).argmin()
    flow = result.flow.copy()
    flow[:, small] = 0
    with pytest.raises(mcflab.ProofError, match="not conserved"):
        mcflab.verify(replace(result, flow=flow))


def test_any_potentials_that_pass_give_a_true_bound(result):
    for seed in range(30):
        noise = np.random.default_rng(seed).normal(0, 0.01, result.potentials.shape)
        assert (
            dual_bound(Potentials(result.problem, result.potentials + noise + 1e6)) >= result.value
        )
