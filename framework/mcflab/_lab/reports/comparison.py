"""The comparison table: one row for each instance and variant."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcflab._core.model.validation import require_between
from mcflab._errors import InputError, unknown
from mcflab._lab.reports.filtering import Where
from mcflab._lab.reports.fitting import Fitted
from mcflab._lab.reports.measures import Measure
from mcflab._lab.reports.runs import TIMING, minimises, run_table
from mcflab._lab.reports.summary import by_variant
from mcflab._lab.reports.wording import in_order, number, small
from mcflab._lab.tracking.record import ANSWERED, GAP_MARKS, SETTLED
from mcflab._lab.tracking.store import existing_store

_MEDIANS = ("value", "bound", "gap", "seconds", "peak_memory_mb", "nodes", "edges", "commodities")
_OF_A_REPLAY = "error", "regret", "iterations", "setup_seconds"
_SECONDS = Measure()
_SMALLEST_FIGURE = 1e-12  # so that a figure of 0 has a ratio to another
_LEAST_NOISE = 0.05  # repeats within one process vary less than two processes do


class Comparison(NamedTuple):
    """All that the command, the report and the figures show of an experiment."""

    experiment: str
    runs: pd.DataFrame
    measure: Measure
    table: pd.DataFrame
    summary: pd.DataFrame
    legend: str
    fitted: list[Fitted]  # against what the user asked for, if anything
    fit_title: str


def compare(
    experiment: str,
    baseline: str | None = None,
    *,
    per_run: bool = False,
    summary: bool = False,
    shift: float | None = None,
    by: str = "seconds",
    where: Where | None = None,
) -> pd.DataFrame:
    """The table of `mcflab compare`, from the runs that `mcflab run` has tracked.

    Args:
        experiment: The `experiment_name` of the runs.
        baseline: The variant to which speed-ups and paired ratios refer; by default one of `lp`.
        per_run: Give a row for each run, with all its parameters and metrics, instead.
        summary: Give a row for each variant instead, over all instances and seeds: how many cases
            it `solved`, the `shifted_mean` of its figures, its `wins`, and its `paired_ratio` to
            the baseline, with a 95% interval from `paired_low` to `paired_high`. The frame's
            `attrs["note"]` gives the whole rule.
        shift: What is added to each figure before their geometric mean is taken. By default it is
            0.01 for seconds, and 1 for counts.
        by: Any metric or counter of the runs, such as "iterations", "coupled/calls" or "excess".
            Under any but the seconds, the best rows come first.
        where: Keep only the runs with these parameters or tags. A list allows any of its values.

    Returns:
        A frame with a row for each instance and variant, with medians over the seeds. `variant`
        names a row by what differs from the defaults, and `label` by what differs between rows too.

    Raises:
        InputError: If there is no such experiment, baseline or metric, or `where` keeps no run.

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
    if shift is not None:
        require_between("shift", shift, 0)
    with existing_store() as store:
        runs = run_table(store, experiment, where)
    measure = Measure.of(runs, by)
    if per_run:
        return runs
    reference = choose_baseline(runs, baseline, measure)
    if summary:
        return by_variant(runs, reference, measure, shift)
    return summarise(runs, reference, measure)


def choose_baseline(runs: pd.DataFrame, wanted: str | None, measure: Measure = _SECONDS) -> str:
    """By default a variant of `lp` if one has the measure, and then the one that converged most."""
    variants = in_order(runs["variant"])
    if wanted is None:
        answered = runs["status"].isin(ANSWERED) & runs[measure.name].notna()
        measured = set(runs.loc[answered, "variant"])
        settled = Counter(runs.loc[runs["status"].isin(SETTLED) & ~runs["superseded"], "variant"])
        return max(variants, key=lambda v: (v in measured, v.split()[0] == "lp", settled[v]))
    if wanted in set(runs.loc[runs["automatic"], "entrant"]):
        return wanted
    label = dict(zip(runs["variant"], runs["label"], strict=True))
    # Earlier releases named a version by the start of its hash.
    for code, date in runs[["code", "code_date"]].dropna().drop_duplicates().to_numpy():
        wanted = wanted.replace(f" code={code[:6]}", f" code={date}")
    matches = [v for v in variants if wanted in (v, label[v])] or [
        v for v in variants if v.startswith(f"{wanted} ") or label[v].startswith(f"{wanted} ")
    ]
    if len(matches) > 1:
        listed = " or ".join(repr(label[v]) for v in matches)
        raise InputError(f"the baseline {wanted!r} is ambiguous: it may be {listed}")
    if not matches:
        raise unknown("baseline", wanted, label.values())
    return matches[0]


