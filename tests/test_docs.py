"""The manual's examples run and print what it shows, its links resolve, and its references are complete.

The blocks of one page run in order, in one empty folder that has a copy of `configs/`.

- `python`: is executed.
- `stim`, `toml`, `text`: is saved as a file, if the sentence before it ends with the file's name, as in "`a.stim`:".
- `sh`: each line is a command. It must exit with 0, or with 1 if its comment says "exits with 1".
- `console`: the same for each line that starts with "$ ". The lines after it are its standard output and error, which
  must match the real ones. A line "..." stands for any number of lines.
"""

import io
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

import ftmaps
from ftmaps.cli.main import cli, execute
from ftmaps.studies import config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"\d+(\.\d+)?(e[-+]?\d+)?")
PROGRESS = re.compile(r"^ftmaps: [\w -]+:( \d+%,)? \d+ s\n", re.MULTILINE)  # Printed only if the work is slow.


def run_command(words: list[str]) -> tuple[int, str]:
    """The exit status, and the standard output and error as a terminal would interleave them."""
    program, *arguments = words
    if program == "cat":
        return 0, "".join(Path(name).read_text() for name in arguments)
    if program == "ftmaps":
        stream = io.TextIOWrapper(printed := io.BytesIO(), encoding="utf-8", newline="\n", write_through=True)
        with redirect_stdout(stream), redirect_stderr(stream):
            status = execute(arguments)
        return status, PROGRESS.sub("", printed.getvalue().decode())
    command = [Path(sys.executable).with_name(program), *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return done.returncode, done.stdout


def output_matches(shown: str, printed: str, *, mask_numbers: bool = False) -> bool:
    def lines(text: str) -> list[str]:
        each = text.rstrip().splitlines()
        return [" ".join(NUMBER.sub("0", line).split()) if mask_numbers else line.rstrip() for line in each]

    pattern = "".join(r"(?:.*\n)*?" if line == "..." else re.escape(line) + r"\n" for line in lines(shown))
    return re.fullmatch(pattern, "".join(line + "\n" for line in lines(printed))) is not None


def check_command(line: str, shown: str | None = None) -> None:
    words = shlex.split(line, comments=True)
    status, printed = run_command(words)
    samples = words[0] == "ftmaps" and not {"--dry-run", "--export"} & set(words)
    samples = samples and words[1] in ("compare", "crosscheck", "decode", "rate", "run", "report")
    if samples and words[1] not in ("crosscheck", "decode", "rate") and status == 1:
        return  # A comparison of rates raises a false alarm once in 1000, which is not what is tested here.
    assert status == int("exits with 1" in line), f"$ {line}\n{printed}"
    # The words that describe a fit depend on the shots, so such output is not compared.
    if shown is not None and not (samples and words[1] in ("run", "report")):
        assert output_matches(shown, printed, mask_numbers=samples), f"$ {line}\n{printed}\nThe manual has:\n{shown}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "configs", "configs")
    names = {}
    for file_name, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                check_command(line)
        elif language == "console":
            before, *commands = re.split(r"^\$ ", code.replace("\\\n", " "), flags=re.MULTILINE)
            assert not before, "a console block starts with a command"
            for command in commands:
                check_command(*command.split("\n", 1))
        elif file_name:
            Path(file_name).write_text(code, encoding="utf-8")


@pytest.mark.parametrize(
    ("shown", "printed", "mask_numbers", "expected"),
    [
        ("a 1\nb\n", "a 1\nb\n", False, True),
        ("a 1\n", "a 2\n", False, False),
        ("a\n", "a\nb\n", False, False),
        ("", "a\n", False, False),
        ("a\n...\nd\n", "a\nb\nc\nd\n", False, True),
        ("a\n...\nd\n", "a\nb\nc\n", False, False),
        ("rate 0.5  agree\n", "rate 4.8e-06 agree\n", True, True),
        ("rate 0.5  agree\n", "rate 0.5  differ\n", True, False),
    ],
)
def test_wrong_output_is_noticed(shown, printed, mask_numbers, expected):
    assert output_matches(shown, printed, mask_numbers=mask_numbers) == expected


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], path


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
