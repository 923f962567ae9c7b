import gc
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from scipy.optimize import linprog

from mcflab._errors import MissingLibrary

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Tests must never reach a store or limits that the user has set up.
for variable in [
    name for name in os.environ if name.startswith(("MLFLOW_", "MCFLAB_M", "MCFLAB_H"))
]:
    del os.environ[variable]


def pytest_collection_finish():
    gc.freeze()  # or every full collection would go over all modules and tests again


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """On some machines, a plugin's library is left out."""
    try:
        return (yield)
    except MissingLibrary as missing:
        pytest.skip(str(missing))


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("MCFLAB_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "optima.csv").exists():
        pytest.skip("MCFLAB_DATA does not name a folder of real networks with an optima.csv")
    return folder


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="module")
def chromium():
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=["--disable-quic"])
        yield browser
        browser.close()


@pytest.fixture
def browse(chromium):
    """Opens a file in Chromium. The page must raise no error, and ask for nothing else."""
    faults, requests, pages = [], [], []

    def browse(path):
        page = chromium.new_page(viewport={"width": 1300, "height": 900}, offline=True)
        pages.append(page)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page

    yield browse
    for page in pages:
        page.close()
    assert not faults and len(set(requests) - {"about:blank"}) == 1


# Small random textbook problems, and their linear program written from the definitions.
FIELDS = "costs", "negative", "limits", "minimums", "sizes", "node_capacities", "surplus", "unmet"


def drawn(seed, links=None, objective=None, fields=None):
    """The arguments of a `Problem`, with any mix of the fields that make sense for it."""
    random = np.random.default_rng(seed)
    links = links or random.choice(["directed", "directed", "shared", "duplex"])
    objective = objective or random.choice(["cost", "cost", "concurrent", "throughput", "weighted"])
    fields = [name for name in FIELDS if random.random() < 0.4] if fields is None else fields
    n, k = int(random.integers(4, 8)), int(random.integers(1, 4))
    ring, extra = np.arange(n), int(random.integers(n, 3 * n))
    tails = np.append(ring, random.integers(n, size=extra))
    heads = np.append(np.roll(ring, -1), random.integers(n, size=extra))
    m = len(tails)
    demands = np.zeros((n, k))
    for column in demands.T:
        nodes = random.permutation(n)
        sources, sinks = nodes[: random.integers(1, 3)], nodes[-random.integers(1, 3) :]
        column[sinks] = random.uniform(0.5, 2, len(sinks))
        column[sources] = -column.sum() * random.dirichlet(np.ones(len(sources)))
    capacities = random.choice([0, np.inf, 1], m, p=[0.04, 0.16, 0.8]) * random.uniform(2, 9, m)
    given = {"tails": tails, "heads": heads, "capacities": capacities, "demands": demands}
    given |= {"links": str(links), "objective": str(objective)}
    one_way_costs = links == "directed" and objective == "cost"
    if objective == "cost" or "costs" in fields:
        given["costs"] = random.uniform(0, 5, (m, k) if "costs" in fields else m).round(1)
        if "negative" in fields and one_way_costs:
            given["costs"] -= 1.2
    if objective in ("weighted", "throughput") and random.random() < 0.7:
        given["weights"] = random.uniform(0.5, 3, k)
    if "limits" in fields:
        kinds = random.choice([0, np.inf, 1], (m, k), p=[0.1, 0.4, 0.5])
        given["limits"] = kinds * random.uniform(0.7, 4, (m, k))
    if "minimums" in fields and one_way_costs:
        least = random.uniform(0, 1, (m, k)) * (random.random((m, k)) < 0.12)
        given["minimums"] = np.minimum(least, given.get("limits", np.inf))
    elif random.random() < 0.25:
        given["no_transit"] = [int(random.integers(n))]
    if "sizes" in fields:
        given["sizes"] = random.uniform(0.3, 2.5, k)
    if "node_capacities" in fields:
        kinds = random.choice([0, np.inf, 1], n, p=[0.02, 0.4, 0.58])
        given["node_capacities"] = kinds * random.uniform(2, 10, n)
    if "surplus" in fields:
        given["surplus"] = True
        demands[demands < 0] *= random.uniform(0.9, 3, (demands < 0).sum())
    if "unmet" in fields and objective == "cost":
        shape = [(), (k,), (n, k)][random.integers(3)]
        given["unmet_cost"] = np.where(
            random.random(shape) < 0.15, np.inf, random.uniform(1, 12, shape)
        )
        demands[demands < 0] *= random.uniform(0.5, 1.5, (demands < 0).sum())
    if "background" in fields:  # this and the next only on request
        given["background"] = capacities.clip(0, 9) * random.uniform(0, 1.05, m)
    if "zones" in fields:
        given["no_transit"] = [int(random.integers(n))]
    return given


