"""How tables order their labels and write their figures."""

import re
from typing import Any

import pandas as pd


def in_order(labels: pd.Series) -> list[str]:
    """Distinct labels, with the numbers in them ordered by value."""

    def key(label: str) -> list[Any]:
        parts = re.split(r"(\d+(?:\.\d+)?(?:e-\d+)?)", label)
        return [float(part) if index % 2 else part for index, part in enumerate(parts)]

    return sorted(labels.unique(), key=key)


def number(value: float, digits: int = 3) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def small(value: float) -> str:
    """A gap, or the like."""
    return "-" if pd.isna(value) else f"{value:.1e}"
