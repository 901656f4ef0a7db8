"""Commands that build gates or fusions, and say what those keep."""

from typing import Any

import click

from ftmaps.cli import options as shared
from ftmaps.cli.options import command, emit_file, load_source

_flags = click.option("--flags", is_flag=True, help="Add flag qubits where no order of the gates keeps the distance.")


def _emit_built(result: Any, out: str, as_json: bool) -> None:
    from ftmaps.circuits.text import circuit_text
    from ftmaps.support.results import plain

    emit_file(circuit_text(result.circuit), out, as_json, plain(result), str(result))


@command(
    "extract",
    shared.source,
    shared.output,
    click.option("--rounds", type=shared.COUNT, required=True, help="How often the checks are measured."),
    click.option(
        "--basis", type=shared.choice("X", "Z"), help="Reset and read a CSS code in it; ideal ends by default."
    ),
    _flags,
    shared.noise,
    shared.seed,
    shared.time_limit(240.0, "the search and the proofs"),
    shared.as_json,
)
def extract_command(out: str, as_json: bool, **options: Any) -> None:
    """Write a code's memory experiment in gates that keep its distance."""
    from ftmaps.gates.extraction import extract

    _emit_built(extract(load_source(options), **options), out, as_json)


@command(
    "repair",
    click.argument("file"),
    shared.output,
    _flags,
    shared.seed,
    shared.time_limit(120.0, "the search and the proofs"),
    shared.as_json,
)
def repair_command(file: str, out: str, as_json: bool, **options: Any) -> None:
    """Reorder a circuit's gates so that fewer hooks lower its distance."""
    from ftmaps.commands.repair import repair

    _emit_built(repair(shared.load_circuit(file), **options), out, as_json)


@command(
    "fuse",
    shared.source,
    shared.output,
    click.option("--resource", type=shared.choice("star", "ring"), default="star", show_default=True),
    shared.rounds,
    shared.noise,
    shared.time_limit(60.0, "the distance"),
    shared.as_json,
)
def fuse_command(out: str, as_json: bool, **options: Any) -> None:
    """Write a cluster state, a circuit or a code as a fusion network."""
    from ftmaps.commands.fuse import fuse

    _emit_built(fuse(load_source(options), **options), out, as_json)
