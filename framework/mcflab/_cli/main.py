"""The `mcflab` command. Only the standard library is imported until a command needs more."""

import argparse
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields
from importlib import import_module

from mcflab._cli.terminal import say
from mcflab._core.plugins.options import fields_of, without_none
from mcflab._errors import InputError, ProofError
from mcflab._read_options import ReadOptions

_EXIT_CODES = (
    "exit codes: 0 converged, 1 a failure, 2 bad input, 3 stopped early with a valid answer,\n"
    "4 the demands of a cost problem are proved not to fit"
)
_ECMP_HELP = "also route on shortest paths, split evenly, as routers do (see --metric-column)"
_RUN_EXAMPLES = """examples:
  mcflab run instance=regions instance.nodes=2500 solver=kmp eps=0.01
  mcflab run -m solver=splitting,lp seed=0,1,2 experiment_name=demo
  mcflab run -m +experiment=quickstart
  mcflab run -m suite=mine.csv solver=splitting,lp
  mcflab run -m solver=lp,kmp outer=signs,matrix_weights hydra/launcher=joblib

keys: eps exact time_limit max_iterations seed threads experiment_name rerun repeats warm_up
      save_solution replay suite instance_name optimum grace load_limit memory_limit_gb
groups: instance solver outer energy capacitated coupled laplacian (see `mcflab plugins`)"""
_LAYERS = "outer", "energy", "capacitated", "coupled", "laplacian"
_CAPTURE_EXAMPLE = """example:
  mcflab capture solver=kmp instance=blown_up eps=0.02 --layer laplacian --to inputs
  mcflab run -m replay=inputs laplacian=cholesky,approx_chol eps=1e-8 experiment_name=alone"""
_TUNE_EXAMPLES = """examples:
  mcflab tune suite=mine.csv solver=splitting 'solver.relaxation=interval(1.1,1.9)' --trials 20
  mcflab tune instance=regions seed=0,1,2 solver=kmp eps=0.02 outer=signs,matrix_weights

An interval, a list or a range is searched if its key belongs to the solver or a layer; write
tag(log,interval(A,B)) for a logarithmic one. Lists of other keys, such as seeds, make the cases."""


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser, commands = _parsers()
    if words[:1] in (["-sc"], ["--shell-completion"]):  # as the shell calls it
        typed = (os.environ.get("COMP_LINE", "") + ".").split()
        if len(typed) == 2:
            print(*(name for name in commands if name.startswith(typed[1][:-1])))
        if len(typed) > 1 and typed[1] != "run":
            return 0
        words.insert(0, "run")
    if words[:1] and words[0] in commands:
        # Only a command's own parser can take flags between its positional arguments.
        arguments = commands[words[0]].parse_intermixed_args(
            words[1:], argparse.Namespace(command=words[0])
        )
    else:
        arguments = parser.parse_args(words)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    try:
        if getattr(arguments, "plugins", None):
            import_module("mcflab._core.plugins.plugin_files").load(arguments.plugins)
        code = import_module(f"mcflab._cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except InputError as error:
        say(f"error: {error}")
        return 2
    except ProofError as error:
        say(f"error: the proof does not hold: {error}")
    except MemoryError:
        say("error: out of memory; keep fewer commodities (--top-origins N)")
    except KeyboardInterrupt:
        say("interrupted")
    except BrokenPipeError:  # from a library that prints by itself
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:  # such as a full disk under the standard output
        say(f"error: {error}")
    except SystemExit as leaving:  # its code would pass for the command's own
        where = traceback.extract_tb(leaving.__traceback__)[-1]
        say(f"error: {where.filename}, line {where.lineno} raised SystemExit before the end")
    else:
        return code
    return 1


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print("mcflab", import_module("mcflab").__version__)
        parser.exit()


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        "mcflab", description="Multicommodity flow, with proofs.", epilog=_EXIT_CODES
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=epilog,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )

    _add_solve_arguments(command("solve", "one answer, untracked", _EXIT_CODES))
    _add_planning_commands(command)
    _add_export_arguments(command("export", "the linear program, as an MPS or LP file"))
    _add_run_arguments(command("run", "a Hydra run or sweep, tracked in MLflow", _RUN_EXAMPLES))
    _add_compare_arguments(
        command("compare", "tables, figures and a report of an experiment's runs")
    )
    _add_capture_arguments(command("capture", "save a layer's inputs, to replay", _CAPTURE_EXAMPLE))
    _add_tune_arguments(command("tune", "search for the best options", _TUNE_EXAMPLES))
    rerun = command("rerun", "repeat one tracked run as it was; exits with 1 if its value differs")
    rerun.add_argument("run_id", metavar="RUN_ID")
    rerun.add_argument(
        "--stored-code", action="store_true", help="run the plugins' source as the run stored it"
    )
    ui = command("ui", "MLflow's UI on the same store, on loopback")
    ui.add_argument("--port", type=int, default=5000)
    command("sync", "send the runs that were kept on disk when tracking failed")
    verify = command("verify", "prove a saved solution again")
    verify.add_argument("path")
    plugins = command("plugins", "what is installed, with options and limits")
    plugins.add_argument("group", nargs="?", help="only this group")
    for name in ("solve", "failures", "series", "run", "capture", "tune", "rerun", "plugins"):
        commands.choices[name].add_argument(
            "--plugins",
            metavar="FILE",
            action="append",
            default=[],
            help="a Python file with classes marked @mcflab.register",
        )
    return parser, commands.choices


