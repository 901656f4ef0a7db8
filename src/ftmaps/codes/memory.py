"""The memory experiment of a code, as a circuit of Pauli-product measurements."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
import stim

from ftmaps.circuits.noise_models import HERALD, IDEAL, NoiseSpec
from ftmaps.circuits.noising import noisy_circuit
from ftmaps.circuits.program import parse
from ftmaps.circuits.rewriting import line_of
from ftmaps.circuits.text import circuit_from_lines, circuit_from_text, confirmed, lookbacks, numbers_text, tag_text
from ftmaps.codes.code import Code
from ftmaps.codes.schedules import steady_stabilizers, unmeasured
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import express, kernel
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.paulis import commutators, factors, product_texts, split, swap_parts, to_paulis
from ftmaps.detectors.annotation import annotate
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, listing, unknown_name, warn
from ftmaps.support.limits import check_limit

# A sweep over noise rates derives the detectors once for each code and number of rounds.
_WEBS: WeakKeyDictionary[Code, dict[tuple[int, bool], tuple[Matrix, Matrix, int]]] = WeakKeyDictionary()

_CHECKED: WeakSet[Code] = WeakSet()


@dataclass(frozen=True, eq=False)
class Memory:
    """Each round is one box. A model on wires acts between rounds, and on results. A gate model acts on them."""

    code: Code
    rounds: int
    noise: NoiseSpec

    def __post_init__(self) -> None:
        if self.rounds < 0:
            raise FtmapsError(f"the number of rounds cannot be negative, but is {self.rounds}")
        if not self.rounds and self.code.kind == "subsystem":
            raise FtmapsError("a subsystem code needs at least one round, in which its gauges are measured")
        size = sum(checks.nnz + 2 * self.code.n for checks in self.code.rounds)
        check_limit("max_size", size * self.rounds, "the number of targets in the memory experiment")

    @cached_property
    def schedule(self) -> list[Matrix]:
        """Every round of commuting checks in the experiment, in order."""
        return [checks for checks in self.code.rounds if checks.shape[0]] * self.rounds

    @cached_property
    def _lines(self) -> list[str]:
        rate, qubits = f"({self.noise.flip_rate!r})" if self.noise.flip_rate else "", range(self.code.n)
        heads = self.noise.wire_channels()
        if self.erases:
            heads.append(f"HERALDED_ERASE({self.noise.erasure_rate!r})")
        between = [line for head in heads for line in line_of(head, qubits)]
        period = []
        for checks in self.code.rounds:
            period += [f"MPP[box]{rate} {' '.join(product_texts(checks))}", "TICK", *between] if checks.shape[0] else []
        if self.rounds and self.code not in _CHECKED:
            check_measures_code(period, self.code)
            _CHECKED.add(self.code)
        return between + period * self.rounds

    @property
    def erases(self) -> bool:
        """Whether each qubit has a herald between rounds. A gate model's heralds come with its other noise."""
        return self.noise.erasure_rate > 0 and not self.noise.rules

    @cached_property
    def spacetime(self) -> Spacetime:
        """The open circuit, which starts in the code space."""
        circuit = circuit_from_lines(self._lines)
        stabilizers = to_paulis(self.code.stabilizers)
        spacetime = Spacetime(parse(circuit).including(range(self.code.n)), open=True, input_stabilizers=stabilizers)
        known = _WEBS.setdefault(self.code, {})
        spacetime.webs = known[self.rounds, self.erases] = known.get((self.rounds, self.erases)) or spacetime.webs
        return spacetime

    @cached_property
    def detector_coordinates(self) -> list[tuple[float, ...]]:
        """The round in which each detector ends."""
        complex_ = self.spacetime.complex
        return [(float(complex_.nodes.layers[row].max(initial=0)),) for row in gf2.to_rows(complex_.detectors)]

    def in_basis(self, basis: str) -> stim.Circuit:
        """The same between plain resets and measurements. Those are as noisy as the rounds."""
        qubits, rate = range(self.code.n), f"({self.noise.flip_rate!r})" if self.noise.flip_rate else ""
        lines = [*self._position_lines, *line_of(f"R{basis}", qubits), "TICK", *self._lines]
        lines += line_of(f"M{basis}{rate}", qubits)
        logicals = enumerate(gf2.to_rows(basis_logicals(self.code, basis)))
        lines += [f"OBSERVABLE_INCLUDE({index}) {lookbacks(row, self.code.n)}" for index, row in logicals]
        if self.code.kind == "stabilizer":
            return self._under_gate_model(circuit_from_text("\n".join([*lines, *self._chained_lines(basis), ""])))
        return self._under_gate_model(annotate(circuit_from_lines(lines), all_declared=True))

    def _chained_lines(self, basis: str) -> list[str]:
        count, heralds = self.code.stabilizers.shape[0], self.code.n if self.erases else 0
        total = (count + heralds) * self.rounds + heralds + self.code.n
        is_herald = (np.arange(total) % (count + heralds or 1) < heralds) & (np.arange(total) < total - self.code.n)
        records = np.flatnonzero(~is_herald)
        parities = [records[each].tolist() for each in basis_detectors(self.code, self.rounds, basis)]
        lines = [f"DETECTOR({max(each) // (count + heralds or 1)}) {lookbacks(each, total)}" for each in parities]
        return lines + [f"DETECTOR[{HERALD}] {lookbacks([each], total)}" for each in np.flatnonzero(is_herald).tolist()]

    def _under_gate_model(self, circuit: stim.Circuit) -> stim.Circuit:
        if not self.noise.rules:
            return circuit
        widest = max((len(row) for checks in self.schedule for row in factors(checks)), default=0)
        if widest > (2 if self.noise.rules.pairs else 1):
            raise FtmapsError(
                f"{self.noise.name} has no rule for measuring a check on {widest} qubits at once. "
                "extract writes the code in gates, and so does the variant 'gates'."
            )
        return noisy_circuit(circuit, self.noise, also=range(self.code.n))

    @property
    def _position_lines(self) -> list[str]:
        return [f"QUBIT_COORDS{numbers_text(place)} {qubit}" for qubit, place in enumerate(self.code.positions)]

    def closed_circuit(self, *, tagged: bool = False) -> stim.Circuit:
        """The same between two perfect looks at the stabilizers and at all logical operators.

        The ends are `tagged` as ideal only on request or under a gate model, for stored studies hash the text.
        """
        complex_, wiring, qubits = self.spacetime.complex, self.spacetime.wiring, range(self.code.n)
        first, last, records = (
            gf2.take_columns(complex_.listed_webs, self.spacetime.node_of(nodes))
            for nodes in (wiring.first_nodes(qubits), wiring.last_nodes(qubits), wiring.records)
        )
        count, looks, texts = complex_.num_detectors, [], []
        ideal = tag_text(IDEAL if tagged or self.noise.rules else "")
        for paulis in swap_parts(first), swap_parts(last):
            classes, distinct = gf2.group_rows(paulis[:count])
            looks.append(gf2.unit_rows(np.append(classes, np.full(complex_.num_observables, -1)), len(distinct)))
            lines = [f"MPP{ideal} {' '.join(product_texts(paulis[distinct]))}"] if len(distinct) else []
            lines += [
                f"OBSERVABLE_INCLUDE{ideal}({i}) {' '.join(row)}" for i, row in enumerate(factors(paulis[count:]))
            ]
            texts.append(lines)
        parities = gf2.join(looks[0], records, looks[1])
        heads = [f"DETECTOR{numbers_text(place)}" for place in self.detector_coordinates]
        heads += [f"OBSERVABLE_INCLUDE({index})" for index in range(complex_.num_observables)]
        lines = [*self._position_lines, *texts[0], "TICK", *self._lines, *texts[1]]
        rows = zip(heads, gf2.to_rows(parities), strict=True)
        lines += [f"{head} {lookbacks(row, parities.shape[1])}" for head, row in rows if row]
        circuit = circuit_from_lines(lines)
        return self._under_gate_model(circuit)


