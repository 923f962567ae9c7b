"""Running an outside program on the arc formulation, and judging what it writes."""

import math
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil

from mcflab import InputError, ProofError, UnsupportedError
from mcflab.interfaces import ArcProblem, ArcSolver, Candidate, Context, PreparedProblem, Scope
from mcflab.toolkit import thread_count
from mcflab_plugins.solver._program import Program
from mcflab_plugins.solver.external import rounding, solutions

_SHARE_OF_TIME = 0.9  # of what is left, so that a program that obeys {seconds} can still write
_LONGEST_TIME = 10**6  # seconds; programs take no infinity
_SECONDS_BETWEEN_LOOKS = 0.002
_LONGEST_QUOTE = 300  # characters of a program's last words


@dataclass
class External(ArcSolver):
    """Any program that reads MPS or LP, as in command="cbc {model} solve solu {solution}".

    The command runs with no shell. It may also use {seconds} and {threads}. `model` is the format
    of the file that it gets. Without duals in its solution, the bound is the trivial one.
    """

    command: str = ""
    model: Literal["mps", "lp"] = "mps"

    scope = Scope.everything(by_commodity=True)
    limits = "its time includes writing the model and reading the solution"

    def __post_init__(self) -> None:
        for name in ("{model}", "{solution}") if self._words() else ():
            if name not in self.command:
                raise InputError(f"solver.command must say where the file {name} goes")

    def _words(self) -> list[str]:
        splitter = shlex.shlex(self.command, posix=True)
        splitter.whitespace_split = True
        splitter.commenters = ""
        splitter.escape = ""  # on Windows, a backslash parts folders
        try:
            return list(splitter)
        except ValueError:
            raise InputError(f"solver.command has an open quote: {self.command}") from None

    def files(self) -> list[str]:
        """The program, and any script or file of options that the command names."""
        program, *arguments = self._words() or [""]
        return list(filter(os.path.isfile, [shutil.which(program) or "", *arguments]))

    def check(self, problem: PreparedProblem | ArcProblem) -> None:
        if not self._words():
            raise UnsupportedError(
                'external needs a solver.command, such as "cbc {model} solve solu {solution}"'
            )
        super().check(problem)

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        program = Program(problem)
        found = self._solved(program, context)
        if not found.finds_none:
            yield from self._judged(program, found, context)
            return
        # Only demands that must be met in full can leave a program without a solution.
        if problem.goal.in_full:
            program = Program(problem, refuting=True)
            largest = self._solved(program, context)
            share = program.routed(largest.col_value).max()
            if not largest.finds_none and share < 1 + rounding.MOST_VIOLATION:
                yield from self._judged(program, largest, context)
                return
        raise ProofError(
            f"{self._words()[0]} says {found.verdict!r}, but the program has an optimum"
        )

    def _judged(
        self, program: Program, found: solutions.Solution, context: Context
    ) -> Iterator[Candidate]:
        name = self._words()[0]
        if fault := rounding.worst_violation(program, found.col_value):
            if found.is_optimal or not found.verdict:
                raise ProofError(f"the solution of {name} is wrong: {fault}")
            context.notify(f"{name} ended with {found.verdict!r}, and with no feasible solution")
            return
        if not found.has_duals:
            context.notify(f"the solution of {name} has no duals, so the bound is the trivial one")
        yield from program.candidates(1, found)
        if context.value == math.inf and not program.refuting:  # no flow has been accepted
            with context.layer("reading"):
                exact = rounding.with_lost_digits(program, found.col_value)
            yield from program.candidates(1, found._replace(col_value=exact))

    def _solved(self, program: Program, context: Context) -> solutions.Solution:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            model = Path(folder, f"model.{self.model}")
            answer = Path(folder, "solution.sol")
            with context.layer("writing"):
                program.loaded(context).writeModel(str(model))
                # HiGHS reports success whatever the disk has taken.
                if not model.read_bytes().rstrip().endswith((b"end", b"ENDATA")):
                    raise OSError(f"{model} was cut short; the disk may be full")
                if self.model == "lp" and not program.costs.any():  # GLPK needs some term there
                    model.write_text(model.read_text().replace("obj:", "obj: 0 c0", 1))
            with context.layer("external"):
                said = self._run(model, answer, context)
            if not answer.exists():
                raise ChildProcessError(f"{self._words()[0]} wrote no solution{said}")
            with context.layer("reading"):
                return solutions.read(
                    answer.read_text("utf-8-sig", "replace"),
                    program.matrix.shape,
                    lambda: list(dict.fromkeys(re.findall(r"\bc\d+", model.read_text()))),
                )

    def _run(self, model: Path, answer: Path, context: Context) -> str:
        """Returns the program's last words, as the end of a message."""
        context.checkpoint()
        seconds = min(_SHARE_OF_TIME * context.remaining(), _LONGEST_TIME)
        fillings = {"model": model, "solution": answer, "threads": thread_count()}
        fillings["seconds"] = max(1, int(seconds))  # GLPK takes only whole ones
        name, *arguments = (
            re.sub(r"\{(\w+)\}", lambda found: str(fillings.get(found[1], found[0])), word)
            for word in self._words()
        )
        executable = shutil.which(name)
        if executable is None:
            raise ChildProcessError(
                f"solver.command names {name!r}, and there is no such program that may be run"
            )
        log = model.with_name("output.log")
        with log.open("wb") as output:
            process = subprocess.Popen(
                [executable, *arguments], stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        try:
            while process.poll() is None:
                context.checkpoint()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_SECONDS_BETWEEN_LOOKS)
        finally:
            _end(process)
        last_words = " ".join(log.read_text("utf-8", "replace").split())[-_LONGEST_QUOTE:]
        said = f"; it said: {last_words}" if last_words else ""
        if process.returncode:
            context.checkpoint()  # Ctrl-C in a terminal reaches the program too
            how = "was ended by signal" if process.returncode < 0 else "exited with code"
            raise ChildProcessError(f"{name} {how} {abs(process.returncode)}{said}")
        return said


def _end(process: subprocess.Popen[bytes]) -> None:
    """With its children, since the command may be a script."""
    if process.poll() is None:
        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
        process.kill()
        process.wait()
