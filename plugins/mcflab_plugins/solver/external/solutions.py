"""The solution files of HiGHS, CBC and GLPK, and the plain form with a name and a value a line."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mcflab import ProofError
from mcflab.toolkit import Floats

Entries = Iterable[tuple[str, str]]  # a column's name with its value, or a row's with its dual

_HIGHS_PRETTY = re.compile(r"^Model status: (.*)", re.MULTILINE)
_CBC = re.compile(r"(.*) - objective value")
_NO_OPTIMUM = re.compile("infeasible|unbounded|undefined|no solution", re.IGNORECASE)


class Solution(NamedTuple):
    """The first two fields are named as in HiGHS. What a file leaves out is 0."""

    col_value: Floats
    row_dual: Floats
    verdict: str  # the program's own, where its file has one
    has_duals: bool

    @property
    def finds_none(self) -> bool:
        return bool(_NO_OPTIMUM.search(self.verdict))

    @property
    def is_optimal(self) -> bool:
        return "optimal" in self.verdict.lower()


def read(text: str, shape: tuple[int, int], order: Callable[[], list[str]]) -> Solution:
    """`order` gives the names of the columns as the model's file first mentions them."""
    if re.search(r"^s (bas|ipt) ", text, re.MULTILINE):
        verdict, entries = _glpk_raw(text, order())
    elif re.search(r"^ +No\. +Row name", text, re.MULTILINE):
        verdict, entries = _glpk_printed(text)
    elif text.startswith("Model status"):
        verdict, entries = _highs_raw(text)
    elif found := _HIGHS_PRETTY.search(text) or _CBC.match(text):
        verdict, entries = found[1], _table(text)
    else:
        verdict, entries = _plain(text)
    figures = {"r": np.zeros(shape[0]), "c": np.zeros(shape[1])}
    entries = list(entries)
    for name, word in entries:
        try:
            figures[name[0]][int(name[1:])] = float(word)
        except (IndexError, ValueError):
            raise ProofError(
                f"the solution has {name} {word[:40]}, which is no entry of the model"
            ) from None
    if not (entries or verdict):
        raise ProofError("the solution's file names no column of the model")
    has_duals = any(name[0] == "r" for name, _ in entries)
    return Solution(figures["c"], figures["r"], verdict.strip(), has_duals)


def _after(label: str, text: str) -> str:
    found = re.search(rf"{label}\s*(.*)", text, re.IGNORECASE)
    return found[1] if found else ""


def _plain(text: str) -> tuple[str, Entries]:
    """Gurobi and SCIP write this. What follows the value is a remark."""
    pattern = r"^\s*([cr]\d+)[ \t=,;:]+([^\s,;]+)"
    return _after("status:", text), re.findall(pattern, text, re.MULTILINE)


def _highs_raw(text: str) -> tuple[str, Entries]:
    primal, _, dual = text.partition("# Basis")[0].partition("# Dual solution values")
    values = re.findall(r"^(c\d+) (\S+)", primal, re.MULTILINE)
    return _after("Model status", text), values + re.findall(r"^(r\d+) (\S+)", dual, re.MULTILINE)


def _table(text: str) -> Entries:
    """CBC puts a name before its value and its dual, and HiGHS's pretty style after them."""
    first = re.findall(r"^[ *]*\d+ +([cr]\d+) +(\S+) +(\S+)", text, re.MULTILINE)
    last = re.findall(r"(\S+) +(\S+) +([cr]\d+) *$", text, re.MULTILINE)
    for name, value, dual in (*first, *((name, value, dual) for value, dual, name in last)):
        yield name, value if name[0] == "c" else dual


def _glpk_raw(text: str, order: list[str]) -> tuple[str, Entries]:
    """That of `--write`, which has numbers from 1 in place of names."""
    lines = re.findall(r"^([ij]) (\d+) (?:[a-z] )?(\S+) (\S+)", text, re.MULTILINE)
    names = dict(enumerate(order, 1))
    return _after("Status:", text), [
        (f"r{int(number) - 1}", dual) if kind == "i" else (names.get(int(number), "c?"), value)
        for kind, number, value, dual in lines
    ]


def _glpk_printed(text: str) -> tuple[str, Entries]:
    """That of `--output`, whose cells have fixed places, and may be blank."""
    entries = []
    for found in re.finditer(r"^ *\d+ (?=([cr]\d+) )(.*)", text, re.MULTILINE):
        name, cells = found.groups()
        word = cells[16:29] if name[0] == "c" else cells[58:71]
        entries.append((name, word.replace("< eps", "").strip() or "0"))
    return _after("Status:", text), entries