def _add_capture_arguments(capture: argparse.ArgumentParser) -> None:
    add = capture.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="the solves, as for `mcflab run -m`")
    add("--layer", required=True, choices=_LAYERS, help="whose calls to save")
    add("--to", metavar="FOLDER", required=True, help="where to save them")
    add("--most", metavar="N", type=int, default=10, help="for each solve (default 10)")
    add("--config-dir", "-cd", metavar="FOLDER", action="append", default=[], help="more presets")


def _add_tune_arguments(tune: argparse.ArgumentParser) -> None:
    add = tune.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE")
    add("--trials", metavar="N", type=int, default=20, help="settings to try in all (default 20)")
    add("--metric", metavar="NAME", default="seconds", help="what to minimise, such as iterations")
    add("--held-out", metavar="SEEDS", help="for judging the winner; by default the next ones")
    add("--config-dir", "-cd", metavar="FOLDER", action="append", default=[], help="more presets")


def _add_compare_arguments(compare: argparse.ArgumentParser) -> None:
    add = compare.add_argument
    add("experiment")
    add("--baseline", metavar="VARIANT", help="what speed-ups and paired ratios refer to")
    add("--by", metavar="NAME", default="seconds", help="rank by this metric or counter")
    add("--where", metavar="KEY=VALUE", action="append", default=[], help="keep only such runs")
    add("--fit", metavar="OPTION", help="fit a power law of what --by names in this")
    add("--summary", action="store_true", help="only a row for each variant, over all cases")
    add("--shift", metavar="S", type=float, help="of the summary's mean (0.01 s; 1 for counts)")
    add("--csv", metavar="PATH", help="also write the table here")
    add("--latex", metavar="PATH", help="also write booktabs tables here")
    add("--report", metavar="PATH", help="where to write the report")
    add("--figures", metavar="FOLDER", help="also save its figures here")
    add("--figure-format", choices=["png", "pdf", "svg"], help="of those figures (default png)")
    add("--metric", metavar="NAME", action="append", default=[], help="plot it as the gap is")
    add("--against", metavar="NAME", default="seconds", help="the x axis of those plots")


def _add_run_arguments(run: argparse.ArgumentParser) -> None:
    run.set_defaults(parser=run)
    run.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="a setting, or a plugin")
    run.add_argument("-m", "--multirun", action="store_true", help="sweep over lists of values")
    run.add_argument("-r", "--run", action="store_true", help="run one job, as is the default")
    run.add_argument(
        "--config-dir", "-cd", metavar="FOLDER", action="append", default=[], help="more presets"
    )
    run.add_argument("--list-experiments", help=argparse.SUPPRESS)  # for `mcflab.sweep`
    add = run.add_argument_group("debugging, in this process and untracked").add_argument
    add("--in-process", action="store_true", help="so that breakpoint() works")
    add("--pdb", action="store_true", help="open the debugger where a job raises an error")
    add("--profile", action="store_true", help="show where the solves spend their time")
    add = run.add_argument_group("Hydra's flags, which print and run nothing").add_argument
    add("--cfg", "-c", choices=["job", "hydra", "all"], help="the composed config")
    add("--resolve", action="store_true", help="with --cfg: fill in interpolations")
    add("--package", "-p", metavar="KEY", help="with --cfg: only this part")
    add("--info", "-i", nargs="?", const="all", metavar="SUBJECT", help="how it was composed")
    add("--hydra-help", action="store_true", help="Hydra's own help")
    add(
        "--shell-completion",
        "-sc",
        action="store_true",
        help='eval "$(mcflab run -sc install=bash)"',
    )


