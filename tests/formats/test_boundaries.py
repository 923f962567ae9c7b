"""Each parser at the ends of what it takes: 0, just below 0, and the first and last number."""

import numpy as np
import pytest

import mcflab

# Edges 1-2 and 2-3, and one unit from 1 to 3. The first edge ends at `head`.
SOUND = {"capacity": 4, "demand": 1, "cost": 2, "head": 2, "count": 2, "least": 0, "limit": 9}
FILES = {
    "dimacs.max": "p max 3 {count}\nn 1 s\nn 3 t\na 1 {head} {capacity}\na 2 3 5\n",
    "dimacs.min": "p min 3 {count}\nn 1 1\nn 3 -1\na 1 {head} {least} {capacity} {cost}\n"
    "a 2 3 0 5 1\n",
    "commalab": "3\n{count}\n2\n1 {head} {cost} {capacity}\n2 3 1 5\n1 3 1\n2 3 {demand}\n",
    "mnetgen.arc": "1 1 {head} 1 {cost} {limit} 1\n2 2 3 1 1 9 2\n",
    "metis": "3 {count} 1\n{head} {capacity}\n1 {capacity} 3 5\n2 5\n",
    "matrix.mtx": "%%MatrixMarket matrix coordinate real general\n3 3 {count}\n"
    "1 {head} {capacity}\n2 3 5\n",
    "tntp": "<NUMBER OF LINKS> {count}\n1 2 {capacity} 1 {cost} ;\n2 3 5 1 1 ;\n",
    "repetita": "NODES 3\nlabel x y\n1 0 0\n2 0 1\n3 1 1\nEDGES {count}\nsrc dest weight bw\n"
    "0 1 {cost} {capacity}\n1 2 1 5\nDEMANDS 2\nsrc dest bw\n0 2 1\n1 2 {demand}\n",
    "sndlib": "NODES (\n1\n2\n3\n)\nLINKS (\nA ( 1 2 ) {capacity} 0 {cost} 0 ( )\n"
    "B ( 2 3 ) 5 0 1 0 ( )\n)\nDEMANDS (\nD ( 1 3 ) 1 1 UNLIMITED\n"
    "E ( 2 3 ) 1 {demand} UNLIMITED\n)\n",
    "sndlib.xml": '<network><networkStructure><nodes><node id="1"/><node id="2"/><node id="3"/>'
    "</nodes><links><link><source>1</source><target>2</target><preInstalledModule><capacity>"
    "{capacity}</capacity></preInstalledModule></link><link><source>2</source><target>3</target>"
    "<preInstalledModule><capacity>5</capacity></preInstalledModule></link></links>"
    "</networkStructure></network>",
    "table.csv": "source,target,capacity,cost\n1,2,{capacity},{cost}\n2,3,5,1\n",
    "link.csv": "link_id,from_node_id,to_node_id,directed,capacity,lanes\n"
    "1,1,2,true,{capacity},1\n2,2,3,true,5,1\n",
    "edgelist": "1 2 {{'capacity': {capacity}}}\n2 3 {{'capacity': 5}}\n",
    "gml": "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ]\n"
    "edge [ source 1 target 2 capacity {capacity} ] edge [ source 2 target 3 capacity 5 ] ]",
    "graphml": '<graphml><key id="c" for="edge" attr.name="capacity"/><graph><node id="1"/>'
    '<node id="2"/><node id="3"/><edge source="1" target="2"><data key="c">{capacity}</data></edge>'
    '<edge source="2" target="3"><data key="c">5</data></edge></graph></graphml>',
    "nodelink.json": '{{"nodes": [{{"id": "1"}}, {{"id": "2"}}, {{"id": "3"}}], '
    '"links": [{{"source": "1", "target": "2", "capacity": {capacity}}}, '
    '{{"source": "2", "target": "3", "capacity": 5}}]}}',
    "matsim.xml": '<network><nodes><node id="1" x="0" y="0"/><node id="2" x="0" y="1"/>'
    '<node id="3" x="1" y="1"/></nodes><links capperiod="01:00:00">'
    '<link id="a" from="1" to="2" capacity="{capacity}"/>'
    '<link id="b" from="2" to="3" capacity="5"/></links></network>',
}
BESIDE_MNETGEN = {"nod": "1 3 {count} 2", "mut": "1 {capacity}\n2 5\n", "sup": "1 1 1\n3 1 -1\n"}
HAVE_DEMANDS = "dimacs.max", "dimacs.min", "commalab", "mnetgen.arc", "repetita", "sndlib"
NEGATIVE_IS_UNLIMITED = "dimacs.min", "commalab", "mnetgen.arc"


