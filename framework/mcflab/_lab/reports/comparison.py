"""The comparison table: one row for each instance and variant."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcflab._core.model.validation import require_between
from mcflab._errors import InputError, unknown
from mcflab._lab.reports.runs import TIMING, minimises, run_table
from mcflab._lab.reports.summary import SHIFT, by_variant
from mcflab._lab.reports.wording import in_order, number
from mcflab._lab.tracking.record import ANSWERED, GAP_MARKS, SETTLED
from mcflab._lab.tracking.store import existing_store

_MEDIANS = ("value", "bound", "gap", "seconds", "peak_memory_mb", "nodes", "edges", "commodities")
_LEAST_NOISE = 0.05  # repeats within one process vary less than two processes do


def compare(
    experiment: str,
    baseline: str | None = None,
    *,
    per_run: bool = False,
    summary: bool = False,
    shift: float = SHIFT,
) -> pd.DataFrame:
    """The table of `mcflab compare`, from the runs that `mcflab run` has tracked.

    Args:
        experiment: The `experiment_name` of the runs.
        baseline: The variant to which speed-ups refer; by default one of `lp`.
        per_run: Give a row for each run, with all its parameters and metrics, instead.
        summary: Give a row for each variant instead, over all instances and seeds: how many cases
            it `solved`, the `shifted_mean` of its seconds, and its `wins`. A case that it did not
            solve counts at the time limit. The frame's `attrs["note"]` gives the whole rule.
        shift: The seconds that are added to each time before their geometric mean is taken.

    Returns:
        A frame with a row for each instance and variant, with medians over the seeds. `variant`
        names a row by what differs from the defaults, and `label` by what differs between rows too.

    Raises:
        InputError: If there is no such experiment or baseline.

    Examples:
        >>> import os, subprocess, sys, tempfile, unittest.mock
        >>> folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        >>> sweep = "-m mcflab run -m solver=lp,splitting experiment_name=demo".split()
        >>> with folder, unittest.mock.patch.dict(os.environ, MCFLAB_HOME=folder.name):
        ...     _ = subprocess.run([sys.executable, *sweep], capture_output=True, check=True)
        ...     compare("demo")["variant"].tolist()
        ['lp', 'splitting']
    """
    if per_run and summary:
        raise InputError("choose one of per_run and summary")
    require_between("shift", shift, 0)
    runs = run_table(existing_store(), experiment)
    if summary:
        return by_variant(runs, shift)
    return runs if per_run else summarise(runs, choose_baseline(runs, baseline))


def choose_baseline(runs: pd.DataFrame, wanted: str | None) -> str:
    """By default a variant of `lp` if one gave answers, and then the one that converged most."""
    variants = in_order(runs["variant"])
    if wanted is None:
        answered = set(runs.loc[runs["status"].isin(ANSWERED), "variant"])
        settled = Counter(runs.loc[runs["status"].isin(SETTLED) & ~runs["superseded"], "variant"])
        return max(variants, key=lambda v: (v in answered, v.split()[0] == "lp", settled[v]))
    label = dict(zip(runs["variant"], runs["label"], strict=True))
    matches = [v for v in variants if wanted in (v, label[v])] or [
        v for v in variants if v.startswith(f"{wanted} ") or label[v].startswith(f"{wanted} ")
    ]
    if len(matches) > 1:
        listed = " or ".join(repr(label[v]) for v in matches)
        raise InputError(f"the baseline {wanted!r} is ambiguous: it may be {listed}")
    if not matches:
        raise unknown("baseline", wanted, label.values())
    return matches[0]


def label_of(runs: pd.DataFrame, variant: str) -> str:
    return runs.loc[runs["variant"] == variant, "label"].iloc[0]


def summarise(runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    rows = []
    by_instance = runs.groupby("instance")
    for instance in in_order(runs["instance"]):
        here = by_instance.get_group(instance)
        own = {variant: here[here["variant"] == variant] for variant in in_order(here["variant"])}
        figures = {variant: _statistics(each) for variant, each in own.items()}
        times = {variant: _Times.of(each) for variant, each in own.items()}
        for variant, each in own.items():
            row = {"instance": instance, "variant": variant} | figures[variant]
            row |= _speedup(times[variant], times.get(baseline))
            level = [v for v in own if v != variant and times[variant].is_level_with(times[v])]
            row |= {"within_noise": baseline in level}
            row |= {"level_with": "; ".join(own[v]["label"].iloc[0] for v in level)}
            rows.append(row | each.iloc[0][["instance_label", "label"]].to_dict())
    return pd.DataFrame(rows)


class _Times(NamedTuple):
    """One row's times: the median over seeds, and the medians of its repeats' extremes."""

    seeds: frozenset[int]
    settled: bool  # on every one of those seeds
    seconds: float
    fastest: float
    slowest: float

    @classmethod
    def of(cls, runs: pd.DataFrame) -> "_Times":
        answered = _answered(runs)
        medians = (answered[key].median(skipna=False) for key in ("seconds", *TIMING))
        return cls(frozenset(answered.index), answered["status"].isin(SETTLED).all(), *medians)

    def is_level_with(self, other: "_Times") -> bool:
        """Whether the ranges of their repeats meet. Without repeats nothing is known."""
        comparable = self.seeds == other.seeds and self.settled and other.settled
        margin = 1 + _LEAST_NOISE
        meet = self.fastest <= margin * other.slowest and other.fastest <= margin * self.slowest
        return bool(comparable and meet)


def _answered(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["status"].isin(ANSWERED) & ~runs["superseded"]].set_index("seed")


def _statistics(runs: pd.DataFrame) -> dict[str, Any]:
    """Only checked answers enter the figures. A gap that is never reached takes forever."""
    current = runs[~runs["superseded"]]
    answered = _answered(runs)
    counts = Counter(current["status"])
    status = ", ".join(s if len(counts) == 1 else f"{n} {s}" for s, n in sorted(counts.items()))
    earlier = runs[runs["superseded"] & (runs["mlflow_status"] != "FINISHED")]
    status += "".join(f" ({n} {s} before)" for s, n in Counter(earlier["status"]).items())
    row = {"status": status, "runs": len(current)}
    row |= {key: answered[key].median() for key in _MEDIANS}
    fastest, slowest = (answered[key].fillna(answered["seconds"]) for key in TIMING)
    row |= {"seconds_min": fastest.min(), "seconds_max": slowest.max()}
    for key in GAP_MARKS:
        reached = current.loc[current["status"].isin(ANSWERED), key].reindex(current.index)
        median = np.median(reached.fillna(np.inf))
        row[key] = median if np.isfinite(median) else np.nan
    reasons = "; ".join(dict.fromkeys(reason for reason in current["reason"].dropna() if reason))
    return row | {"contradiction": is_contradicted(runs), "reason": reasons}


def is_contradicted(runs: pd.DataFrame) -> bool:
    return bool((runs["contradiction"] | runs["excludes_optimum"]).any())


def _speedup(own: _Times, reference: _Times | None) -> dict[str, Any]:
    """The ratio of the table's two times; a lower bound where the baseline stopped early.

    Medians over different seeds are of different instances, and have no ratio.
    """
    if not (reference and own.settled and own.seeds and own.seeds == reference.seeds):
        return {"speedup": np.nan, "speedup_is_lower_bound": False}
    ratio = reference.seconds / own.seconds
    return {"speedup": ratio, "speedup_is_lower_bound": not reference.settled}


def profile(runs: pd.DataFrame) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Dolan and Moré: the share of cases that a label solves within each factor of the fastest."""
    if not runs["status"].isin(SETTLED).any():
        return {}
    timed = runs.assign(seconds=runs["seconds"].where(runs["status"].isin(SETTLED), np.inf))
    times = timed.pivot_table("seconds", ["instance", "seed"], "label", "min").fillna(np.inf)
    ratios = times.div(times.min(axis=1), axis=0).replace(np.inf, np.nan)
    lines = {}
    end = 1.5 * max(2, ratios.max().max())
    for label, column in ratios.items():
        steps = np.concatenate([[1], np.sort(column.dropna()), [end]])
        lines[label] = steps, np.minimum(np.arange(len(steps)), len(steps) - 2) / len(column)
    return lines


