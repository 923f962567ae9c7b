"""A row for each variant, over all instances and seeds: the table of a paper."""

import numpy as np
import pandas as pd

from mcflab._arrays import Floats
from mcflab._lab.reports import paired
from mcflab._lab.reports.measures import Measure
from mcflab._lab.reports.runs import superseded
from mcflab._lab.reports.wording import in_order, number
from mcflab._lab.tracking.record import SETTLED, STOPPED_EARLY

_CASE = ["network", "instance", "seed"]  # one network may be an instance for each eps
_TIE = 1e-9  # figures that differ by less than this share are equal
_COUNTS = {
    "pairs": "pairs",
    "left out": "pairs_left_out",
    "stopped early": "hit_limit",
    "no answer": "no_answer",
    "missing": "not_run",
}


def shifted_mean(values: Floats | pd.Series, shift: float) -> float:
    """NaN if there are no values, or one is negative."""
    values = np.asarray(values, float)
    if not len(values) or values.min() < 0:
        return np.nan
    return max(0.0, float(np.exp(np.log(values + shift).mean()) - shift))


def by_variant(
    runs: pd.DataFrame, baseline: str, measure: Measure, shift: float | None = None
) -> pd.DataFrame:
    """Runs with no solver named make one row, `auto`, whichever solver each chose."""
    reference = _entrant_of(runs, baseline)
    runs = runs[~superseded(runs, "entrant")]
    shift = measure.usual_shift(runs) if shift is None else shift
    figure = measure.figures(runs)
    # A run that solved its case, but has no such counter, is not made to pay for that.
    unsolved = ~runs["status"].isin(measure.statuses) | np.isinf(runs[measure.name])
    runs = runs.assign(figure=figure, charged=figure.mask(unsolved, _penalties(runs, measure)))
    figures = runs.pivot(index=_CASE, columns="entrant", values="figure")
    charged = runs.pivot(index=_CASE, columns="entrant", values="charged")
    if not measure.is_time:  # nor is a variant that never has it
        charged.loc[:, runs.groupby("entrant")[measure.name].count() == 0] = np.nan
    best = (measure.sign * figures).min(axis=1)
    ratios = _ratios_to_the_best(charged, measure, shift)
    rows = []
    for entrant in in_order(runs["entrant"]):
        own = runs[runs["entrant"] == entrant]
        stopped = own["status"].isin(STOPPED_EARLY).sum()
        solved = own["status"].isin(SETTLED).sum()
        rows.append(
            {
                "variant": entrant,
                "cases": len(own),
                "solved": solved,
                "shifted_mean": shifted_mean(charged[entrant].dropna(), shift),
                "ratio": ratios[entrant],
                "wins": np.isclose(measure.sign * figures[entrant], best, _TIE, 0).sum(),
                "hit_limit": stopped,
                "no_answer": len(own) - solved - stopped,
                "not_run": len(figures) - len(own),
                "label": own["entrant_label"].iloc[0],
                **paired.ratio(figures[entrant], figures[reference])._asdict(),
            }
        )
    table = pd.DataFrame(rows)
    table.attrs["by"] = measure.name
    table.attrs["baseline"] = table.loc[table["variant"] == reference, "label"].iloc[0]
    table.attrs["note"] = _note(table, measure, shift, runs["network"].nunique())
    if measure.is_time:
        return table
    # The worst figure on a case is a mild penalty, so those that fail least come first.
    failed = table["no_answer"] + table["hit_limit"] * (measure.statuses == SETTLED)
    order = np.lexsort(
        [measure.sign * table["ratio"], failed / table["cases"], table["ratio"].isna()]
    )
    return table.iloc[order].reset_index(drop=True)


def _entrant_of(runs: pd.DataFrame, baseline: str) -> str:
    """The baseline's own row, unless only the default ever ran that variant."""
    if baseline in set(runs["entrant"]):
        return baseline
    own = runs[runs["variant"] == baseline]
    return own.sort_values("automatic", kind="stable")["entrant"].iloc[0]