def having(figure):
    beside = "".join(BESIDE_MNETGEN.values())
    texts = FILES | {"mnetgen.arc": FILES["mnetgen.arc"] + beside}
    return [name for name, text in texts.items() if f"{{{figure}}}" in text]


@pytest.fixture
def read(write):
    def read(name, objective=None, **figures):
        for ending, text in BESIDE_MNETGEN.items():
            write(f"mnetgen.{ending}", text.format(**SOUND | figures))
        path = write(name, FILES[name].format(**SOUND | figures))
        demands = None if name in HAVE_DEMANDS else [("1", "3", 1)]
        return mcflab.read(path, demands, objective=objective)

    return read


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("capacity", [0, 1e-300, 0.5, 1, 1e300])
def test_a_capacity_of_zero_or_more_is_itself(name, capacity, read):
    assert read(name, capacity=capacity).capacities.tolist() == [capacity, 5]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("capacity", [-1, -1e-9])
def test_a_negative_capacity_means_what_its_format_says(name, capacity, read):
    if name in NEGATIVE_IS_UNLIMITED:
        assert read(name, capacity=capacity).capacities.tolist() == [np.inf, 5]
    elif name == "matrix.mtx":  # as in a Laplacian
        assert read(name, capacity=capacity).capacities.tolist() == [-capacity, 5]
    else:
        with pytest.raises(mcflab.InputError, match="negative"):
            read(name, capacity=capacity)


@pytest.mark.parametrize("name", having("cost"))
def test_a_cost_may_be_zero(name, read):
    assert read(name, "cost", cost=0).costs.ravel().tolist() == [0, 1]
    if name in ("dimacs.min", "mnetgen.arc"):
        assert read(name, "cost", cost=-1e-9).costs.ravel().tolist() == [-1e-9, 1]
    else:
        with pytest.raises(mcflab.InputError, match="negative"):
            read(name, "cost", cost=-1e-9)


@pytest.mark.parametrize("name", having("demand"))
def test_a_demand_may_be_zero_but_not_negative(name, read):
    assert read(name, demand=0).demands.clip(0).sum() == 1
    assert read(name, demand=0.25).demands.clip(0).sum() == 1.25
    with pytest.raises(mcflab.InputError, match="negative"):
        read(name, demand=-1e-9)


@pytest.mark.parametrize("name", having("head"))
def test_nodes_run_from_1_to_their_count(name, read):
    for head in (0, 4):
        with pytest.raises(mcflab.InputError, match="not a node number from 1 to 3"):
            read(name, head=head)


@pytest.mark.parametrize("name", having("count"))
def test_a_count_that_is_off_by_one_is_noticed(name, read):
    with pytest.raises(mcflab.InputError):
        read(name, count=3)
    if name == "tntp":  # public files do have more links than they say
        assert "NUMBER OF LINKS is 1" in "".join(read(name, count=1).notices)
    else:
        with pytest.raises(mcflab.InputError):
            read(name, count=1)


@pytest.mark.parametrize(("limit", "stated"), [(0, 0), (0.5, 0.5), (-1e-9, np.inf)])
def test_a_limit_of_zero_bars_and_a_negative_one_is_none(limit, stated, read):
    assert read("mnetgen.arc", limit=limit).limits.ravel().tolist() == [stated, 9]


def test_a_minimum_runs_from_zero_to_the_capacity(read):
    assert read("dimacs.min", least=0).minimums is None
    assert mcflab.solve(read("dimacs.min", least=1, capacity=1)).value == pytest.approx(3)
    with pytest.raises(mcflab.InputError, match="negative"):
        read("dimacs.min", least=-1e-9)


@pytest.mark.parametrize(("first", "zones"), [(1, []), (2, ["1"]), (3, ["1", "2"])])
def test_the_first_through_node_is_no_zone(first, zones, write):
    path = write("net", f"<FIRST THRU NODE> {first}\n" + FILES["tntp"].format(**SOUND))
    problem = mcflab.read(path, [("1", "3", 1)], directed=True)
    assert sorted(problem.node_names[zone] for zone in problem.no_transit) == zones
