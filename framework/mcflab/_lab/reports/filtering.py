"""Keeping the runs that have certain parameters or tags."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from mcflab._errors import InputError, near_matches
from mcflab._wording import first_few

Where = Mapping[str, Any]  # for each key a value, or several of which any will do
_MOST_LISTED = 12


def kept_by(where: Where, runs: list[Any]) -> list[bool]:
    """For each MLflow run, whether it has all these values."""
    if not isinstance(where, Mapping):
        raise InputError(f"where must be a dict from keys to values, not {where!r}")
    kept = [True] * len(runs)
    for key, given in where.items():
        several = isinstance(given, Iterable) and not isinstance(given, str)
        values = list(given) if several else [given]
        if not values:
            raise InputError(f"where has no values for {key}")
        wanted = set(map(_comparable, values))
        stated = [_stated(run, key) for run in runs]
        if not any(stated):
            known = {name for run in runs for name in (*run.data.params, *run.data.tags)}
            raise InputError(f"no run has the parameter or tag {key!r}{near_matches(key, known)}")
        offered = sorted(
            {text for own, keep in zip(stated, kept, strict=True) if keep for text in own}
        )
        kept = [
            keep and not wanted.isdisjoint(map(_comparable, own))
            for own, keep in zip(stated, kept, strict=True)
        ]
        if not any(kept):
            among = " among those kept" if len(where) > 1 else ""
            listed = first_few(offered, _MOST_LISTED) if offered else "none"
            raise InputError(f"no run{among} has {key}={values[0]}; the values are {listed}")
    return kept


def _stated(run: Any, key: str) -> list[str]:
    """`instance` is both: the source as a parameter, and the instance's label as a tag."""
    return [known[key] for known in (run.data.params, run.data.tags) if key in known]


def _comparable(value: Any) -> Any:
    """MLflow keeps text, in which 0.01 is also 1e-2, and True is also true."""
    text = str(value)
    with suppress(ValueError):
        return float(text)
    return {"true": "True", "false": "False", "null": "None"}.get(text, text)
