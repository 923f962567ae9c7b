"""`mcflab run`."""

import json
from argparse import Namespace
from pathlib import Path

from mcflab._cli import outcomes
from mcflab._cli.terminal import say
from mcflab._errors import InputError, unknown
from mcflab._lab.jobs import application, debugging, overrides, planning, sweep
from mcflab._lab.jobs.workers import orders
from mcflab._lab.jobs.workers.child import Workplace

_SUBJECTS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def run(arguments: Namespace) -> int:
    if arguments.cfg or arguments.info or arguments.hydra_help or arguments.shell_completion:
        _only_print(arguments)
        return 0
    if arguments.resolve or arguments.package:
        raise InputError("--resolve and --package go with --cfg job, hydra or all")
    if arguments.list_experiments:  # `mcflab.sweep` is the parent, and passes Ctrl-C on
        orders.listen()
    untracked = arguments.in_process or arguments.pdb or arguments.profile
    with application.opened(arguments.config_dir, True, say) as app:
        plans = planning.plans(app, arguments.overrides, arguments.multirun)
        for line in dict.fromkeys(line for plan in plans for line in plan.warnings):
            say(f"warning: {line}")
        if untracked:
            if not all(plan.jobs for plan in plans):
                raise InputError("only Hydra's basic sweeper can run in this process")
            say("note: running in this process; nothing is tracked")
            jobs = [job for plan in plans for job in plan.jobs]
            records = debugging.run(jobs, outcomes.DISPLAY, arguments.pdb, arguments.profile)
        else:
            records, _ = sweep.run(app, plans, Workplace.here(arguments.plugins), outcomes.DISPLAY)
    outcomes.report(records)
    if not untracked:
        outcomes.say_what_next(records)
    if arguments.list_experiments:
        Path(arguments.list_experiments).write_text(
            json.dumps([record.experiment for record in records])
        )
    return outcomes.exit_code(records)


def _only_print(arguments: Namespace) -> None:
    words = arguments.overrides
    subject = arguments.info
    if subject and "=" in subject:  # --info took the first override for its own value
        words = [subject, *words]
        subject = "all"
    quiet = arguments.shell_completion
    with application.opened(arguments.config_dir, False, (lambda _: None) if quiet else say) as app:
        if arguments.shell_completion:
            application.complete(app, words)
        elif arguments.hydra_help:
            application.show_help(app, words, arguments.parser)
        elif arguments.cfg:
            words = overrides.literal(words)[0]
            application.show_config(app, words, arguments.cfg, arguments.package, arguments.resolve)
        elif subject in _SUBJECTS:
            application.show_info(app, overrides.literal(words)[0], subject)
        else:
            raise unknown("subject of --info", subject, _SUBJECTS)
