"""What a release promises: its names, signatures, flags and JSON keys.

`python tests/released/interface.py FOLDER` records them, and a few stored files, for the installed ftmaps.
"""

import contextlib
import dataclasses
import inspect
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import stim

import ftmaps
from ftmaps.cli.main import cli

INPUTS = Path(__file__).parent / "inputs"
COMMANDS = [
    "info memory.stim",
    "info steane",
    "dem memory.stim",
    "annotate bare.stim",
    "annotate bare.stim --check",
    "compile memory.stim",
    "compile memory.stim --noise 0.01 --noise-model circuit",
    "foliate steane --rounds 1",
    "equiv gate.stim gate.stim",
    "equiv gate.stim three.stim",
    "distance memory.stim",
    "distance steane",
    "compare memory.stim --shots 200 --variants circuit,cluster --decoding-shots 5 --workers 1",
    "crosscheck memory.stim --shots 50 --decoders pymatching,minimum-weight",
    "run study.toml --dry-run",
    "run study.toml --export --out exported",
    "report results/stats.csv --out again",
    "noise memory.stim --noise 0.01",
    "extract rotated-surface:3 --rounds 2",
    "repair memory.stim",
    "fuse cell.json:3 --resource ring",
    "distance steane --lightest 2",
    "compile memory.stim --noise 0.01 --schedule",
]
STUDIES = ["erasure", "gates", "postselected", "crystal", "symmetric"]


def signature(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def describe(value):
    if not inspect.isclass(value):
        return {"call": signature(value)}
    if issubclass(value, BaseException):
        return {"bases": [base.__name__ for base in value.__mro__]}
    members = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    return {
        "call": signature(value),
        "attributes": sorted({*members, *fields}),
        "methods": {name: signature(member) for name, member in members.items() if inspect.isfunction(member)},
    }


def names():
    return {name: describe(getattr(ftmaps, name)) for name in ftmaps.__all__}


def flags():
    found = {}
    for name, command in cli.commands.items():
        for option in command.params:
            for spelling in option.opts + option.secondary_opts:
                choices = getattr(option.type, "choices", None)
                default = option.default if isinstance(option.default, str | int | float) else None
                if getattr(option, "is_flag", False) and default is False:
                    default = None  # Click 8.2 says False for a switch that is off, and later versions say nothing.
                found[f"{name} {spelling}"] = {
                    "required": option.required,
                    "choices": choices and list(choices),
                    "default": default,
                }
    return found


def key_paths(value, prefix=""):
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in [prefix + key, *key_paths(item, f"{prefix}{key}.")]}
    return set().union(*(key_paths(item, prefix) for item in value)) if isinstance(value, list) else set()


def command_output(line):
    program = [sys.executable, "-c", "from ftmaps.cli.main import main; main()"]
    return subprocess.run([*program, *line.split()], capture_output=True, text=True).stdout


def record(folder):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(INPUTS, ".", dirs_exist_ok=True)
        ftmaps.run("study.toml", "results")
        for name in STUDIES:
            ftmaps.run(f"{name}.toml", f"results-{name}")
        for results in Path().glob("results*"):
            shutil.copytree(results, folder / results, ignore=shutil.ignore_patterns("*.p*", "*.html", ".lock"))
        command_output("compile gate.stim --open -o pattern.json")
        command_output("compile gate.stim --open -o open_cluster.stim")
        command_output("compile measured.stim -o closed_cluster.stim")
        command_output("foliate 4-2-2 --rounds 2 -o foliated.json")
        for name in "pattern.json", "open_cluster.stim", "closed_cluster.stim", "foliated.json":
            shutil.copy(name, folder)
        keys = {line: sorted(key_paths(json.loads(command_output(f"{line} --json")))) for line in COMMANDS}
    promised = {"stim": stim.__version__, "names": names(), "flags": flags(), "keys": keys}
    sections = [
        f'"{name}": ' + (json.dumps(part) if isinstance(part, str) else _one_a_line(part))
        for name, part in promised.items()
    ]
    (folder / "interface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


def _one_a_line(entries):
    return "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()) + "\n}"


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True)
    record(Path(sys.argv[1]).resolve())
