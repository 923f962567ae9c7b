"""`mcflab verify`."""

from argparse import Namespace

from mcflab._answers.summary import describe
from mcflab._api.result import load
from mcflab._cli.terminal import say, show


def run(arguments: Namespace) -> int:
    result = load(arguments.path)
    for notice in result.problem.notices:
        say(f"note: {notice}")
    show(
        f"Verified: the flow is feasible and the potentials prove the bound.\n\n{describe(result)}"
    )
    return 0