def _add_solve_arguments(solve: argparse.ArgumentParser) -> None:
    solve.add_argument("network", metavar="NETWORK")
    solve.add_argument("demands", metavar="DEMANDS", nargs="?")
    add = solve.add_argument_group("solving").add_argument
    add("--eps", metavar="X", type=float, default=1e-3, help="stop at this gap (default 0.001)")
    add(
        "--exact",
        action=argparse.BooleanOptionalAction,
        help="go on to the optimum itself; by default only where that takes a moment",
    )
    add("--time-limit", metavar="S", type=float, help="stop after this many seconds")
    add("--max-iterations", metavar="N", type=int)
    add("--seed", metavar="N", type=int, default=0, help="for the solver and generated demands")
    add("--threads", metavar="N", type=int, help="default: every core")
    _add_choice_of_solver(add)
    add = solve.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the answer as JSON")
    add("--output", metavar="PATH", help="save the solution, for `mcflab verify`")
    add("--tables", metavar="FOLDER", help="write edges.csv, demands.csv and paths.csv")
    add("--plot", metavar="PATH", help="draw the network: .png, .svg, .pdf, or .html to explore")
    add("--ecmp", action="store_true", help=_ECMP_HELP)
    add("--no-tidy", action="store_true", help="keep the solver's own routes in those two")
    _add_reading_arguments(solve)


def _add_choice_of_solver(add: Callable[..., object]) -> None:
    add("--solver", metavar="NAME", help="by default one that suits; see `mcflab plugins`")
    for group in _LAYERS:
        add(f"--{group}", metavar="NAME", help=f"the solver's {group} layer")
    add(
        "--set",
        metavar="GROUP.OPTION=VALUE",
        action="append",
        default=[],
        help="solver.method=pdlp",
    )


def _add_export_arguments(export: argparse.ArgumentParser) -> None:
    export.add_argument("network", metavar="NETWORK")
    export.add_argument("demands", metavar="DEMANDS", nargs="?")
    export.add_argument("--to", metavar="PATH", required=True, help="ending in .mps or .lp")
    export.add_argument("--negate", action="store_true", help="write a maximum as a minimum")
    export.add_argument("--seed", metavar="N", type=int, default=0, help="for generated demands")
    export.set_defaults(json=False, plot=None)
    _add_reading_arguments(export)


def _add_planning_commands(command: Callable[..., argparse.ArgumentParser]) -> None:
    failures = command("failures", "what is left when each link fails, worst first", _EXIT_CODES)
    upgrade = command("upgrade", "the least capacity to add, and where", _EXIT_CODES)
    series = command("series", "one network under many demand matrices", _EXIT_CODES)
    for parser in (failures, upgrade, series):
        parser.add_argument("network", metavar="NETWORK")
        parser.add_argument("demands", metavar="DEMANDS", nargs="+" if parser is series else "?")
    failing = failures.add_mutually_exclusive_group().add_argument
    failing("--nodes", action="store_true", help="fail each node instead")
    failing(
        "--groups",
        metavar="TABLE",
        help="fail shared-risk groups: group,link or group,source,target",
    )
    add = upgrade.add_argument
    add(
        "--target",
        metavar="X",
        type=float,
        default=1.0,
        help="X times the demand must fit (default 1)",
    )
    add("--price-column", metavar="NAME", help="each link's price for a unit; by default 1")
    surviving = upgrade.add_mutually_exclusive_group().add_argument
    surviving(
        "--survive", choices=["links", "nodes"], help="it must fit when any one of these fails"
    )
    surviving("--groups", metavar="TABLE", help="or when any shared-risk group of this table does")
    add("--series", metavar="DEMANDS", nargs="+", help="each of these matrices must fit")
    add("--module", metavar="SIZE", help="add only whole multiples of this, such as 100 or 100G")
    for parser in (failures, series):
        parser.add_argument("--ecmp", action="store_true", help=_ECMP_HELP)
    for parser in (failures, upgrade, series):
        add = parser.add_argument_group("solving").add_argument
        add("--eps", metavar="X", type=float, default=1e-3, help="the gap to prove (default 0.001)")
        what = "the whole search" if parser is upgrade else "each solve"
        add("--time-limit", metavar="S", type=float, help=f"seconds for {what}")
        add("--seed", metavar="N", type=int, default=0, help="for generated demands")
        add("--threads", metavar="N", type=int, help="default: every core")
        if parser is not upgrade:
            _add_choice_of_solver(add)
        add = parser.add_argument_group("output").add_argument
        add("--json", action="store_true", help="print the answer as JSON")
        add("--csv", metavar="PATH", help="write the whole table")
        add("--plot", metavar="PATH", help="draw it: .png, .svg or .pdf")
        _add_reading_arguments(parser)


def _add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    options = fields_of(ReadOptions)
    for field in fields(ReadOptions):
        option = options[field.name]
        flag = "--" + field.name.replace("_", "-")
        kind = without_none(option.kind)
        common = {"help": field.metadata["help"]}
        if kind is bool:
            add(flag, action="store_true", **common)
        elif option.choices:
            common["help"] += ": " + ", ".join(option.choices)
            add(flag, metavar="NAME", default=option.default, **common)
        else:
            metavar = {int: "N", float: "X"}.get(kind, "TEXT")
            kind = kind if kind in (int, float) else str
            add(flag, metavar=metavar, type=kind, default=option.default, **common)
