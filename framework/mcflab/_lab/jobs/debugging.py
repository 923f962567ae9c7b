"""Running jobs in this process, untracked, where a debugger and a profiler can see them."""

import bdb
import cProfile
import pdb
import pstats
import sys
import traceback
from contextlib import closing
from typing import Any

from mcflab._errors import InputError, UnsupportedError
from mcflab._files import make_folder, replacing
from mcflab._lab.jobs.job import Job
from mcflab._lab.jobs.task import Display
from mcflab._lab.jobs.timing import Outcome, median_solve
from mcflab._lab.tracking import location
from mcflab._lab.tracking.record import Record

_PROFILE_LINES = 30


def run(jobs: list[Job], display: Display, post_mortem: bool, profile: bool) -> list[Record]:
    records = [Record(job.settings.experiment_name, job.name, "", status="not run") for job in jobs]
    profiler = cProfile.Profile() if profile else None
    for job, record in zip(jobs, records, strict=True):
        try:
            _solve(job, record, display, profiler)
        except UnsupportedError as error:
            record.end("skipped", str(error))
        except (KeyboardInterrupt, bdb.BdbQuit):
            record.end("interrupted")
        except (Exception, SystemExit) as error:
            refused = isinstance(error, InputError)
            record.end("bad_input" if refused else "failed", f"{type(error).__name__}: {error}")
            if post_mortem or not refused:
                traceback.print_exc()
            if post_mortem:
                pdb.post_mortem(error.__traceback__)
        display.announce(record)
        if record.status == "interrupted":
            break
    if profiler and profiler.getstats():
        path = location.home() / "profile.pstats"
        figures = pstats.Stats(profiler, stream=sys.stdout).strip_dirs()
        figures.sort_stats("cumulative").print_stats(_PROFILE_LINES)
        make_folder(path.parent)
        with replacing(path) as temporary:
            profiler.dump_stats(temporary)
        display.say(f"The whole profile is in {path}")
    return records


def _solve(job: Job, record: Record, display: Display, profiler: cProfile.Profile | None) -> None:
    problem: Any = job.source.load(job.settings.seed)
    job = job.with_solver(job.solver_for(problem))
    record.name = job.name
    record.tags["notices"] = "\n".join(problem.notices)
    if not profiler:
        job.settings.warm_up = False  # or every breakpoint would be met twice

    def once(limits: dict[str, Any], kind: str) -> Outcome:
        if profiler and kind != "warm-up":
            limits = dict(limits, threads=1)  # it sees no other thread
            return profiler.runcall(job.solve, problem, **limits)
        with closing(display.meter(job.settings.eps)) as meter:
            return job.solve(problem, on_progress=meter, **limits)

    median = median_solve(job.settings, once)
    record.curve = [list(point) for point in median.curve]
    record.metrics = median.metrics
    record.summary = median.text
    record.end(median.status)
