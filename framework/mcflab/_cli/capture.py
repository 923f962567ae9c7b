"""`mcflab capture`."""

import shlex
from argparse import Namespace
from typing import Any

from mcflab._api.capturing import capture
from mcflab._cli.terminal import say, show
from mcflab._core.solve.clock import announcing_compilation
from mcflab._errors import InputError
from mcflab._lab.jobs import application, planning
from mcflab._wording import counted


def run(arguments: Namespace) -> int:
    with application.opened(arguments.config_dir, True, say) as app:
        plans = planning.plans(app, arguments.overrides, multirun=True)
    files = set()
    for plan in plans:
        for line in plan.warnings:
            say(f"warning: {line}")
        for job in plan.jobs:
            if job.settings.replay or job.settings.exact:
                raise InputError("replay and exact are keys of `mcflab run`, and not of capture")
            problem: Any = job.source.load(job.settings.seed)
            solver = job.solver
            if job.automatic:
                name = job.solver_for(problem) if arguments.layer == "laplacian" else "kmp"
                solver = job.with_solver(name).solver
            told = {"layer": arguments.layer, "to": arguments.to, "most": arguments.most}
            with announcing_compilation(say):
                files |= set(capture(problem, solver, **told, **job.settings.limits()))
    show(f"Saved {counted(len(files), 'input')} of the layer {arguments.layer} in {arguments.to}.")
    replay = shlex.quote(f"replay={arguments.to}")
    show(f"Replay:  mcflab run -m {replay} {arguments.layer}=NAME,NAME")
    return 0
