"""The commands of the README and the walk-throughs run, and print what the pages show."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?")


def run(command, lab):
    # The pages are written for a POSIX shell, which Windows lacks.
    command, _, otherwise = command.partition(" || echo ")
    program, *words = shlex.split(command)
    if program == "head":
        files = {name: (lab.folder / name).read_text("utf-8").splitlines() for name in words[2:]}
        parts = ([f"==> {name} <==", *lines[: int(words[1])]] for name, lines in files.items())
        return [line for part in parts for line in part]
    if program == "mcflab" and lab.forker:
        started = lab.start(shlex.join(words))
        printed, code = started.output(), started.code()
    else:
        line = [shutil.which(program, path=Path(sys.executable).parent), *words]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        done = subprocess.run(line, cwd=lab.folder, env=lab.env, **streams)
        printed, code = done.stdout, done.returncode
    assert bool(code) == bool(otherwise), printed
    return [*printed.splitlines(), otherwise.strip('"').replace("$?", str(code))]


def sessions(page):
    """Each command in the page's console blocks, with the lines shown under it."""
    for block in re.findall(r"```console\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S):
        for command, *shown in map(str.splitlines, re.split(r"(?m)^\$ ", block)[1:]):
            yield command, [line for line in shown if line.strip() not in ("", "...")]


def says_the_same(shown, printed):
    """The words agree, and the figures nearly do. Times, counts of steps and gaps may differ."""
    if NUMBER.sub("0", shown).split() != NUMBER.sub("0", printed).split():
        return False
    steady = re.split(r"Converged after|gap \d|\de-\d", shown)[0]
    figures = [[float(x.replace(",", "")) for x in NUMBER.findall(t)] for t in (steady, printed)]
    if re.search(r"\de-\d", shown):
        figures[0].pop()  # the part of the gap that stands before the split
    return figures[0] == pytest.approx(figures[1][: len(figures[0])], rel=0.02)


def follow(page, lab, agree=says_the_same):
    shutil.rmtree(lab.folder / "site")  # with its broken plugin
    commands = list(sessions(page))
    assert commands
    for command, shown in commands:
        if command.startswith("cd "):
            lab.folder /= command[3:]
            continue
        printed = run(command, lab)
        for line in shown:
            assert any(agree(line, each) for each in printed), "\n".join([line, *printed])


def test_the_planners_walk_through(lab, tmp_path):
    shutil.copytree(ROOT / "examples/island", tmp_path, dirs_exist_ok=True)
    follow("docs/planner.md", lab)
    assert (tmp_path / "network.png").is_file() and (tmp_path / "answer/paths.csv").is_file()


def test_the_supply_chain_walk_through(lab, tmp_path):
    shutil.copytree(ROOT / "examples/dairy", tmp_path, dirs_exist_ok=True)
    follow("docs/supply-chain.md", lab)
    supplies, nodes = (pd.read_csv(tmp_path / f"plan/{name}.csv") for name in ("supplies", "nodes"))
    assert supplies["unmet"].sum() == pytest.approx(15, rel=0.02)
    assert nodes["shadow_price"].max() == pytest.approx(18, rel=0.02)


def has_the_same_words(shown, printed):
    """Timings differ, and so does whether two of them are within the noise."""
    lines = (
        re.sub(r"~|\S*/(?=mcflab-runs)", "", line.replace("\\", "/")) for line in (shown, printed)
    )
    return len({tuple(NUMBER.sub("0", line).split()) for line in lines}) == 1


def test_the_researchers_walk_through(lab, tmp_path):
    shutil.copytree(ROOT / "examples/clipped", tmp_path, dirs_exist_ok=True)
    page = (ROOT / "docs/researcher.md").read_text("utf-8")
    assert all(file.read_text("utf-8") in page for file in tmp_path.glob("*.py"))
    follow("docs/researcher.md", lab, has_the_same_words)
    assert (tmp_path / "table.tex").read_text("utf-8").count("outer=clipped") == 4
    assert (tmp_path / "figures/gap_against_time.pdf").read_bytes().startswith(b"%PDF")


def test_the_road_walk_through(lab, tmp_path):
    shutil.copytree(ROOT / "examples/town", tmp_path, dirs_exist_ok=True)
    follow("docs/roads.md", lab)
    assert pd.read_csv(tmp_path / "morning/demands.csv")["time"][0] == pytest.approx(
        26.24, abs=0.01
    )


def test_the_readme(lab, tmp_path):
    shutil.copytree(ROOT / "examples/island", tmp_path / "examples/island")
    follow("README.md", lab)