def cells(table: pd.DataFrame) -> pd.DataFrame:
    """The table as people read it, in a terminal or the report."""

    def row(r: Any) -> dict[str, str]:
        spread = f" ({number(r.seconds_min, 2)}-{number(r.seconds_max, 2)})"
        return {
            "instance": r.instance_label,
            "variant": r.label + (" (!)" if r.contradiction else ""),
            "status": r.status,
            "value": number(r.value, 6),
            "gap": "-" if pd.isna(r.gap) or r.status == "infeasible" else f"{r.gap:.1e}",
            "seconds": number(r.seconds) + (spread if r.seconds_max > r.seconds_min else ""),
            **{f"to {100 * mark:g}%": number(r[key], 2) for key, mark in GAP_MARKS.items()},
            "MB": number(round(r.peak_memory_mb, 0)),
            "speed-up": (">" if r.speedup_is_lower_bound else "")
            + ("~" if r.within_noise else "")
            + number(r.speedup),
        }

    return pd.DataFrame([row(r) for _, r in table.iterrows()])


def legend(runs: pd.DataFrame, baseline: str) -> str:
    return (
        "Figures are medians over seeds, with the range of all timed solves in brackets. A "
        f"speed-up is the time of {label_of(runs, baseline)} over the row's, where the row "
        "converged on the same seeds; > marks a baseline that stopped early, and ~ a difference "
        "within the noise."
    )