def linear_program(
    tails,
    heads,
    capacities,
    demands,
    links="shared",
    objective="concurrent",
    weights=None,
    costs=0.0,
    limits=np.inf,
    minimums=0.0,
    sizes=1.0,
    node_capacities=np.inf,
    surplus=False,
    unmet_cost=None,
    no_transit=(),
    background=0.0,
):
    """The optimum, or "infeasible" or "unbounded"."""
    (n, k), m = demands.shape, len(tails)
    capacities = np.maximum(capacities - background, 0)
    costs = np.asarray(costs if objective == "cost" else 0.0)
    costs = np.broadcast_to(costs[:, None] if costs.ndim == 1 else costs, (m, k))
    limits, minimums = (np.broadcast_to(each, (m, k)) for each in (limits, minimums))
    sizes, weights = np.broadcast_to(sizes, k), np.ones(k) if weights is None else weights
    columns = []  # of a price, bounds, and entries in the equations and in the limits

    for e, i, back in np.ndindex(m, k, 1 if links == "directed" else 2):
        tail, head = (heads[e], tails[e]) if back else (tails[e], heads[e])
        barred = tail in no_transit and demands[tail, i] >= 0
        barred |= head in no_transit and demands[head, i] <= 0
        balance = {} if tail == head else {(head, i): 1, (tail, i): -1}
        loads = {("edge", e, back * (links == "duplex")): sizes[i], ("node", head): sizes[i]}
        columns.append(
            (costs[e, i], (minimums[e, i], 0 if barred else limits[e, i]), balance, loads)
        )
    spare = surplus or unmet_cost is not None
    for v, i in zip(*np.nonzero(demands), strict=True):
        if demands[v, i] < 0 and spare:
            columns.append((0, (0, -demands[v, i]), {(v, i): 1}, {("node", v): sizes[i]}))
        if demands[v, i] > 0 and unmet_cost is not None:
            price = np.broadcast_to(unmet_cost, (n, k))[v, i]
            if price < np.inf:
                columns.append((price, (0, demands[v, i]), {(v, i): 1}, {}))
    fixed = demands.clip(0) if spare else demands
    together = objective in ("concurrent", "cost")
    for own in [list(range(k))] if together else [[i] for i in range(k)]:
        worth = {"cost": 0, "concurrent": 1, "weighted": weights[own[0]]}.get(
            objective, weights[own[0]] * demands[:, own[0]].clip(0).sum()
        )
        balance = {(v, i): -fixed[v, i] for v in range(n) for i in own}
        started = {("node", v): -fixed[v, own].clip(None, 0) @ sizes[own] for v in range(n)}
        bounds = {"cost": (1, 1), "throughput": (0, 1)}.get(objective, (0, np.inf))
        columns.append((-worth, bounds, balance, started))

    room = {("edge", e, side): capacities[e] for e in range(m) for side in (0, 1)}
    room |= {("node", v): each for v, each in enumerate(np.broadcast_to(node_capacities, n))}
    room = {row: each for row, each in room.items() if each < np.inf}
    prices, bounds, balances, loads = zip(*columns, strict=True)
    rows = {
        "A_ub": np.array([[own.get(row, 0) for own in loads] for row in room]).reshape(
            -1, len(loads)
        ),
        "b_ub": list(room.values()),
        "A_eq": [[own.get(row, 0) for own in balances] for row in np.ndindex(n, k)],
        "b_eq": np.zeros(n * k),
    }
    if not linprog(np.zeros(len(prices)), bounds=bounds, **rows).success:
        return "infeasible"
    found = linprog(prices, bounds=bounds, **rows)
    if not found.success:
        return "unbounded"
    return found.fun if objective == "cost" else -found.fun


@pytest.fixture
def draw():
    return drawn


@pytest.fixture
def optimum():
    return linear_program
