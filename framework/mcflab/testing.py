"""The tests that every plugin must pass."""

from collections.abc import Callable
from typing import Any

import pytest

from mcflab._contract.checks import CHECKS
from mcflab._core.plugins import registry, trees
from mcflab._errors import UnsupportedError

__all__ = ["contract_tests"]


def contract_tests(group: str, *plugins: Any) -> Callable[..., None]:
    """A pytest test for each check of a group, and for each plugin.

    A check that a plugin refuses with `UnsupportedError` is skipped.

    Args:
        group: One of "instance", "solver", "outer", "energy", "capacitated", "coupled" and
            "laplacian".
        *plugins: Names or configured objects; by default all that are installed.

    Returns:
        A test function. Give it a name that begins with `test_`, and pytest finds it.

    Raises:
        InputError: If the group is unknown.

    Examples:
        >>> test_contract = contract_tests("laplacian", "cholesky")
    """
    installed = registry.plugin_names(group)
    chosen = plugins or installed
    labels = [p if isinstance(p, str) else registry.name_of(group, p) for p in chosen]

    @pytest.mark.parametrize("check", CHECKS[group].values(), ids=list(CHECKS[group]))
    @pytest.mark.parametrize("plugin", chosen, ids=labels)
    def test(plugin: Any, check: Callable[[Any], None]) -> None:
        try:
            check(trees.build(group, plugin, {}))
        except UnsupportedError as refusal:
            pytest.skip(str(refusal))

    return test
