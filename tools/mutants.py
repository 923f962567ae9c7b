"""Plant faults in the proofs and the paper's layers with mutmut, and list those that no test finds.

    python tools/mutants.py [GROUP ...]

mutmut wants its sources under `src`, so each group is run on a copy in `build/mutants`. It leaves
out decorated functions, and so the Numba kernels. Messages' texts are left as they are.
"""

import argparse
import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = "framework/mcflab", "plugins/mcflab_plugins", "configs/mcflab_configs"
_SURVIVED = {0, 5, 33}  # the exit codes of a run in which no test failed, or none ran
_TOKENS_OF_CONTEXT = 3


class Group(NamedTuple):
    sources: list[str]
    tests: list[str]


GROUPS = {
    "proof": Group(
        ["mcflab/_core/proof/checker/*", "mcflab/_core/model/objectives.py"],
        ["tests/proof"],
    ),
    "reductions": Group(
        ["mcflab/_core/reductions/*"],
        ["tests/textbook/test_reductions.py", "tests/textbook/test_field_pairs.py"],
    ),
    "layers": Group(
        [
            f"mcflab_plugins/{layer}/*"
            for layer in ("solver/kmp", "outer", "energy", "capacitated", "coupled")
        ],
        ["tests/paper", "tests/kernels/test_block_factor.py"],
    ),
}


def prepared(name: str, group: Group, again: bool) -> Path:
    """The copy. Files keep their times, so that compiled kernels stay valid."""
    folder = ROOT / "build" / "mutants" / name
    unwanted = shutil.ignore_patterns("__pycache__")
    for package in PACKAGES:
        target = folder / "src" / Path(package).name
        shutil.copytree(ROOT / package, target, ignore=unwanted, dirs_exist_ok=True)
    if not again:  # mutmut remembers which tests reach which function, and that goes stale
        shutil.rmtree(folder / "mutants", ignore_errors=True)
    shutil.rmtree(folder / "tests", ignore_errors=True)
    shutil.copytree(ROOT / "tests", folder / "tests", ignore=unwanted)
    settings = {
        "source_paths": ["src"],
        "only_mutate": [f"src/{pattern}" for pattern in group.sources],
        "disable_mutation_types": ["string"],
        "pytest_add_cli_args_test_selection": group.tests,
        "pytest_add_cli_args": ["--import-mode=importlib", "-W", "error::RuntimeWarning"],
        "timeout_multiplier": 3,
    }
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    (folder / "pyproject.toml").write_text("\n".join(["[tool.mutmut]", *lines, ""]))
    return folder


def outcomes(folder: Path) -> Iterator[tuple[str, int | None, Path]]:
    """Each mutant's name and exit code, and the file that holds it."""
    for meta in sorted((folder / "mutants").rglob("*.py.meta")):
        for name, code in json.loads(meta.read_text())["exit_code_by_key"].items():
            yield name, code, meta.with_suffix("")


def shared_start(old: list[str], new: list[str]) -> int:
    """The number of tokens before the first that differs."""
    differences = (i for i, (a, b) in enumerate(zip(old, new, strict=False)) if a != b)
    return next(differences, min(len(old), len(new)))


def changes(path: Path, names: list[str]) -> Iterator[str]:
    """Each mutant as "function: before -> after", which holds when other lines move."""
    functions = {
        node.name: re.findall(r"[\w.]+|\S", ast.unparse(node).replace(node.name, "", 1))
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef)
    }
    for name in names:
        own = name.rpartition(".")[2]
        stem = own.rpartition("__mutmut_")[0]
        old = functions[f"{stem}__mutmut_orig"]
        new = functions[own]
        same = shared_start(old, new)
        same_end = shared_start(old[same:][::-1], new[same:][::-1])
        start = max(same - _TOKENS_OF_CONTEXT, 0)
        cut = max(same_end - _TOKENS_OF_CONTEXT, 0)
        before, after = (" ".join(each[start : len(each) - cut]) for each in (old, new))
        function = stem[2:].replace("ǁ", ".")
        yield f"{path.stem}.{function}: {before} -> {after}"


def run(name: str, group: Group, again: bool) -> bool:
    """Returns whether the group passes."""
    folder = prepared(name, group, again)
    command = [sys.executable, "-m", "mutmut", "run"]
    if again:
        command += [mutant for mutant, code, _ in outcomes(folder) if code in _SURVIVED]
        (folder / "mutants" / "mutmut-stats.json").unlink()
    one_thread = {"MCFLAB_THREADS": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with (folder / "log.txt").open("w") as log:
        subprocess.run(command, cwd=folder, env=os.environ | one_thread, stdout=log, check=True)
    found = list(outcomes(folder))
    survivors = list[str]()
    for path in dict.fromkeys(path for _, _, path in found):
        alive = [mutant for mutant, code, own in found if own == path and code in _SURVIVED]
        survivors += changes(path, alive)
    listed = tomllib.loads((ROOT / "tools" / "equivalent_mutants.toml").read_text())
    harmless = {change for reason in listed["reason"] for change in reason["mutants"]}
    unexplained = [change for change in survivors if change not in harmless]
    codes = Counter(code for _, code, _ in found)
    print(*unexplained, sep="\n")
    print(
        f"{name}: {len(found)} mutants, {len(found) - len(survivors) - codes[None]} found, "
        f"{len(survivors) - len(unexplained)} that do no harm, {len(unexplained)} others, "
        f"{codes[None]} not run"
    )
    return not (unexplained or codes[None])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--again", action="store_true", help="only the last run's survivors")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - GROUPS.keys():
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    passed = [run(name, GROUPS[name], arguments.again) for name in arguments.groups or GROUPS]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
