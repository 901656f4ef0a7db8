"""Commands that build gates or fusions, and say what those keep."""

from typing import Any

import click

from ftmaps.cli import options as shared
from ftmaps.cli.options import command, emit_file, load_source

_GATE_SETS = shared.choice("cz", "iswap", "pair-measurements")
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
        "--basis",
        type=shared.choice("X", "Z"),
        help="Prepare and measure a CSS code in this basis. By default the first and last rounds are noiseless.",
    ),
    _flags,
    click.option("--gates", type=_GATE_SETS, help="Use only these on two qubits. By default, controlled Paulis."),
    click.option(
        "--couplers",
        metavar="FILE",
        help="Lay a CSS code on a device with no ancillas: its pairs of qubits, as lines or JSON; or square, or hex.",
    ),
    click.option("--dead", metavar="PARTS", help="The device's dead qubits and couplers, such as 3,7,10-11."),
    shared.noise("uniform, or depolarizing with --bias"),
    shared.seed,
    shared.time_limit(240.0, "the search and the proofs"),
    shared.as_json,
)
def extract_command(out: str, as_json: bool, **options: Any) -> None:
    """Write a syndrome extraction circuit for a code.

    The gates are ordered to avoid hook errors, and the circuit's distance is proved.
    """
    from ftmaps.gates.extraction import extract

    _emit_built(extract(load_source(options), **options), out, as_json)


@command(
    "transpile",
    click.argument("file"),
    shared.output,
    click.option("--gates", type=_GATE_SETS, required=True, help="What the device does on two qubits."),
    shared.noise("uniform, or depolarizing with --bias"),
    shared.time_limit(60.0, "the distance"),
    shared.as_json,
)
def transpile_command(file: str, out: str, as_json: bool, **options: Any) -> None:
    """Write a circuit in a device's own gates.

    The circuit's own noise is carried, unless --noise puts a model on the new gates.
    """
    from ftmaps.commands.transpile import transpile

    _emit_built(transpile(shared.load_circuit(file), **options), out, as_json)


@command(
    "surgery",
    shared.source,
    click.argument("more", nargs=-1),
    shared.output,
    click.option(
        "--measure",
        required=True,
        metavar="PAULI",
        help="On the qubits, as X0*X1*Z9; on the logical qubits, as LX0*LZ1; or lightest.",
    ),
    click.option("--rounds", type=shared.COUNT, help="Rounds of the deformed code. By default the code's distance."),
    click.option(
        "--blocks", type=shared.COUNT, default=1, metavar="N", help="So many copies of the code, side by side."
    ),
    click.option(
        "--memory-rounds",
        type=shared.COUNT,
        default=1,
        show_default=True,
        help="Before the merge, and after the split.",
    ),
    _flags,
    shared.noise("uniform, or depolarizing with --bias"),
    shared.seed,
    shared.time_limit(600.0, "the searches and the proofs"),
    shared.as_json,
)
def surgery_command(more: tuple[str, ...], out: str, as_json: bool, **options: Any) -> None:
    """Write a circuit that measures a logical operator of a code.

    MORE codes are further blocks. Qubits and logical qubits are numbered through all the blocks.
    """
    from ftmaps.commands.load import load
    from ftmaps.commands.surgery import surgery

    layout = options["layout"]
    codes: list[Any] = [load_source(options), *(load(each, layout=layout) for each in more)]
    _emit_built(surgery(codes, **options), out, as_json)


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
    """Reorder a circuit's gates to remove hook errors.

    The result does the same as the circuit, and has a higher distance if one is found.
    """
    from ftmaps.commands.repair import repair

    _emit_built(repair(shared.load_circuit(file), **options), out, as_json)


@command(
    "fuse",
    shared.source,
    shared.output,
    click.option(
        "--resource",
        type=shared.choice("star", "ring"),
        default="star",
        show_default=True,
        help="The small states that are fused.",
    ),
    shared.rounds,
    shared.noise("flips, of each outcome. Only flips and erasure apply"),
    shared.time_limit(60.0, "the distance"),
    shared.as_json,
)
def fuse_command(out: str, as_json: bool, **options: Any) -> None:
    """Write a circuit, code or cluster state as a fusion network."""
    from ftmaps.commands.fuse import fuse

    _emit_built(fuse(load_source(options), **options), out, as_json)
