"""Commands that describe a file, or turn it into another."""

from typing import Any

import click

from ftmaps.cli import options as shared
from ftmaps.cli.options import command, emit, emit_file, emit_result, load_source
from ftmaps.support.errors import FtmapsError, warn

_SCHEDULE_SECONDS = 10.0  # For the distance of a schedule, which is a remark beside the file and must not hold it up.


@command(
    "info",
    shared.source,
    shared.rounds,
    shared.ends,
    shared.as_json,
    click.option("--layered", is_flag=True, help="Count an idle qubit's faults in every layer, as the paper does."),
    click.option("--no-record-nodes", is_flag=True, help="Leave out the flips of measurement results."),
)
def info_command(as_json: bool, **options: Any) -> None:
    """Count the fault locations, detectors and observables."""
    from ftmaps.commands.info import info

    sizes = info(load_source(options, derive=False), **options)
    emit_result(
        sizes if as_json else "\n".join(f"{name.replace('_', ' ')}: {size}" for name, size in sizes.items()), as_json
    )


@command(
    "dem",
    shared.source,
    shared.output,
    shared.noise(),
    shared.rounds,
    shared.ends,
    shared.as_json,
    click.option("--allow-gauge-detectors", is_flag=True, help="Turn random detectors into errors of rate 1/2."),
    click.option("--reduce", is_flag=True, help="First merge faults that act alike. The model is the same."),
    click.option(
        "--decompose/--no-decompose",
        default=None,
        help="Require graphlike errors, or leave errors whole. By default they are split if possible.",
    ),
)
def dem_command(out: str, as_json: bool, **options: Any) -> None:
    """Write the detector error model."""
    from ftmaps.commands.dem import exported_model
    from ftmaps.commands.sources import noise_settings

    source = load_source(options)
    settings = noise_settings(*map(options.pop, ("noise", "noise_model", "bias", "erasure")))
    model = exported_model(source, settings, **options)
    if "{" in model.text:  # Stim indents the blocks, and counts through them.
        text, counts = f"{model.dem}\n", (model.dem.num_errors, model.dem.num_detectors, model.dem.num_observables)
    else:  # To parse a large model and print it again would take a fifth of the time.
        text, flips = model.text, model.mechanisms
        counts = text.startswith("error") + text.count("\nerror"), flips.detectors.shape[1], flips.observables.shape[1]
    facts = dict(zip(("errors", "detectors", "observables"), counts, strict=True))
    emit_file(text, out, as_json, facts, ", ".join(f"{count} {name}" for name, count in facts.items()))


@command(
    "annotate",
    click.argument("file"),
    shared.output,
    shared.unknown_input,
    shared.input_stabilizers,
    shared.as_json,
    click.option("--replace", is_flag=True, help="Discard the declared detectors first."),
    click.option("--add-observables", is_flag=True, help="Also declare the logical observables that are found."),
    click.option(
        "--all-declared", is_flag=True, help="All observables are declared: every other parity is a detector."
    ),
    click.option("--check", is_flag=True, help="Change nothing, and list what is wrong with the declared detectors."),
)
def annotate_command(file: str, out: str, as_json: bool, check: bool, inputs: tuple[str, ...], **options: Any) -> bool:
    """Add the detectors that a circuit lacks."""
    from ftmaps.circuits.text import circuit_text, read_circuit
    from ftmaps.detectors.annotation import annotate_and_report

    options["input_stabilizers"] = shared.pauli_list(inputs)
    if check:
        from ftmaps.commands.audit import audit

        if options["replace"] or options["add_observables"] or options["all_declared"] or out != "-":
            raise FtmapsError(
                "--check changes nothing, so it takes no -o, --replace, --add-observables or --all-declared"
            )
        emit_result(
            result := audit(
                read_circuit(file),
                unknown_input=options["unknown_input"],
                input_stabilizers=options["input_stabilizers"],
            ),
            as_json,
        )
        return not result
    circuit, found = annotate_and_report(read_circuit(file), **options)
    facts = {
        "added_detectors": len(found.detectors),
        "detectors": circuit.num_detectors,
        "observables": circuit.num_observables,
        "undeclared_observables": found.logicals,
        "unsettled": found.unsettled,
    }
    from ftmaps.support.results import counted

    added = f" and {counted(len(found.logicals), 'observable')}" if options["add_observables"] else ""
    emit_file(circuit_text(circuit), out, as_json, facts, f"added {len(found.detectors)} detectors{added}")
    return False


@command(
    "noise",
    click.argument("file"),
    shared.output,
    shared.noise(),
    shared.as_json,
    click.option("--split-layers", is_flag=True, help="First add a TICK wherever a qubit is used twice in a layer."),
)
def noise_command(file: str, out: str, as_json: bool, **options: Any) -> None:
    """Put a noise model on a circuit, in place of its own noise."""
    from ftmaps.circuits.noising import add_noise, device_qubits
    from ftmaps.circuits.text import circuit_text

    circuit = add_noise(shared.load_circuit(file), **options)
    facts = {
        "qubits": device_qubits(circuit),
        "detectors": circuit.num_detectors,
        "observables": circuit.num_observables,
    }
    emit_file(circuit_text(circuit), out, as_json, facts, ", ".join(f"{count} {name}" for name, count in facts.items()))


