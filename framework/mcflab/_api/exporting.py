"""`mcflab.export`."""

from os import PathLike, fspath

from mcflab._answers import linear_program
from mcflab._api.problem import Problem, checked_statement


def export(problem: Problem, path: str | PathLike[str], *, negate: bool = False) -> None:
    """Write a problem's linear program, for another solver. Its optimum is the problem's.

    Args:
        problem: Any problem with a linear objective.
        path: The file. Its ending, `.mps` or `.lp`, chooses the format.
        negate: Write a maximum as the minimum of its negative, which every reader of MPS takes.
            The program's optimum is then minus the problem's. A minimum is left as it is.

    Raises:
        InputError: If the ending is another, or the file cannot be written.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "model.lp")
        ...     export(Problem([0], [1], [5], [-2, 2], links="directed"), path)
        ...     "capacity_0: +1 flow_0_0 <= +5" in path.read_text()
        True
    """
    linear_program.write(checked_statement(problem), fspath(path), negate)
