"""Labels that show each value in which rows differ, even where that value is the default."""

import pandas as pd

from mcflab._core.plugins.registry import PART_GROUPS


def of_variants(runs: pd.DataFrame) -> pd.Series:
    """`kmp` beside `kmp outer=matrix_weights` becomes `kmp outer=signs`."""
    keys = [
        key
        for group in ("solver", *PART_GROUPS)
        for key in sorted(runs)
        if key.partition(".")[0] == group and key != "solver" and "/" not in key  # not a metric
    ]
    labels = {}
    for solver, own in runs.drop_duplicates("variant").groupby("solver"):
        differing = [key for key in keys if own[key].nunique() > 1]
        for _, run in own.iterrows():
            rest = f"{run['variant']} "
            words = []
            for key in run[differing].dropna().index:
                words.append(f"{key.removeprefix('solver.')}={run[key]}")
                rest = rest.replace(f" {words[-1]} ", " ", 1)
            if rest.startswith(f"{solver} "):
                labels[run["variant"]] = " ".join(
                    [solver, *words, rest[len(solver) + 1 :]]
                ).rstrip()
    return _relabelled(runs["variant"], labels)


def of_instances(runs: pd.DataFrame) -> pd.Series:
    """A source writes its own labels, and hides a default by leaving words out."""
    options = [key for key in runs if key.startswith("instance.") and key != "instance.plugin"]
    labels: dict[str, str] = {}
    unnamed = runs[runs["instance_name"].isna()]
    for _, own in unnamed.drop_duplicates("instance").groupby("instance.plugin"):
        differing = [key for key in options if own[key].nunique() > 1]
        for key in differing:
            others = ["instance.plugin", "eps", *(other for other in differing if other != key)]
            for _, alike in own.groupby(others, dropna=False):
                words = {label: set(label.split()) for label in alike["instance"]}
                bare = min(words, key=lambda label: len(words[label]))
                if any(words[bare] < longer for longer in words.values()):
                    value = alike.loc[alike["instance"] == bare, key].iloc[0]
                    labels[bare] = labels.get(bare, bare) + f" {key.partition('.')[2]}={value}"
    return _relabelled(runs["instance"], labels)


def _relabelled(names: pd.Series, labels: dict[str, str]) -> pd.Series:
    """Unless that would give two rows one label."""
    changed = names.map(lambda name: labels.get(name, name))
    return changed if changed.nunique() == names.nunique() else names
