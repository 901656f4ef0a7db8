"""The exception and the warning that ftmaps raises, and the wording they share."""

import difflib
import functools
import importlib
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Messages are written with flags, and a caller in Python is given the arguments.
on_the_command_line = ContextVar("on_the_command_line", default=False)
_SWITCHES = "add-observables|all-declared|flags|gauge|ignore-signs|split-layers|unknown-input"
_OPTIONS = (
    "bias|couplers|decoder|entry|erasure|group-by|noise-key|noise-model|noise|observables?|postselect|rounds|size-key"
    "|window"
)
_FLAG = re.compile(rf"(?<![\w-])--(?:({_SWITCHES})|({_OPTIONS})(?: [A-Z]+\b| n,k)?|(faults|layout) ([a-z-]+))(?![\w-])")


def _for_the_caller(message: str) -> str:
    def argument(match: re.Match[str]) -> str:
        name = (match[1] or match[2] or match[3]).replace("-", "_")
        return f"{name}=True" if match[1] else f'{name}="{match[4]}"' if match[3] else f"{name}=..."

    return message if on_the_command_line.get() else _FLAG.sub(argument, message)


class FtmapsError(ValueError):
    """The input cannot be used. The message names the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(_for_the_caller(message))


class FtmapsWarning(UserWarning):
    """A result rests on an approximation, a default or a judgement that the user should know of."""


_note_lists: ContextVar[tuple[list[str], ...]] = ContextVar("note_lists", default=())


def warn(message: str) -> None:
    message = _for_the_caller(message)
    for notes in _note_lists.get():
        if message not in notes:
            notes.append(message)
    warnings.warn(message, FtmapsWarning, stacklevel=3)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """The warnings given inside the block, so that a result can hold them however Python's filters are set."""
    notes: list[str] = []
    token = _note_lists.set((*_note_lists.get(), notes))
    try:
        yield notes
    finally:
        _note_lists.reset(token)


def notes_so_far() -> list[str]:
    """Those of the outermost `collected_notes`."""
    return next(iter(_note_lists.get()), [])


def with_notes(command: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function whose result has a list of `notes`: add the warnings that it gives to them."""

    @functools.wraps(command)
    def noted(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with collected_notes() as notes:
            result: Any = command(*arguments, **options)
        result.notes.extend(note for note in notes if note not in result.notes)
        return cast(Result, result)

    return noted


def unknown_name(what: str, name: str, valid: Iterable[str]) -> FtmapsError:
    """The error for a name that is not among the valid ones, with the nearest of those."""
    names = list(valid)
    nearest = difflib.get_close_matches(name, names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return FtmapsError(f"unknown {what} {name!r}.{hint} Valid: {', '.join(names)}.")


def listing(items: Sequence[object], most: int = 8) -> str:
    """The first few items, for a message."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + rest


def check_probability(value: float, what: str) -> float:
    if not 0 <= value <= 1:
        raise FtmapsError(f"{what} must be a probability between 0 and 1, not {value}")
    return float(value)


def import_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if module == "tesseract_decoder" and sys.platform == "win32":
            raise FtmapsError("Tesseract has no build for Windows. Choose another decoder.") from error
        raise FtmapsError(
            f"this needs the {module!r} package, from the {extra!r} extra. "
            f"In a clone of ftmaps, run: pip install '.[{extra}]'"
        ) from error