def basis_logicals(code: Code, basis: str) -> Matrix:
    """The supports of a CSS code's logical operators of one kind. For a subsystem code they are bare."""
    if basis not in ("X", "Z"):
        raise unknown_name("basis", str(basis), "XZ")
    if code.kind == "dynamical" or not code.is_css:
        raise FtmapsError("only a CSS stabilizer or subsystem code has an X or a Z basis")
    side = "XZ".index(basis)
    return kernel(split(code.gauges)[1 - side], known=split(code.stabilizers)[side])


def basis_detectors(code: Code, rounds: int, basis: str) -> list[list[int]]:
    """Of a stabilizer code's memory in one basis, whose records are its checks in each round and then its qubits."""
    own, other = split(code.stabilizers)[:: 1 if basis == "X" else -1]
    count, pure = own.shape[0], gf2.unit_rows(np.flatnonzero(gf2.weights(other) == 0), own.shape[0])
    # Where checks mix X and Z, some products of them do not.
    sums = gf2.stack(pure, kernel(gf2.transpose(other), known=pure))
    supports, last = gf2.to_rows(gf2.product(sums, own)), count * rounds
    ends = [
        (checks, [last + qubit for qubit in qubits])
        for checks, qubits in zip(gf2.to_rows(sums), supports, strict=True)
        if qubits
    ]
    if not rounds:
        return [qubits for _, qubits in ends]
    chains = [[record, record + count] for record in range(last - count)]
    return (
        [checks for checks, _ in ends]
        + chains
        + [[last - count + check for check in checks] + qubits for checks, qubits in ends]
    )