def _runs_of(runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """It is a variant, or the summary's row of the runs that named no solver."""
    return runs[(runs["variant"] == baseline) | (runs["automatic"] & (runs["entrant"] == baseline))]


def summarise(runs: pd.DataFrame, baseline: str, measure: Measure) -> pd.DataFrame:
    rows = []
    by_instance = runs.groupby("instance")
    for instance in in_order(runs["instance"]):
        here = by_instance.get_group(instance)
        own = {variant: here[here["variant"] == variant] for variant in in_order(here["variant"])}
        figures = {variant: _Figures.of(each, measure) for variant, each in own.items()}
        reference = _Figures.of(_runs_of(here, baseline), measure)
        ranks = pd.Series({v: each.score(measure) for v, each in figures.items()}).rank(
            method="min"
        )
        for variant in own if measure.is_time else ranks.sort_values(kind="stable").index:
            mine = figures[variant]
            row = {"instance": instance, "variant": variant} | _statistics(own[variant])
            row |= _speedup(mine, reference, measure)
            level = [v for v in own if v != variant and mine.is_level_with(figures[v])]
            row |= {"within_noise": baseline in level}
            row |= {"level_with": "; ".join(own[v]["label"].iloc[0] for v in level)}
            row |= own[variant].iloc[0][["instance_label", "label"]].to_dict()
            row["excess"] = _answered(own[variant])["excess"].dropna().median()
            row.setdefault(measure.name, mine.median)
            rows.append(row | {"rank": ranks[variant]})
    table = pd.DataFrame(rows)
    table.attrs["by"] = measure.name
    return table


class _Figures(NamedTuple):
    """One row's measure: the median over seeds; for times, also those of its repeats' extremes."""

    seeds: frozenset[int]
    counts: bool  # on every one of those seeds
    median: float
    fastest: float
    slowest: float

    @classmethod
    def of(cls, runs: pd.DataFrame, measure: Measure) -> "_Figures":
        answered = _answered(runs)
        columns = measure.stated(answered), *(answered[key] for key in TIMING)
        medians = [float(np.median(own)) if len(own) else np.nan for own in columns]
        if not measure.is_time:
            medians[1:] = np.nan, np.nan
        counts = answered["status"].isin(measure.statuses).all()
        return cls(frozenset(answered.index), counts, *medians)

    def score(self, measure: Measure) -> float:
        """Lower is better. A row that stopped early has none."""
        return measure.sign * self.median if self.counts else np.nan

    def is_level_with(self, other: "_Figures") -> bool:
        """Whether the ranges of their repeats meet. Without repeats nothing is known."""
        comparable = self.seeds == other.seeds and self.counts and other.counts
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
    row |= {key: answered[key].dropna().median() for key in _MEDIANS}
    if "replay" in runs and runs["replay"].notna().any():
        row |= {key: answered[key].dropna().median() for key in _OF_A_REPLAY if key in runs}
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


def _speedup(own: _Figures, reference: _Figures, measure: Measure) -> dict[str, Any]:
    """How many times better the row's figure is; a lower bound where the baseline stopped early.

    Medians over different seeds are of different instances, and have no ratio.
    """
    comparable = own.counts and own.seeds and own.seeds == reference.seeds
    if not (comparable and 0 < own.median < np.inf and 0 < reference.median < np.inf):
        return {"speedup": np.nan, "speedup_is_lower_bound": False}
    ratio = (reference.median / own.median) ** measure.sign
    return {"speedup": ratio, "speedup_is_lower_bound": not reference.counts}


def profile(runs: pd.DataFrame, measure: Measure) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Dolan and Moré: the share of its cases that a label solves within each factor of the best."""
    runs = runs[runs.groupby("label")[measure.name].transform("count").gt(0) | measure.is_time]
    figures = measure.figures(runs)
    scores = figures.where(figures >= 0).clip(lower=_SMALLEST_FIGURE) ** measure.sign
    if scores.isna().all():
        return {}
    ratios = scores / scores.groupby([runs["instance"], runs["seed"]]).transform("min")
    lines = {}
    end = 1.5 * max(2, ratios.max())
    for label, own in ratios.groupby(runs["label"]):
        steps = np.concatenate([[1], np.sort(own.dropna()), [end]])
        lines[label] = steps, np.minimum(np.arange(len(steps)), len(steps) - 2) / len(own)
    return lines


def cells(table: pd.DataFrame, for_print: bool = False) -> pd.DataFrame:
    """The table as people read it. For a paper it has fewer columns, and no notes on tries."""
    by = table.attrs["by"]
    # The excess says something where a run stopped with a bound far looser than another run's.
    stopped = ~table["status"].str.fullmatch(r"(converged|infeasible)( \(.*)?")
    with_excess = by == "excess" or (stopped & (table["excess"] < table["gap"] / 2)).any()

    only_replays = "setup_seconds" in table and table["value"].isna().all()

    def row(r: Any) -> dict[str, str]:
        spread = f" ({number(r.seconds_min, 2)}-{number(r.seconds_max, 2)})"
        shown = {
            "instance": r.instance_label,
            "variant": r.label + (" (!)" if r.contradiction else ""),
            "status": r.status.partition(" (")[0] if for_print else r.status,
        }
        if only_replays:
            shown |= {key: small(r[key]) for key in ("error", "regret") if key in r}
            shown |= {"iterations": number(r.iterations, 6), "setup, s": number(r.setup_seconds)}
        else:
            shown["value"] = number(r.value, 6)
            shown["gap"] = "-" if r.status == "infeasible" else small(r.gap)
        if with_excess:
            shown["excess"] = small(r.excess)
        shown["seconds"] = number(r.seconds) + (spread if r.seconds_max > r.seconds_min else "")
        if by == "seconds" and not (for_print or only_replays):
            shown |= {f"to {100 * mark:g}%": number(r[key], 2) for key, mark in GAP_MARKS.items()}
            shown["MB"] = number(round(r.peak_memory_mb, 0))
        shown.setdefault(by, number(r[by], 4))
        marks = (">" if r.speedup_is_lower_bound else "") + ("~" if r.within_noise else "")
        return shown | {
            "speed-up" if by == "seconds" else "times better": marks + number(r.speedup)
        }

    return pd.DataFrame([row(r) for _, r in table.iterrows()])


def legend(runs: pd.DataFrame, baseline: str, measure: Measure) -> str:
    own = runs.loc[runs["variant"] == baseline, "label"]
    name = own.iloc[0] if len(own) else f"the default's choice ({baseline})"
    opening = "Figures are medians over seeds, with the range of all timed solves in brackets. "
    if measure.is_time:
        return opening + (
            f"A speed-up is the time of {name} over the row's, where the row converged on the same "
            "seeds; > marks a baseline that stopped early, and ~ a difference within the noise."
        )
    stopped = "; > marks a baseline that stopped early" if measure.statuses == SETTLED else ""
    return opening + (
        f"Rows are ranked by {measure.name}, where {measure.better} is better. The last column "
        f"says how many times better than {name} a row is, on the same seeds{stopped}."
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
    for plugins in runs.loc[runs["edited"] != "", "edited"].unique():
        lines.append(
            f"The code of {plugins} changed between runs. Each version is named by its first run's "
            "time. The one on disk is marked current, or else the newest is marked latest."
        )
    if "excess" in cells(table):
        lines.append(
            "The excess is a value's gap to the best bound that any run proved on its case."
        )
    is_timed = table.attrs["by"] == "seconds"
    if is_timed and runs[TIMING[0]].isna().all() and runs["variant"].nunique() > 1:
        lines.append("Each time is of one solve; repeats=5 would show which differences are noise.")
    if runs["objective"].map(minimises).any():
        lines.append("For a cost or a time, a lower value is better and the bound is below it.")
    for run in runs[runs["contradiction"]].itertuples():
        rivals = runs[runs["fingerprint"] == run.fingerprint]
        lower = minimises(run.objective)
        provers = rivals.loc[rivals["bound"] == run.best_bound, "variant"]
        lines.append(
            f"(!) CONTRADICTION on {run.instance}, seed {run.seed}: the value {run.value:.9g} of "
            f"{run.variant} {'is below' if lower else 'exceeds'} the bound {run.best_bound:.9g} "
            f"of {next(iter(provers), 'a run that is filtered out')}"
        )
    for run in runs[runs["excludes_optimum"]].itertuples():
        lines.append(
            f"(!) CONTRADICTION on {run.instance}, seed {run.seed}: the value {run.value:.9g} "
            f"and the bound {run.bound:.9g} of {run.variant} exclude the stated optimum "
            f"{run.optimum:.12g}"
        )
    return lines
