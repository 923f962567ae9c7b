"""The generic suite, over every registered plugin and the back ends behind options."""

from pathlib import Path

import mcflab
from mcflab import plugin
from mcflab.testing import contract_tests

SAMPLE = Path(__file__).parents[1] / "formats" / "samples" / "sndlib.txt"

test_solver = contract_tests("solver")
test_outer = contract_tests("outer")
test_energy = contract_tests("energy")
test_capacitated = contract_tests("capacitated")
test_coupled = contract_tests("coupled")
test_laplacian = contract_tests("laplacian")
test_instance = contract_tests(
    "instance",
    *(name for name in mcflab.plugin_names("instance") if name != "file"),
    plugin("instance", "file", network=SAMPLE),
    plugin("instance", "topohub", name="topozoo/Abilene", generate="gravity"),
    *(plugin("instance", "regions", graph=g, terminals=True) for g in ("cube", "mesh", "expander")),
)
test_lp_methods = contract_tests(
    "solver",
    plugin("solver", "lp", method="simplex"),
    plugin("solver", "lp", method="pdlp", loose=True),
)
test_library_back_ends = contract_tests(
    "laplacian",
    plugin("laplacian", "cholesky", backend="scipy"),
    plugin("laplacian", "approx_chol", backend="library"),
)