def _emit_cluster(result: Any, out: str, as_json: bool, model: str, scheduled: bool, **options: Any) -> None:
    """A name that ends in .json gets the pattern, and any other the circuit."""
    from ftmaps.circuits.noising import device_qubits
    from ftmaps.circuits.text import circuit_text
    from ftmaps.mbqc.compiler import Compilation, carried_text
    from ftmaps.mbqc.files import pattern_text

    facts = {"vertices": result.pattern.num_vertices, "edges": len(result.pattern.edges)}
    message = f"{facts['vertices']} vertices, {facts['edges']} edges"
    if out.lower().endswith(".json"):
        if isinstance(result, Compilation) and result.ideal_vertices:
            warn(
                "a pattern file does not say which vertices are ideal, so its distance and its rates count faults in "
                "the ideal ends too. A .stim file keeps those ends."
            )
        emit_file(pattern_text(result.pattern), out, as_json, facts, f"{message}; a pattern file holds no noise")
        return
    is_plain = model == "carried" and not any(options.get(key) is not None for key in ("noise", "bias", "erasure"))
    if isinstance(result, Compilation) and is_plain and not (scheduled or as_json):
        # A large file is written without the memory that Stim takes to parse it.
        emit_file(carried_text(result), out, False, facts, message)
        return
    circuit = result.to_circuit(**options)
    facts |= {"qubits": device_qubits(circuit) if as_json or scheduled else None, "noise_model": model}
    if scheduled or model == "vertex":
        message += "; the cluster's gates add faults, so the logical error rate differs"
    if scheduled:
        from ftmaps.commands.distance import distance

        facts["distance"] = distance(circuit, time_limit=_SCHEDULE_SECONDS)
        message += f"; on {facts['qubits']} qubits, the distance with this gate order is {facts['distance'].summary}"
    emit_file(circuit_text(circuit), out, as_json, facts, message)


@command(
    "compile",
    click.argument("file"),
    shared.output,
    shared.rate,
    shared.cluster_noise,
    shared.bias_and_erasure,
    shared.ends,
    shared.as_json,
    click.option("--schedule", is_flag=True, help="Build the state gate by gate, with the noise model on those gates."),
)
def compile_command(file: str, out: str, as_json: bool, **options: Any) -> None:
    """Compile a circuit to a cluster state with the same faults.

    The result is a Stim circuit, or a pattern if OUT ends in .json.
    """
    from ftmaps.circuits.text import read_circuit
    from ftmaps.mbqc.compiler import compile_circuit

    circuit, ends = read_circuit(file), shared.end_options(options)
    if circuit.num_observables and not circuit.num_detectors and not ends["open"]:
        warn("the circuit declares no detectors, so its cluster state has none. To decode it, annotate it first.")
    model = options["noise_model"]
    _emit_cluster(
        compile_circuit(circuit, **ends), out, as_json, model, options["schedule"] or model == "circuit", **options
    )


@command(
    "foliate",
    shared.source,
    shared.output,
    shared.cluster_noise,
    shared.bias_and_erasure,
    shared.input_stabilizers,
    shared.as_json,
    click.option("--rounds", type=click.IntRange(min=0), required=True, help="How often the checks are measured."),
    click.option(
        "--noise",
        type=float,
        default=0.0,
        metavar="P",
        help="The rate of the noise model. For carried: of X and Z flips between rounds, and of results.",
    ),
)
def foliate_command(out: str, as_json: bool, noise_model: str, **options: Any) -> None:
    """Write a code's memory experiment as a cluster state.

    Its start and end are noiseless, and it has an X and a Z observable for each logical qubit.
    """
    from ftmaps.circuits.noise_models import GATE_MODELS, NOISE_MODELS
    from ftmaps.mbqc.foliation import foliate

    stabilizers, named = shared.pauli_list(options.pop("inputs")) or None, noise_model in NOISE_MODELS
    code = load_source(options)
    result = foliate(code, noise_model=noise_model if named else None, input_stabilizers=stabilizers, **options)
    scheduled = noise_model == "circuit" or noise_model in GATE_MODELS
    _emit_cluster(result, out, as_json, noise_model, scheduled, noise_model="carried" if named else noise_model)


@command(
    "draw",
    shared.source,
    shared.rounds,
    shared.ends,
    click.option("-o", "--out", required=True, metavar="OUT", help="An SVG, PNG or PDF file."),
    click.option(
        "--kind",
        type=shared.choice(
            "complex", "reduction", "cluster", "compressed", "co-compressed", "circuit", "network", "device", "surgery"
        ),
        help="What to draw. By default it suits the file.",
    ),
    click.option("--detector", type=int, help="Lay this detector over the circuit."),
    click.option("--observable", type=int, help="Lay this observable over the circuit."),
    click.option("--witness", is_flag=True, help="Lay a lightest logical error over the circuit."),
    click.option("--window", type=shared.COUNT, help="The most errors, vertices or layers to show."),
)
def draw_command(out: str, **options: Any) -> None:
    """Draw a circuit, cluster state, fusion network or complex."""
    from ftmaps.studies.drawing.pictures import draw

    draw(load_source(options), out, **options)


@click.command("codes")
def codes_command() -> None:
    """List the codes and lattices that are known by name."""
    from ftmaps.codes.catalogue import catalogue
    from ftmaps.mbqc.unit_cells import CRYSTALS

    names = catalogue() | dict.fromkeys(CRYSTALS, "a crystal: unit cells along a side")
    emit("".join(f"{name}:SIZE  ({size})\n" if size else f"{name}\n" for name, size in names.items()))
