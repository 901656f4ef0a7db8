"""The one place where users' files are decoded, and where output files are written."""

import codecs
import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ftmaps.support.errors import FtmapsError

PathLike = str | os.PathLike[str]
_SLICE = 2**20  # Characters that are encoded at one time, so that a large text is not held twice.

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, or of standard input for `-`."""
    if os.fspath(path) == "-":
        return sys.stdin.buffer.read()
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise FtmapsError(f"cannot read {path}: {error.strerror}") from error


def decode(data: bytes) -> str:
    """Text with plain line ends and spaces, from any Unicode encoding.

    Bytes of a legacy code page become U+FFFD: harmless in a comment, and refused by the parser elsewhere.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:200]:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    text = data.decode(encoding, errors="replace").rstrip("\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise FtmapsError("this is not a text file")
    if not text.isascii():
        text = re.sub("[\u00a0\u2007\u2009\u202f]", " ", re.sub("[\ufeff\u200b]", "", text))
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put a file's name in front of the errors about its content."""
    try:
        yield
    except FtmapsError as error:
        name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
        if name in str(error):
            raise
        raise FtmapsError(f"{name}: {error}") from error


def read_text(path: PathLike) -> str:
    with naming(path):
        return decode(read_bytes(path))


@contextmanager
def written_whole(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once the block has ended without an error."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            with target.open("wb") as file:  # A device or a pipe must not be replaced.
                yield file
            return
        target = target.resolve()
        scratch = target.with_name(f".ftmaps-{uuid.uuid4().hex}.tmp")
        try:
            with scratch.open("wb") as file:
                yield file
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise FtmapsError(f"cannot write {path}: {error.strerror}") from error


def write_whole(path: PathLike, content: str | bytes) -> None:
    """Write a file whole or not at all."""
    with written_whole(path) as file:
        for start in range(0, len(content), _SLICE):
            part = content[start : start + _SLICE]
            file.write(part.encode() if isinstance(part, str) else part)


def append_line(path: PathLike, line: str) -> None:
    """It is on the disk when this returns."""
    try:
        with Path(path).open("a", encoding="utf-8", newline="\n") as file:
            file.write(f"{line}\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise FtmapsError(f"cannot write {path}: {error.strerror}") from error


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FtmapsError(f"cannot make the folder {path}: {error.strerror}") from error
    return Path(path)
