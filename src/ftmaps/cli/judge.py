"""Commands that give a verdict."""

import importlib
import sys
from typing import Any

import click

from ftmaps.cli import options as shared
from ftmaps.cli.options import command, emit_result, load_source
from ftmaps.support.errors import FtmapsError

_shots = click.option("--shots", type=shared.COUNT, required=True)


@command(
    "equiv",
    click.argument("first"),
    click.argument("second"),
    shared.input_stabilizers,
    shared.as_json,
    click.option(
        "--faults",
        type=shared.choice("nodes", "noise"),
        default="nodes",
        show_default=True,
        help="Compare every error node, or the cases of the files' own noise.",
    ),
    click.option(
        "--outputs", multiple=True, metavar="QUBITS", help="The live outputs: once for both, or once for each."
    ),
    click.option("--ignore-signs", is_flag=True, help="Allow the two to differ by Pauli gates."),
    shared.time_limit(20.0, "finding a pairing and explaining a difference"),
)
def equiv_command(
    first: str, second: str, inputs: tuple[str, ...], outputs: tuple[str, ...], as_json: bool, **options: Any
) -> bool:
    """Say whether two circuits, or two codes, are equally fault tolerant."""
    from ftmaps.commands.equiv import equiv
    from ftmaps.commands.load import load
    from ftmaps.support.results import plain

    if len(outputs) > 2:
        raise FtmapsError("give --outputs once, or once for each side")
    ports = (shared.qubit_list(outputs[0]), shared.qubit_list(outputs[-1])) if outputs else None
    verdict = equiv(load(first), load(second), input_stabilizers=shared.pauli_list(inputs), outputs=ports, **options)
    emit_result({**plain(verdict), "maps": verdict.maps and verdict.maps.images()} if as_json else verdict, as_json)
    return not verdict


@command(
    "distance",
    shared.source,
    shared.rounds,
    shared.ends,
    shared.as_json,
    shared.time_limit(60.0, "closing the bounds"),
    click.option("--observable", type=int, metavar="N", help="Count only the errors that flip this observable."),
    click.option(
        "--lightest",
        type=click.IntRange(min=0),
        default=0,
        metavar="N",
        help="Count and list up to N lightest logical errors.",
    ),
    click.option(
        "--faults",
        type=shared.choice("noise", "nodes", "paulis"),
        help="What counts as one fault. With paulis a Y does, which gives a code's usual distance.",
    ),
)
def distance_command(as_json: bool, **options: Any) -> None:
    """Bound the distance, with a witness."""
    from ftmaps.commands.distance import distance

    emit_result(distance(load_source(options), **options), as_json)


@command(
    "compare",
    shared.source,
    _shots,
    shared.noise,
    shared.postselect,
    shared.rounds,
    shared.ends,
    shared.workers,
    shared.as_json,
    click.option(
        "--variants", multiple=True, metavar="NAMES", help="Such as circuit,cluster. The first is the baseline."
    ),
    click.option("--decoder", default="auto", show_default=True, metavar="NAME"),
    click.option(
        "--decoding-shots",
        type=click.IntRange(min=0),
        default=500,
        show_default=True,
        help="Syndromes for the check of minimum weights.",
    ),
    shared.time_limit(10.0, "that check, on each map"),
)
def compare_command(variants: tuple[str, ...], as_json: bool, **options: Any) -> bool:
    """Sample one experiment before and after the maps."""
    from ftmaps.studies.comparison import compare

    with shared.output_kept_clean():
        result = compare(load_source(options), variants=shared.name_list(variants), **options)
    emit_result(result, as_json)
    return not result


@command(
    "crosscheck",
    shared.source,
    _shots,
    shared.noise,
    shared.postselect,
    shared.rounds,
    shared.as_json,
    click.option("--decoders", multiple=True, metavar="NAMES", help="By default, those installed that suit the model."),
    click.option("--custom-decoders", metavar="MODULE:FUNCTION", help="Your own, as for sinter collect."),
    click.option(
        "--exact-shots",
        type=click.IntRange(min=0),
        default=100,
        show_default=True,
        help="Shots on which to find the exact minimum weight.",
    ),
    shared.time_limit(30.0, "finding it"),
    click.option("--seed", type=click.IntRange(0, 2**64 - 1)),
    click.option("--save-disagreements", metavar="OUT", help="Write the shots on which decoders disagree."),
    click.option(
        "--save-format", type=shared.choice("01", "b8", "r8", "hits", "dets"), default="dets", show_default=True
    ),
)
def crosscheck_command(
    decoders: tuple[str, ...],
    custom_decoders: str | None,
    save_disagreements: str | None,
    save_format: str,
    as_json: bool,
    **options: Any,
) -> bool:
    """Run several decoders on the same shots."""
    from ftmaps.commands.crosscheck import crosscheck

    with shared.output_kept_clean():
        custom = _custom_decoders(custom_decoders) if custom_decoders else None
        result = crosscheck(
            load_source(options), decoders=shared.name_list(decoders), custom_decoders=custom, **options
        )
    emit_result(result, as_json)
    if save_disagreements:
        result.save_disagreements(save_disagreements, format=save_format)
    return not result


def _custom_decoders(name: str) -> Any:
    module, _, function = name.partition(":")
    sys.path.append("")
    try:
        make = getattr(importlib.import_module(module), function)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise FtmapsError(f"cannot load {name!r} as MODULE:FUNCTION: {error}") from error
    return make()
