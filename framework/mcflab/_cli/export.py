"""`mcflab export`."""

from argparse import Namespace

from mcflab._answers import linear_program
from mcflab._cli import planning
from mcflab._cli.terminal import say, show
from mcflab._core.model.statement import statement_of
from mcflab._wording import counted


def run(arguments: Namespace) -> int:
    linear_program.require_format(arguments.to)
    planning.check_destinations(arguments, [arguments.to])
    problem = planning.read_problem(arguments)
    for caveat in problem.caveats:
        say(f"warning: {caveat}")
    stated = statement_of(problem)
    rows, columns = linear_program.write(stated, arguments.to, arguments.negate)
    size = f"{counted(rows, 'row')} and {counted(columns, 'column')}"
    show(f"{arguments.to}: {size}, under the objective {problem.objective}")
    if arguments.negate and not stated.goal.counts_costs:
        show("The objective is negated, so the problem's value is minus the program's minimum.")
    return 0