def memory_circuit(
    code: Code,
    *,
    rounds: int,
    noise: float = 0.0,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    basis: Literal["X", "Z"] | None = None,
) -> stim.Circuit:
    """A memory experiment with ideal ends and 2k observables, for Stim to sample.

    Each of `rounds` runs the code's whole schedule. With none, this is the code-capacity experiment.
    The detectors hold for any input state, so audit the circuit with `unknown_input`.

    X and Z flip with probability `noise` before and after each round of checks, and so does each result.
    `noise_model`, `bias` and `erasure` are as in `add_noise`. With a `basis`, a CSS code is instead reset and read
    out qubit by qubit in that basis, and has k observables.

    >>> import ftmaps
    >>> ftmaps.memory_circuit(ftmaps.named_code("steane"), rounds=2, noise=0.01).num_detectors
    18
    """
    memory = Memory(code, rounds, NoiseSpec(noise, noise_model, bias, erasure))
    return confirmed(memory.closed_circuit(tagged=True) if basis is None else memory.in_basis(basis))


def check_measures_code(period: Iterable[str], code: Code) -> None:
    """`period` has the lines of one pass of the schedule, without ideal ends.

    It must learn every stabilizer. A dynamical code may take several passes, as the honeycomb code does.
    """
    promised, periods = code.stabilizers, 1 if code.kind != "dynamical" else None
    if code.kind == "dynamical":
        promised = steady_stabilizers(code.rounds)
        lasting = code.stabilizers[gf2.weights(commutators(code.stabilizers, gf2.stack(*code.rounds))) == 0]
        if never := [row for row, terms in enumerate(express(lasting, promised)) if terms is None]:
            warn(f"the schedule never measures the input stabilizers {listing(product_texts(lasting[never]), 3)}")
    if missing := unmeasured(promised, circuit_from_text("\n".join([*period, ""])), periods):
        raise FtmapsError(
            f"the rounds do not measure the stabilizers {listing(product_texts(promised[missing]), 3)}, "
            "so the circuit would not protect the code"
        )