def _penalties(runs: pd.DataFrame, measure: Measure) -> pd.Series:
    """For each run, what its case counts as for a variant that did not solve it."""
    cases = [runs[key] for key in _CASE]
    if not measure.is_time:
        finite = runs[measure.name].replace([np.inf, -np.inf], np.nan)
        return measure.sign * (measure.sign * finite).groupby(cases).transform("max")
    # The longest limit on a case, so that no variant gains by being given a shorter one.
    limits = pd.to_numeric(runs["time_limit"], errors="coerce").replace(np.inf, np.nan)
    longest = np.fmax(limits, runs["seconds"]).groupby(cases).transform("max")
    return longest.where(limits.groupby(cases).transform("max").notna(), runs["seconds"].max())


def _ratios_to_the_best(charged: pd.DataFrame, measure: Measure, shift: float) -> pd.Series:
    """Each variant's mean over the best one's, both on the cases that the two were given.

    The best is sought among the variants with most cases, since easy cases would flatter another.
    """
    counts = charged.count()
    fullest = charged.loc[:, counts == counts.max()]
    means = pd.Series({name: shifted_mean(own.dropna(), shift) for name, own in fullest.items()})
    ratios = pd.Series(np.nan, charged.columns)
    if means.isna().all():
        return ratios
    best = charged[(measure.sign * means).idxmin()]
    for name, own in charged.items():
        shared = own.notna() & best.notna()
        # A mean of 0, as of gaps, is told from another by no less than the shift.
        least = 0 if measure.is_time else shift
        above, below = (
            np.maximum(shifted_mean(each[shared], shift), least) for each in (own, best)
        )
        ratios[name] = above / below if below else np.nan
    return ratios


def _note(table: pd.DataFrame, measure: Measure, shift: float, networks: int) -> str:
    unit = " s" * measure.is_time
    done = "solved" if measure.statuses == SETTLED else "answered"
    penalty = (
        "at its case's time limit, or without one as the longest run of all"
        if measure.is_time
        else "as the worst figure of any run on its case"
    )
    over = "the instances, with each one's seeds averaged first"
    sentences = [
        f"A case is one instance and seed. The mean is the geometric mean of the {measure.name} "
        f"over a variant's cases, shifted by {shift:g}{unit}; "
        f"{measure.better} is better. A case that it was given "
        f"and has not {done} counts {penalty}. The ratio is to the best variant's mean on the same "
        "cases, and a win is a case on which no other did better.",
        f"The paired ratio is to {table.attrs['baseline']}, on the cases that both {done}. Its 95% "
        f"interval is over {over if networks > 1 else 'the seeds of the one instance'}.",
    ]
    for row in table.itertuples():
        if row.not_run:
            sentences.append(
                f"{row.label} is missing {row.not_run} of {row.cases + row.not_run} cases, which "
                "do not count against it."
            )
    if table["pairs_left_out"].any():
        sentences.append("Pairs with a figure of 0 or less have no ratio, and are left out.")
    return " ".join(sentences)


def sources_of_cells(table: pd.DataFrame) -> dict[str, str]:
    """By the heading that people read, a column of the table. Counts of 0 go without saying."""
    by = table.attrs["by"]
    mean = "mean, s" if by == "seconds" else f"mean {by}"
    columns = {"variant": "label", "solved": "solved", mean: "shifted_mean", "ratio": "ratio"}
    columns |= {"wins": "wins", "paired": "paired_ratio", "95% interval": "paired_low"}
    return columns | {heading: key for heading, key in _COUNTS.items() if table[key].any()}


def cells(table: pd.DataFrame) -> pd.DataFrame:
    """The table as people read it."""
    shown = pd.DataFrame(
        {
            heading: table[key].map(number if table[key].dtype.kind == "f" else str)
            for heading, key in sources_of_cells(table).items()
        }
    )
    shown["solved"] += "/" + table["cases"].astype(str)
    interval = shown["95% interval"] + " to " + table["paired_high"].map(number)
    interval = interval.where(table["paired_low"].notna(), "-")
    shown["95% interval"] = interval.mask(table["label"] == table.attrs["baseline"], "baseline")
    return shown
