"""What MLflow's table of runs shows at first.

By default it shows no metric, cuts 5.6e-16 to "5.55…", and gives as the Duration that of the whole
job, with its warm-up. So each run has its figures as short texts too, and a view selects those.
"""

import json

_NAME = "mcflab"
TAG = f"mlflow.sharedViewState.{_NAME}"  # of an experiment
_TIME_TAG = "solve time"
_GAP_TAG = "proved gap"
# With their widths in pixels. A window of 1280 has room for these and the name, even while
# MLflow's assistant is open.
_COLUMNS = {f"tags.`{_TIME_TAG}`": 95, f"tags.`{_GAP_TAG}`": 100, "tags.`status`": 135}
_ALWAYS_SHOWN = {"attributes.`Run Name`": 245, "runDateAndNestInfo": 45}
_FURTHER = "metrics.`seconds`", "metrics.`iterations`", "tags.`reason`"
STATE = json.dumps(
    {
        "selectedColumns": [*_COLUMNS, *_FURTHER],
        "columnOrder": [*_ALWAYS_SHOWN, *_COLUMNS, *_FURTHER],  # only these get their widths
        "columnWidths": _ALWAYS_SHOWN | _COLUMNS,
    }
)


def link(server: str, experiment_id: str, prepared: bool = True) -> str:
    """The UI's front page is for language models, and shows no runs."""
    page = f"{server}/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    return f"{page}&viewStateShareKey={_NAME}" if prepared else page


def tags_of(figures: dict[str, float]) -> dict[str, str]:
    if "seconds" not in figures or "gap" not in figures:
        return {}
    seconds = figures["seconds"]
    gap = figures["gap"]
    time = f"{seconds:.3g}" if seconds < 999 else f"{seconds:,.0f}"
    return {_TIME_TAG: f"{time} s", _GAP_TAG: f"{gap:.1e}" if gap else "0"}
