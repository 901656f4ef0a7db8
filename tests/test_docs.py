"""The manual's examples run, and its references are complete."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ftmaps
from ftmaps.cli.main import cli, execute
from ftmaps.studies import config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run_and_links_resolve(page, tmp_path, monkeypatch):
    """Blocks marked `python`, `sh` and `toml` run in order. Those marked `text` need more than a folder."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "configs", "configs")
    text, names = page.read_text(), {}
    for language, code in re.findall(r"```(python|sh|toml)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("study.toml").write_text(code)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "ftmaps":
                # A run or a comparison raises a false alarm once in 1000, which is not what is tested here.
                allowed = {0, 1} if arguments[0] in ("run", "compare", "report") else {int("exits with 1" in line)}
                assert execute(arguments) in allowed, line
            else:
                subprocess.run([Path(sys.executable).with_name(program), *arguments], check=True)
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_references_name_everything():
    api, commands, keys = ((ROOT / "docs" / f"{name}.md").read_text() for name in ("api", "commands", "config"))
    assert [name for name in ftmaps.__all__ if f"`{name}" not in api] == []
    flags = {max(option.opts, key=len) for command in cli.commands.values() for option in command.params}
    assert [name for name in [*cli.commands, *flags] if name[0] == "-" and name not in commands] == []
    tables = config.StudyConfig, config.SourceConfig, config.LimitsConfig, config.DecodingConfig
    assert [
        key
        for table in tables
        for key in table.model_fields.keys() - {"given"}
        if not re.search(rf"`\[*(\w+\.)?{key}\b", keys)
    ] == []


def test_the_papers_examples(tmp_path):
    subprocess.run([sys.executable, ROOT / "experiments/paper_examples.py", tmp_path], check=True)
    assert len(list(tmp_path.glob("*.png"))) == 14
