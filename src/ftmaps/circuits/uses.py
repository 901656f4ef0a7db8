"""An instruction's text, taken apart into its single uses and put together again."""

from collections.abc import Iterable

from ftmaps.circuits.statements import Statement
from ftmaps.circuits.steps import ANNOTATIONS, gate_data

Use = tuple[str, list[int]]  # Its targets as written, and their qubits.


def acts(statement: Statement) -> bool:
    """Whether it is a gate, a reset or a measurement of qubits."""
    if not statement.name or (data := gate_data(statement.name)).name in (*ANNOTATIONS, "MPAD"):
        return False
    return bool(data.is_unitary or data.is_reset or data.produces_measurements and "HERALDED" not in data.name)


def uses_of(statement: Statement) -> list[Use]:
    data = gate_data(statement.name)
    words = "*".join(part.strip() for part in statement.targets.split("*")).split()
    if data.is_two_qubit_gate:
        words = [f"{first} {second}" for first, second in zip(words[::2], words[1::2], strict=True)]
    factors = ((word, word.replace("*", " ").split()) for word in words)
    return [
        (word, list(dict.fromkeys(int(f.lstrip("!XYZxyz")) for f in parts if "[" not in f))) for word, parts in factors
    ]


def line_of(head: str, qubits: Iterable[int | str]) -> list[str]:
    targets = " ".join(map(str, qubits))
    return [f"{head} {targets}"] if targets else []