def remarks(runs: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    lines = [
        f"{row.label} on {row.instance_label}: {row.status}: {row.reason}"
        for row in table.itertuples()
        if row.reason
    ]
    seen = set()
    for row in table[table["level_with"] != ""].itertuples():
        seen.add((row.instance, row.label))
        if others := [v for v in row.level_with.split("; ") if (row.instance, v) not in seen]:
            lines.append(
                f"On {row.instance_label}, {row.label} is within the noise of {', '.join(others)}."
            )
    for plugins, own in runs[runs["edited"] != ""].groupby("edited"):
        codes = ", ".join(own["code"].str[:6].unique())
        lines.append(
            f"The code of {plugins} changed between runs, which are kept apart; "
            f"from oldest to newest: {codes}."
        )
    if runs[TIMING[0]].isna().all() and runs["variant"].nunique() > 1:
        lines.append("Each time is of one solve; repeats=5 would show which differences are noise.")
    if runs["objective"].map(minimises).any():
        lines.append("For a cost or a time, a lower value is better and the bound is below it.")
    for run in runs[runs["contradiction"]].itertuples():
        rivals = runs[runs["fingerprint"] == run.fingerprint]
        lower = minimises(run.objective)
        rival = rivals.loc[rivals["bound"].idxmax() if lower else rivals["bound"].idxmin()]
        lines.append(
            f"(!) CONTRADICTION on {run.instance}, seed {run.seed}: the value {run.value:.9g} of "
            f"{run.variant} {'is below' if lower else 'exceeds'} the bound {rival['bound']:.9g} "
            f"of {rival['variant']}"
        )
    for run in runs[runs["excludes_optimum"]].itertuples():
        lines.append(
            f"(!) CONTRADICTION on {run.instance}, seed {run.seed}: the value {run.value:.9g} "
            f"and the bound {run.bound:.9g} of {run.variant} exclude the stated optimum "
            f"{run.optimum:.12g}"
        )
    return lines
