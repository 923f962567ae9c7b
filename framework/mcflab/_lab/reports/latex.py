"""The comparison as booktabs tables."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from mcflab._files import replacing
from mcflab._lab.reports import comparison, fitting, scaling, summary

_MOST_ROWS = 36  # that fit on a page beside the caption
_ESCAPES = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    # These would be taken for arguments of the line break before them.
    "[": "{[}",
    "*": "{*}",
    "×": r"$\times$",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
}
_LETTERS = {"ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ł": "l", "Ł": "L", "ı": "i"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
# Compiled alone, the file makes a document of itself; inside one, it is only the tables.
_OPENING = r"""% Give this file to pdflatex, or \input it in a paper that uses the package booktabs.
\makeatletter
\ifx\@onlypreamble\@notprerr
  \makeatother\def\mcflabend{}
\else
  \makeatother\documentclass{article}\usepackage{booktabs}\def\mcflabend{\end{document}}
  \begin{document}
\fi
"""


def escaped(text: str) -> str:
    """In ASCII, and with no package. A character that LaTeX has no glyph for becomes its code."""
    signs = "".join(map(_escaped_sign, unicodedata.normalize("NFC", text)))
    return re.sub("-(?=-)", "-{}", signs)  # or the hyphens would merge into a dash


def _escaped_sign(sign: str) -> str:
    if sign in _ESCAPES:
        return _ESCAPES[sign]
    if sign.isspace():
        return " "
    if sign.isascii() and sign.isprintable():
        return sign
    if sign in _LETTERS:
        return f"\\{_LETTERS[sign]}{{}}"
    if sign in _GREEK:
        name = unicodedata.name(sign).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if sign.islower() else name.title()}$"
    letter, *accents = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"(U+{ord(sign):04X})"


def write_comparison(path: str | Path, compared: comparison.Comparison) -> None:
    short = {compared.summary.attrs["note"]: summary.cells(compared.summary)}
    if compared.fitted:
        short[f"{compared.fit_title}. {scaling.WEAKNESS}"] = fitting.cells(compared.fitted)
    legend = compared.legend
    if compared.table["contradiction"].any():
        legend += " (!) marks a value that contradicts another run's bound or the known optimum."
    table = comparison.cells(compared.table, for_print=True)
    write(path, compared.experiment, short, table, legend)


def write(
    path: str | Path,
    experiment: str,
    short: dict[str, pd.DataFrame],
    table: pd.DataFrame,
    legend: str,
) -> None:
    """All frames hold text. `short` ones, by their captions, come before that of the instances."""
    parts = [
        _table(list(own), list(map(_row, own.to_numpy())), f"{experiment}. {caption}")
        for caption, own in short.items()
    ]
    headings = [name for name in table if name != "instance"]
    pages = list(_pages(table, len(headings)))
    for number, lines in enumerate(pages):
        caption = f"{experiment}, continued." if number else f"{experiment}, by instance. {legend}"
        parts.append(_table(headings, lines, caption))
        if len(pages) > 1:  # LaTeX holds back only so many tables
            parts.append("\\clearpage\n")
    with replacing(path) as temporary:
        temporary.write_text("\n".join([_OPENING, *parts, "\\mcflabend\n"]), "ascii")


def _pages(table: pd.DataFrame, columns: int) -> Iterator[list[str]]:
    lines: list[str] = []
    instance = None
    for own, *row in table.to_numpy():
        if len(lines) >= _MOST_ROWS:
            yield lines
            lines = []
        if own != instance or not lines:
            space = "\\addlinespace\n" if lines else ""
            lines.append(rf"{space}\multicolumn{{{columns}}}{{l}}{{\emph{{{escaped(own)}}}}} \\")
        instance = own
        lines.append(_row(row))
    yield lines


def _row(cells: Sequence[str]) -> str:
    return " & ".join(map(escaped, cells)) + r" \\"


def _table(headings: list[str], lines: list[str], caption: str) -> str:
    columns = "".join("l" if name in ("variant", "status", "remark") else "r" for name in headings)
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering\small",
            rf"\caption{{{escaped(caption)}}}",
            r"\smallskip",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            _row(headings),
            r"\midrule",
            *lines,
            r"\bottomrule",
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )
