"""Options and output that the commands share."""

import ctypes
import functools
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click

from ftmaps.circuits.noise_models import NOISE_MODELS
from ftmaps.support.errors import FtmapsError, collected_notes, notes_so_far
from ftmaps.support.files import write_whole
from ftmaps.support.limits import DEFAULT_LIMITS, limits
from ftmaps.support.progress import clear_line, shown

Decorator = Callable[[Any], Any]
COUNT = click.IntRange(min=1)
_LIMITED = {"max_size": "targets or entries", "max_nesting": "nested REPEAT blocks", "max_dimension": "rows or columns"}
SECONDS = click.FloatRange(min=0)


def several(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda inner, decorate: decorate(inner), reversed(decorators), function)


def choice(*values: str) -> Any:
    return click.Choice(values, case_sensitive=False)


def time_limit(default: float, what: str) -> Decorator:
    return click.option(
        "--time-limit",
        type=SECONDS,
        default=default,
        show_default=True,
        metavar="SECONDS",
        help=f"The most time for {what}.",
    )


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
output = click.option("-o", "--out", default="-", metavar="OUT", help="Where to write; standard output by default.")
bias_and_erasure = several(
    click.option("--bias", type=float, metavar="ETA", help="Depolarize with p_Z = ETA (p_X + p_Y)."),
    click.option("--erasure", type=float, metavar="E", help="Add heralded erasure at this rate."),
)
rate = click.option(
    "--noise", type=float, metavar="P", help="Replace the noise in the file by a noise model at this rate."
)


def noise(default: str = "flips: independent X and Z flips on every wire, and flips of results") -> Decorator:
    """The options that choose noise. `default` says what the command does without a model."""
    model = click.option(
        "--noise-model", type=choice(*NOISE_MODELS), help=f"The model for --noise. By default {default}."
    )
    return several(rate, model, bias_and_erasure)


postselect = click.option(
    "--postselect",
    metavar="WHICH",
    callback=lambda _, __, text: (
        text and (qubit_list(text.upper().replace("D", "")) if re.search(r"\d", text) else text.lower())
    ),
    help="Discard a shot if one of these detectors fires: all, tagged, coordinate, or their numbers.",
)
seed = click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    default=0,
    show_default=True,
    help="For the random choices of the search.",
)
rounds = click.option(
    "--rounds", type=click.IntRange(min=0), help="Run a code as a memory experiment of so many rounds."
)
workers = click.option("--workers", type=COUNT, help="Processes for sampling; one for each core by default.")
unknown_input = click.option("--unknown-input", is_flag=True, help="Do not assume that qubits start in |0>.")
input_stabilizers = click.option(
    "--input",
    "inputs",
    multiple=True,
    metavar="PAULIS",
    help="Input stabilizers, such as XX,ZZ or Z0*Z1, or a file of them.",
)
cluster_noise = click.option(
    "--noise-model",
    type=choice("carried", "vertex", "circuit", *NOISE_MODELS),
    default="carried",
    show_default=True,
    help="carried: the same faults at the same rates as before. vertex: a flip of each vertex. "
    "circuit: noise on the gates that build the state. Or a named noise model.",
)
ends = several(
    click.option(
        "--open", "is_open", is_flag=True, help="Treat the circuit as a gate: qubits come in, and go on after it."
    ),
    input_stabilizers,
    click.option("--outputs", metavar="QUBITS", help="The qubits that go on after an open circuit, such as 0,1."),
    unknown_input,
)
source = several(
    click.argument("file", required=False),
    click.option("--hx", metavar="FILE", help="The X checks of a CSS code."),
    click.option("--hz", metavar="FILE", help="The Z checks of a CSS code."),
    click.option(
        "--layout",
        type=choice("symplectic", "self-dual"),
        help="How to read a single matrix: as (X|Z), or as both Hx and Hz.",
    ),
    click.option("--gauge", is_flag=True, help="The checks are gauge operators."),
    click.option("--entry", metavar="N,K", help="Which code of a file that holds several."),
)


def command(name: str, *decorators: Decorator) -> Callable[[Callable[..., Any]], click.Command]:
    """A command that also takes the flags which raise the limits on input."""

    def build(function: Callable[..., Any]) -> click.Command:
        @functools.wraps(function)
        def limited(**options: Any) -> Any:
            with limits(**{limit: options.pop(limit) for limit in DEFAULT_LIMITS}), shown(name), collected_notes():
                return function(**options)

        flags = [
            click.option(
                f"--{limit.replace('_', '-')}",
                type=COUNT,
                metavar="N",
                help=f"The most {_LIMITED[limit]} in an input; {value:,} by default.",
            )
            for limit, value in DEFAULT_LIMITS.items()
        ]
        return click.command(name)(several(*decorators, *flags)(limited))

    return build


def qubit_list(text: str) -> list[int]:
    if not re.fullmatch(r"(\s*[0-9]{1,7}\s*(,|\s|$))*", text):
        raise FtmapsError(f"expected numbers such as 0,1,2, not {text[:40]!r}")
    return [int(word) for word in text.replace(",", " ").split()]


def name_list(values: tuple[str, ...]) -> list[str] | None:
    return [word for value in values for word in value.lower().replace(",", " ").split()] or None


def pauli_list(values: tuple[str, ...]) -> list[str]:
    from ftmaps.support.files import read_text

    texts = [read_text(value) if os.path.isfile(value) else value for value in values]
    words = [word.strip() for text in texts for word in re.split(r"[,;\n]", re.sub(r"#.*", "", text)) if word.strip()]
    # Spaces part dense strings, and join the factors of a sparse one.
    return [
        part for word in words for part in ([word] if re.fullmatch(r"[^*]*\d[^*]*|.*\s\*.*", word) else word.split())
    ]


def end_options(options: dict[str, Any]) -> dict[str, Any]:
    """Take the flags of `ends` out of the options, as arguments for `Spacetime`."""
    is_open = options.pop("is_open", False)
    inputs = options.pop("inputs", ())
    outputs = options.pop("outputs", None)
    return {
        "open": is_open or bool(inputs) or outputs is not None,
        "input_stabilizers": pauli_list(inputs),
        "outputs": None if outputs is None else qubit_list(outputs),
        "unknown_input": options.pop("unknown_input", False),
    }


def load_source(options: dict[str, Any], *, derive: bool = True) -> Any:
    """Take the flags of `source` and `ends` out of the options, and read what they name."""
    import stim

    from ftmaps.codes.code import Code
    from ftmaps.codes.files import read_matrix
    from ftmaps.commands.load import load
    from ftmaps.detectors.annotation import with_detectors
    from ftmaps.spacetime.spacetime import Spacetime

    file, hx, hz, layout, gauge, entry = map(options.pop, ("file", "hx", "hz", "layout", "gauge", "entry"))
    if (file is None) != (hx is not None) or (hx is None) != (hz is None) or hx and (layout or entry):
        raise FtmapsError("give a FILE, or else both --hx and --hz")
    found = (
        Code.from_css(read_matrix(hx), read_matrix(hz), gauge=gauge)
        if hx
        else load(file, layout=layout, gauge=gauge, entry=entry)
    )
    ends = end_options(options)
    shape = {"layered": options.pop("layered", False), "record_nodes": not options.pop("no_record_nodes", False)}
    if not (ends["open"] or ends["unknown_input"] or shape["layered"] or not shape["record_nodes"]):
        return found
    if not isinstance(found, stim.Circuit):
        raise FtmapsError(
            "--open, --input, --outputs, --unknown-input, --layered and --no-record-nodes are for circuits"
        )
    spacetime = Spacetime(found, **ends, **shape)
    return with_detectors(spacetime) if derive else spacetime


def load_circuit(file: str) -> Any:
    import stim

    from ftmaps.commands.load import load

    if not isinstance(found := load(file), stim.Circuit):
        raise FtmapsError(f"{file}: this command takes a Stim circuit, not a {type(found).__name__}")
    return found


@contextmanager
def output_kept_clean() -> Iterator[None]:
    """Whatever a decoder prints, here or in a worker, in Python or in C, goes to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if sys.__stdout__:
            sys.__stdout__.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def emit(text: str, path: str = "-") -> None:
    clear_line()
    if path != "-":
        write_whole(path, text)
        return
    try:
        rest = memoryview(text.encode(errors="backslashreplace"))
        while rest:  # An unbuffered stream may take only a part.
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.flush()
    except OSError as error:
        # Python would try to flush again on exit, and print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise FtmapsError(f"cannot write to standard output: {error.strerror}") from error


def emit_result(result: Any, in_json: bool) -> None:
    from ftmaps.support.results import json_text

    if hasattr(result, "notes"):  # The files were read before the library was called, and may have drawn notes too.
        result.notes.extend(note for note in notes_so_far() if in_json and note not in result.notes)
    emit(json_text(result) if in_json else f"{result}\n")


def emit_file(text: str, path: str, in_json: bool, facts: dict[str, Any], message: str) -> None:
    """Write a converted file, and say what was done: as JSON, or in a line on standard error."""
    facts = facts | {"notes": list(dict.fromkeys([*facts.get("notes", ()), *notes_so_far()]))}
    if in_json and path == "-":
        emit_result({**facts, "text": text}, True)
        return
    emit(text, path)
    if in_json:
        emit_result(facts, True)
    else:
        click.echo(f"ftmaps: {message}", err=True)
