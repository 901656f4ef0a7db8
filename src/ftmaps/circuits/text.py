"""Circuits to and from text, with their comments, line numbers and every digit of their probabilities."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import stim

from ftmaps.circuits.statements import parse_checked
from ftmaps.support.files import PathLike, naming, read_text, write_whole

_SHOTS = 64  # A random parity passes with probability 2^-64.


class _TextCircuit(stim.Circuit):
    """A circuit that remembers the text it was read from."""

    source: str

    def __reduce__(self) -> tuple[Any, ...]:
        return circuit_from_text, (circuit_text(self),)


def circuit_from_text(text: str) -> stim.Circuit:
    """For text that is known to be valid."""
    circuit = _TextCircuit(text)
    circuit.source = text
    return circuit


def circuit_from_lines(lines: Iterable[str]) -> stim.Circuit:
    """For lines that are known to be valid."""
    return circuit_from_text("\n".join(lines) + "\n")


def parse_circuit(text: str) -> stim.Circuit:
    """A user's circuit. Errors name the line, and the limits on its text are checked first."""
    if any(word in text for word in ("REC[", "Rec[", "SWEEP[", "Sweep[")):
        text = re.sub(r"(?<=\s)(?:REC|Rec|SWEEP|Sweep)\[", lambda match: match[0].lower(), text)
    return parse_checked(text, circuit_from_text, folded=True)


def read_circuit(path: PathLike) -> stim.Circuit:
    """The circuit in a file, or on standard input for `-`. It remembers its comments and line numbers.

    >>> import ftmaps, stim
    >>> stim.Circuit("H 0").to_file("mine.stim")
    >>> print(ftmaps.read_circuit("mine.stim"))
    H 0
    """
    with naming(path):
        return parse_circuit(read_text(path))


def circuit_text(circuit: stim.Circuit) -> str:
    """The text that a circuit was read from, if it is unchanged; else Stim's, but with all digits."""
    if isinstance(circuit, _TextCircuit) and stim.Circuit(circuit.source) == circuit:
        return circuit.source
    text = f"{circuit}\n"
    return text if stim.Circuit(text) == circuit else "".join(f"{line}\n" for line in _exact_lines(circuit))


def write_circuit(circuit: stim.Circuit, path: PathLike) -> None:
    """Write a circuit whole or not at all. `stim.Circuit.to_file` would round it to 6 digits.

    >>> import ftmaps, stim
    >>> ftmaps.write_circuit(stim.Circuit("X_ERROR(0.123456789) 0"), "mine.stim")
    >>> ftmaps.read_circuit("mine.stim")[0].gate_args_copy()
    [0.123456789]
    """
    write_whole(path, circuit_text(circuit))


def numbers_text(values: Iterable[float]) -> str:
    """An instruction's arguments, with their brackets."""
    text = ", ".join([repr(float(value)).removesuffix(".0") for value in values])
    return f"({text})" if text else ""


def lookbacks(records: Iterable[int], count: int) -> str:
    """Targets for the given records, at a point where there are `count` of them."""
    return " ".join([f"rec[{record - count}]" for record in records])


def tag_text(tag: str) -> str:
    return f"[{tag}]" if tag else ""


def _exact_lines(circuit: stim.Circuit) -> Iterable[str]:
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            tag = str(stim.CircuitInstruction("TICK", tag=item.tag)).removeprefix("TICK")
            yield f"REPEAT{tag} {item.repeat_count} {{"
            yield from (f"    {line}" for line in _exact_lines(item.body_copy()))
            yield "}"
        else:
            arguments = numbers_text(item.gate_args_copy())
            yield re.sub(r"^(\w+(?:\[[^\]]*\])?)\([^)]*\)", rf"\1{arguments}", str(item))


def confirmed(circuit: stim.Circuit) -> stim.Circuit:
    """The same circuit, which must start in |0...0>. The test takes time linear in its size."""
    events = circuit.without_noise().compile_detector_sampler(seed=0).sample(_SHOTS, append_observables=True)
    if (random := np.flatnonzero(events.any(axis=0))).size:
        count = circuit.num_detectors
        name = f"D{random[0]}" if random[0] < count else f"L{random[0] - count}"
        raise AssertionError(f"ftmaps wrote a circuit in which {name} is random. Please report this.")
    return circuit
