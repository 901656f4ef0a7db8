"""What surrounds the rounds of a memory experiment: its two ends, its detectors and its observables."""

from typing import NamedTuple

from ftmaps.algebra import gf2
from ftmaps.algebra.paulis import factors, product_texts, swap_parts
from ftmaps.circuits.flips import instruction
from ftmaps.circuits.noise_models import IDEAL, NoiseSpec
from ftmaps.circuits.program import parse, unroll
from ftmaps.circuits.statements import each_statement
from ftmaps.codes.code import Code
from ftmaps.codes.memory import Memory, basis_detectors, basis_logicals


class Frame(NamedTuple):
    """Records are numbered as if the rounds had no flags."""

    head: list[str]
    tail: list[str]
    detectors: list[list[int]]
    observables: list[list[int]]


def memory_frame(code: Code, rounds: int, basis: str | None) -> Frame:
    """The ends are ideal, or with a `basis`, plain resets and measurements."""
    if code.kind != "stabilizer":
        return _derived(Memory(code, rounds, NoiseSpec(0.0)), basis)
    count, qubits = code.stabilizers.shape[0], range(code.n)
    if basis is None:
        logicals = enumerate(factors(swap_parts(code.complex.observables)))
        look = [f"MPP[{IDEAL}] {' '.join(product_texts(code.stabilizers))}"] if count else []
        look += [f"OBSERVABLE_INCLUDE[{IDEAL}]({index}) {' '.join(row)}" for index, row in logicals]
        return Frame(look, look, [[record, record + count] for record in range(count * (rounds + 1))], [])
    observables = [[count * rounds + qubit for qubit in row] for row in gf2.to_rows(basis_logicals(code, basis))]
    detectors = basis_detectors(code, rounds, basis)
    return Frame(instruction(f"R{basis}", qubits), instruction(f"M{basis}", qubits), detectors, observables)


def _derived(memory: Memory, basis: str | None) -> Frame:
    parsed = parse(memory.closed_circuit(tagged=True) if basis is None else memory.in_basis(basis))
    program, ends = unroll(parsed), [list[str](), list[str]()]
    boxes = [each.line for each in each_statement(parsed.statements) if each.tag == "box"]
    for each in each_statement(parsed.statements):
        if (
            each.name not in ("", "QUBIT_COORDS", "TICK", "DETECTOR")
            and each.tag != "box"
            and "rec" not in each.targets
        ):
            ends[each.line > boxes[0]].append(each.text)
    records = {node: record for record, node in enumerate(program.record_nodes)}
    observables = [[records[node] for node in nodes if node in records] for nodes in program.observables]
    return Frame(ends[0], ends[1], [each.records for each in program.detectors], observables)
